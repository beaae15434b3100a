"""The route that regenerates a user's recovery codes."""

from typing import Any

from ...http.request.context import RequestContext
from . import code_lifecycle


def regenerate(ctx: RequestContext) -> dict[str, Any]:
    codes = code_lifecycle.regenerate(ctx.services, ctx.user, ctx.step_up_token, ctx.client_info)
    return {"recovery_codes": codes}
