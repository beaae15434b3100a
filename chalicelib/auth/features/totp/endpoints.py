"""Routes that add and remove a TOTP authenticator app."""

from typing import Any

from chalice.app import Response

from ...base.models.account import Account
from ...core.tokens.verifier import User
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import no_content
from . import authenticator


def status(account: Account, user: User) -> dict[str, bool]:
    pending = {"adding_totp": True} if authenticator.has_pending_enrolment(account, user) else {}
    return {"totp": account.totp is not None} | pending


def begin_enrolment(ctx: RequestContext) -> dict[str, Any]:
    import segno

    secret, uri = authenticator.begin_enrolment(ctx.services, ctx.user, ctx.step_up_token)
    qr = segno.make_qr(uri, error="L")
    return {
        "secret": secret,
        "uri": uri,
        "qr_code": qr.svg_data_uri(scale=4, light="#fff"),
        # For a page whose Content Security Policy does not allow data: images.
        "qr_rows": ["".join(map(str, row)) for row in qr.matrix],
    }


def confirm_enrolment(ctx: RequestContext) -> dict[str, Any]:
    code = JsonBody(ctx.request).text("code")
    return {
        "recovery_codes": authenticator.confirm_enrolment(
            ctx.services, ctx.user, code, ctx.client_info
        )
    }


def remove(ctx: RequestContext) -> Response:
    authenticator.remove(ctx.services, ctx.user, ctx.step_up_token, ctx.client_info)
    return no_content()
