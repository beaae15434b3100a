"""A bucket's CORS rules, as S3 applies them: the first rule that covers the whole request.

moto mixes all the rules, and holds a request to none of their methods or headers.
"""

from collections.abc import Mapping
from typing import Any

from chalicelib.auth.deployer.iam_statements import matches

from ..aws_account import ACCOUNT
from ..events import Headers


def headers_for(request: Mapping[str, Any]) -> Headers:
    """`request` is WSGI's. Empty if no rule allows it."""
    origin, method, names = request["HTTP_ORIGIN"], request["REQUEST_METHOD"], []
    if method == "OPTIONS":
        method = request.get("HTTP_ACCESS_CONTROL_REQUEST_METHOD")
        names = request.get("HTTP_ACCESS_CONTROL_REQUEST_HEADERS", "").replace(",", " ").split()
    for rule in _rules(request["PATH_INFO"].split("/")[1]):
        allowed = [name.lower() for name in rule.allowed_headers or []]
        if (
            matches(origin, rule.allowed_origins)
            and method in rule.allowed_methods
            and all(matches(name.lower(), allowed) for name in names)
        ):
            is_open = "*" in rule.allowed_origins
            said = {
                "Allow-Origin": "*" if is_open else origin,
                "Allow-Credentials": "" if is_open else "true",
                "Allow-Methods": ", ".join(rule.allowed_methods),
                "Allow-Headers": ", ".join(names).lower(),
                "Expose-Headers": ", ".join(rule.exposed_headers or []),
                "Max-Age": rule.max_age_seconds,
            }
            given = [(f"Access-Control-{name}", value) for name, value in said.items() if value]
            return [*given, ("Vary", "Origin")]
    return []


def _rules(bucket: str) -> list[Any]:
    from moto.s3.models import s3_backends

    found = s3_backends[ACCOUNT]["aws"].buckets.get(bucket)
    return list(found.cors) if found else []
