"""Verify presigned URLs (AWS Signature Version 4). moto accepts any signature."""

import hashlib
import hmac
import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from urllib.parse import parse_qsl, quote


def validation_error(request: Mapping[str, Any], secret: str) -> tuple[str, str] | None:
    """S3's error code and message, if S3 would reject this WSGI request."""
    pairs = parse_qsl(request["QUERY_STRING"], keep_blank_values=True)
    query = dict(pairs)
    if "X-Amz-Signature" not in query:
        return None
    try:
        expires_at = datetime.fromisoformat(query["X-Amz-Date"]).timestamp()
        expires_at += int(query["X-Amz-Expires"])
        expected = _signature(request, pairs, secret)
    except (KeyError, ValueError):
        return "AuthorizationQueryParametersError", "The URL is incomplete."
    if time.time() > expires_at:
        return "AccessDenied", "Request has expired"
    if expected != query["X-Amz-Signature"]:
        signed = query["X-Amz-SignedHeaders"]
        return "SignatureDoesNotMatch", f"The method, the URL or one of {signed} is not as signed."
    return None


def _signature(request: Mapping[str, Any], pairs: list[tuple[str, str]], secret: str) -> str:
    def header(name: str) -> str:
        key = name.upper().replace("-", "_")
        return " ".join(request.get(f"HTTP_{key}", request.get(key, "")).split())

    query = dict(pairs)
    names, scope = query["X-Amz-SignedHeaders"], query["X-Amz-Credential"].partition("/")[2]
    signed = sorted((quote(k, ""), quote(v, "")) for k, v in pairs if k != "X-Amz-Signature")
    canonical = [
        request["REQUEST_METHOD"],
        quote(request["PATH_INFO"].encode("latin-1")),
        "&".join(f"{name}={value}" for name, value in signed),
        "".join(f"{name}:{header(name)}\n" for name in names.split(";")),
        names,
        "UNSIGNED-PAYLOAD",
    ]
    digest = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    key = f"AWS4{secret}".encode()
    for part in [*scope.split("/"), f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{digest}"]:
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex()
