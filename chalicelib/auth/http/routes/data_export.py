"""A user's export of their own data, which must fit in one Lambda response.

The account and the app's data are never truncated. The audit log gets the space that is left, and
`history_cursor` says where it continues.
"""

import json
from typing import Any

from chalice.app import Response

from ...base import security_log
from ...base.errors import AuthError
from ...core.account import account_summary, audit_log
from ...core.sign_in import step_up_tokens
from ..request.context import RequestContext

LAMBDA_RESPONSE_BYTES = 6 * 1024 * 1024  # AWS's quota for a synchronous invocation
HEADER_RESERVE_BYTES = 64 * 1024
MAX_BODY_BYTES = LAMBDA_RESPONSE_BYTES - HEADER_RESERVE_BYTES


def build(ctx: RequestContext) -> dict[str, Any]:
    account = step_up_tokens.consume_now(ctx.services, ctx.user, ctx.step_up_token)
    built_in = account_summary.full_details(ctx.services, account)
    del built_in["data"]  # The app decides whether to show this.
    built_in |= {"history": [], "history_cursor": audit_log.FIRST_CURSOR}
    app_data = ctx.services.hooks.run_on_export(account.profile())
    # A later release may add a key that the app already uses.
    clashing = {name: value for name, value in app_data.items() if name in (*built_in, "app")}
    export = app_data | built_in | ({"app": clashing} if clashing else {})

    size = payload_bytes(export)
    if size > MAX_BODY_BYTES:
        raise AuthError(
            f"The data export is {size:,} bytes without its audit log, and the limit is "
            f"{MAX_BODY_BYTES:,}. The app's on_export hooks must return less, such as a link."
        )
    export["history"], export["history_cursor"] = audit_log.read_up_to_limit(
        ctx.services,
        account.id,
        for_its_owner=True,
        max_size=MAX_BODY_BYTES - size,
        size_of=payload_bytes,
    )
    security_log.emit("account_exported", user=account.id, session=ctx.user.session_id)
    return export


def payload_bytes(body: object) -> int:
    """Chalice encodes the body as JSON. Lambda then encodes that text as a JSON string, which
    escapes every quote and backslash again, and applies its limit to the result.
    """
    return len(json.dumps(Response(body).to_dict()["body"]))
