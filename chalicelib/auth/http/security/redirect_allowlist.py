"""Open redirect protection: `return_to` must be a local path or a URL on an allowed origin.

See the OWASP Unvalidated Redirects and Forwards Cheat Sheet. The account page checks the URL again
before it redirects.
"""

from ...base.errors import InvalidRequest
from ...base.settings import Settings, origin_of
from ..request.json_body import JsonBody

MAX_LENGTH = 6000  # CloudFront's limit for a URL is 8 KB


def validated_return_to(settings: Settings, body: JsonBody, max_length: int = MAX_LENGTH) -> str:
    url = body.optional("return_to", str) or ""
    is_allowed_origin = origin_of(url) in (*settings.own_origins, *settings.allowed_origins)
    has_safe_characters = url.isprintable() and "\\" not in url
    is_local_path = url.startswith("/") and not url.startswith("//")
    if url and not (has_safe_characters and (is_allowed_origin or is_local_path)):
        raise InvalidRequest("return_to must be on this site or on one in AUTH_ALLOWED_ORIGINS.")
    if len(url) > max_length:
        raise InvalidRequest(f"return_to is longer than {max_length} characters.")
    return url
