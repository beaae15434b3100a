"""OAuth's parameters, which come in a query or in a form."""

from urllib.parse import parse_qs

from ...base.errors import InvalidRequest
from .context import RequestContext
from .json_body import raw_bytes

FORM_CONTENT_TYPE = "application/x-www-form-urlencoded"


def parameters(ctx: RequestContext) -> dict[str, str]:
    """As RFC 6749 has it, an empty one counts as absent and none may be repeated."""
    given = ctx.request.to_original_event().get("multiValueQueryStringParameters") or {}
    try:
        if ctx.gateway_event.method == "POST":
            given = parse_qs(raw_bytes(ctx.request).decode(), errors="strict")
        elif any("\N{REPLACEMENT CHARACTER}" in one for values in given.values() for one in values):
            raise UnicodeError  # the gateway has decoded the query, and the bytes are lost
        repr(given).encode()
    except UnicodeError:
        raise InvalidRequest("The parameters are not UTF-8.") from None
    if "resource" in given:  # RFC 8707 lets it repeat, and some clients name the same one twice
        spellings = {one.rstrip("/"): one for one in given["resource"]}
        given = given | {"resource": list(spellings.values())}
    if any(len(values) > 1 for values in given.values()):
        raise InvalidRequest("A parameter is repeated.")
    return {name: values[0] for name, values in given.items() if values and values[0]}
