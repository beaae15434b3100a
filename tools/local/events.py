"""HTTP requests and responses, and the Lambda events that API Gateway makes of them."""

import base64
import json
import re
import uuid
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs

from .aws_account import ACCOUNT, REGION

Headers = list[tuple[str, str]]
Event = dict[str, Any]

API_ID = "local00000"
STAGE = "api"

# API Gateway renames these response headers to X-Amzn-Remapped-*.
_REMAPPED = {"authorization", "connection", "content-md5", "date", "max-forwards", "server"}
_REMAPPED |= {"user-agent", "www-authenticate"}


@dataclass
class HttpRequest:
    method: str
    target: str  # path and query, with any stage prefix
    headers: Headers = field(default_factory=list)
    body: bytes = b""
    source_ip: str = "127.0.0.1"

    def header(self, name: str) -> str | None:
        return next((v for k, v in reversed(self.headers) if k.lower() == name.lower()), None)


@dataclass
class HttpResponse:
    status: int
    headers: Headers
    body: bytes

    def header(self, name: str) -> str | None:
        return next(iter(self.header_list(name)), None)

    def header_list(self, name: str) -> list[str]:
        return [value for key, value in self.headers if key.lower() == name.lower()]

    @property
    def json(self) -> Any:
        return json.loads(self.body)


def base_event(request: HttpRequest, path: str, resource: str, variables: dict[str, str]) -> Event:
    """What the authorizer's event and the route's have in common."""
    full_path, _, query = request.target.partition("?")
    parameters = parse_qs(query, keep_blank_values=True)
    headers: dict[str, list[str]] = {}
    for name, value in request.headers:
        # Emulates the worst behaviour reported of AWS: each cookie arrives as a separate header.
        pieces = value.split("; ") if name.lower() == "cookie" else [value]
        headers.setdefault(name, []).extend(pieces)
    return {
        "resource": resource,
        "path": path,
        "httpMethod": request.method,
        "headers": {name: values[-1] for name, values in headers.items()} or None,
        "multiValueHeaders": headers or None,
        "queryStringParameters": {name: values[-1] for name, values in parameters.items()} or None,
        "multiValueQueryStringParameters": parameters or None,
        "pathParameters": variables or None,
        "stageVariables": None,
        "requestContext": {
            "accountId": ACCOUNT,
            "apiId": API_ID,
            "domainName": request.header("host"),
            "httpMethod": request.method,
            "identity": {"sourceIp": request.source_ip},
            "path": full_path,
            "requestId": str(uuid.uuid4()),
            "resourcePath": resource,
            "stage": STAGE,
        },
    }


def authorizer_event(base: Event) -> Event:
    arn = f"arn:aws:execute-api:{REGION}:{ACCOUNT}:{API_ID}/{STAGE}/{base['httpMethod']}"
    return base | {"type": "REQUEST", "methodArn": arn + base["path"]}


def is_binary(header: str | None, binary_types: list[str]) -> bool:
    """API Gateway looks only at the first media type of an Accept header."""
    first = re.split("[,;]", header or "")[0].strip().lower()
    return bool({first, first.partition("/")[0] + "/*", "*/*"} & set(binary_types))


def proxy_event(base: Event, request: HttpRequest, binary_types: list[str]) -> Event:
    binary = bool(request.body) and is_binary(request.header("content-type"), binary_types)
    body = base64.b64encode(request.body) if binary else request.body
    return base | {"body": body.decode(errors="replace") or None, "isBase64Encoded": binary}


def proxy_response(result: Any, takes_binary: bool = True) -> HttpResponse:
    """Raises if the function's result is not one that the gateway would take."""
    pairs = list((result.get("headers") or {}).items())
    for name, values in (result.get("multiValueHeaders") or {}).items():
        pairs += [(name, value) for value in values]
    if not all(isinstance(value, str) and value.isprintable() for _, value in pairs):
        raise ValueError("A header's value must be a string of one line.")
    headers = [(f"X-Amzn-Remapped-{k}" if k.lower() in _REMAPPED else k, v) for k, v in pairs]
    if not any(name.lower() == "content-type" for name, _ in headers):
        headers.append(("Content-Type", "application/json"))
    body = (result.get("body") or "").encode()
    decoded = base64.b64decode(body) if result.get("isBase64Encoded") and takes_binary else body
    return HttpResponse(int(result["statusCode"]), headers, decoded)
