"""What S3 does with a browser's request, or one to a presigned URL, before and after moto."""

from collections.abc import Callable, Iterable
from typing import Any

from ..events import Headers
from . import cors_rules, presigned_urls

Wsgi = Callable[[dict[str, Any], Any], Iterable[bytes]]


def serve(moto: Wsgi, secret: str, request: dict[str, Any], start: Any) -> Iterable[bytes]:
    cors = cors_rules.headers_for(request) if "HTTP_ORIGIN" in request else []

    def start_with_cors(status: str, headers: Headers, *more: Any) -> Any:
        others = [one for one in headers if not one[0].lower().startswith("access-control-")]
        return start(status, others + cors, *more)

    def refuse(code: str, message: str) -> Iterable[bytes]:
        asked = f"{request['REQUEST_METHOD']} {request['PATH_INFO']!a}"
        print(f"S3 refuses {asked}: {message}", flush=True)
        start_with_cors("403 Forbidden", [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()]

    if request["REQUEST_METHOD"] == "OPTIONS":
        if not cors:
            return refuse("AccessForbidden", "No CORS rule has this origin, method and headers.")
        start_with_cors("200 OK", [])
        return []
    if refusal := presigned_urls.validation_error(request, secret):
        return refuse(*refusal)
    return moto(request, start_with_cors)
