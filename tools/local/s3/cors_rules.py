"""A bucket's CORS rules, as S3 applies them: the first rule that covers the whole request.

moto merges all the rules, and does not check their methods or headers.
"""

from collections.abc import Mapping
from typing import Any

from chalicelib.auth.deployer.iam_statements import matches

from ..aws_account import ACCOUNT
from ..events import Headers


def headers_for(request: Mapping[str, Any]) -> Headers:
    """The CORS headers for a WSGI request. Empty if no rule allows the request."""
    origin = request["HTTP_ORIGIN"]
    method = request["REQUEST_METHOD"]
    requested_headers = []
    if method == "OPTIONS":
        method = request.get("HTTP_ACCESS_CONTROL_REQUEST_METHOD")
        requested_headers = (
            request.get("HTTP_ACCESS_CONTROL_REQUEST_HEADERS", "").replace(",", " ").split()
        )
    for rule in _rules(request["PATH_INFO"].split("/")[1]):
        allowed = [name.lower() for name in rule.allowed_headers or []]
        if (
            matches(origin, rule.allowed_origins)
            and method in rule.allowed_methods
            and all(matches(name.lower(), allowed) for name in requested_headers)
        ):
            allows_any_origin = "*" in rule.allowed_origins
            values = {
                "Allow-Origin": "*" if allows_any_origin else origin,
                "Allow-Credentials": "" if allows_any_origin else "true",
                "Allow-Methods": ", ".join(rule.allowed_methods),
                "Allow-Headers": ", ".join(requested_headers).lower(),
                "Expose-Headers": ", ".join(rule.exposed_headers or []),
                "Max-Age": rule.max_age_seconds,
            }
            headers = [(f"Access-Control-{name}", value) for name, value in values.items() if value]
            return [*headers, ("Vary", "Origin")]
    return []


def _rules(bucket_name: str) -> list[Any]:
    from moto.s3.models import s3_backends

    bucket = s3_backends[ACCOUNT]["aws"].buckets.get(bucket_name)
    return list(bucket.cors) if bucket else []
