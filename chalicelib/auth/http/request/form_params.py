"""OAuth request parameters, from the query string or a form body."""

from urllib.parse import parse_qs

from ...base.errors import InvalidRequest
from .context import RequestContext
from .json_body import raw_bytes

FORM_CONTENT_TYPE = "application/x-www-form-urlencoded"


def parameters(ctx: RequestContext) -> dict[str, str]:
    """An empty parameter counts as absent, and none may be repeated (RFC 6749, 3.1)."""
    params = ctx.request.to_original_event().get("multiValueQueryStringParameters") or {}
    try:
        if ctx.gateway_event.method == "POST":
            params = parse_qs(raw_bytes(ctx.request).decode(), errors="strict")
        elif any(
            "\N{REPLACEMENT CHARACTER}" in value for values in params.values() for value in values
        ):
            raise UnicodeError  # the gateway has decoded the query, and the bytes are lost
        repr(params).encode()
    except UnicodeError:
        raise InvalidRequest("The parameters are not UTF-8.") from None
    if "resource" in params:  # RFC 8707 lets it repeat, and some clients send a duplicate
        distinct = {value.rstrip("/"): value for value in params["resource"]}
        params = params | {"resource": list(distinct.values())}
    if any(len(values) > 1 for values in params.values()):
        raise InvalidRequest("A parameter is repeated.")
    return {name: values[0] for name, values in params.items() if values and values[0]}
