"""WSGI middleware before moto's S3, which enforces CORS rules and presigned URL signatures."""

from collections.abc import Callable, Iterable
from typing import Any

from ..events import Headers
from . import cors_rules, presigned_urls

Wsgi = Callable[[dict[str, Any], Any], Iterable[bytes]]


def serve(moto: Wsgi, secret: str, request: dict[str, Any], start: Any) -> Iterable[bytes]:
    cors = cors_rules.headers_for(request) if "HTTP_ORIGIN" in request else []

    def start_with_cors(status: str, headers: Headers, *args: Any) -> Any:
        other_headers = [
            header for header in headers if not header[0].lower().startswith("access-control-")
        ]
        return start(status, other_headers + cors, *args)

    def refuse(code: str, message: str) -> Iterable[bytes]:
        request_line = f"{request['REQUEST_METHOD']} {request['PATH_INFO']!a}"
        print(f"S3 refuses {request_line}: {message}", flush=True)
        start_with_cors("403 Forbidden", [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()]

    if request["REQUEST_METHOD"] == "OPTIONS":
        if not cors:
            return refuse("AccessForbidden", "No CORS rule has this origin, method and headers.")
        start_with_cors("200 OK", [])
        return []
    if error := presigned_urls.validation_error(request, secret):
        return refuse(*error)
    return moto(request, start_with_cors)
