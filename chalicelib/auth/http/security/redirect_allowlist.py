"""Where a visitor asks to go afterwards. The page checks it again before it goes there."""

import re

from ...base.errors import InvalidRequest
from ...base.settings import Settings, origin_of
from ..request.json_body import JsonBody

MAX_LENGTH = 6000  # CloudFront takes a URL of 8 KB


def validated_return_to(settings: Settings, body: JsonBody, longest: int = MAX_LENGTH) -> str:
    url = body.optional("return_to", str) or ""
    is_ours = origin_of(url) in (*settings.own_origins, *settings.allowed_origins)
    is_plain = url.isprintable() and "\\" not in url
    if url and not (is_plain and (is_ours or re.match("/(?!/)", url))):
        raise InvalidRequest("return_to must be on this site or on one in AUTH_ALLOWED_ORIGINS.")
    if len(url) > longest:
        raise InvalidRequest(f"return_to is longer than {longest} characters.")
    return url
