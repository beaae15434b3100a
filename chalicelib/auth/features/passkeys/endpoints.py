"""Routes that add, list and remove passkeys, and ask for one."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from functools import partial
from typing import Any

from chalice.app import Response

from ...base.errors import AuthError, InvalidRequest
from ...base.models.account import Account, Passkey
from ...base.models.client_info import ClientInfo
from ...base.security import recovery_codes
from ...core.services import Services
from ...core.sign_in.login import VerifiedCredential
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import no_content
from ...http.routes import token_response
from ...http.routes.session_routes import LoginFunction

# The rules are imported where they are used: the account page lists passkeys without fido2.


def parse_login(services: Services, body: JsonBody) -> LoginFunction:
    from . import webauthn

    return partial(webauthn.login_with_passkey, services, body.object("passkey") or {})


def verify_assertion(
    services: Services, account: Account, answer: Any, _: ClientInfo, wrong: AuthError
) -> VerifiedCredential:
    from . import webauthn

    return webauthn.verify_assertion(services, account, answer, wrong)


def authentication_options(ctx: RequestContext) -> dict[str, Any]:
    from . import webauthn

    return webauthn.authentication_options(ctx.services)


def is_removed(ctx: RequestContext) -> dict[str, bool]:
    from . import webauthn

    body = JsonBody(ctx.request)
    named = body.text("user_handle"), body.text("credential_id")
    return {"removed": webauthn.is_removed(ctx.services, *named, ctx.client_info)}


def registration_options(ctx: RequestContext) -> dict[str, Any]:
    from . import webauthn

    return webauthn.registration_options(ctx.services, ctx.user, ctx.step_up_token)


def register(ctx: RequestContext) -> Response:
    from . import webauthn

    body = JsonBody(ctx.request)
    credential, name = body.object("credential"), body.optional("name", str) or "Passkey"
    if credential is None:
        raise InvalidRequest("credential is missing.")
    asked = credential, name, ctx.client_info, recovery_codes.new_codes()
    id_, codes = webauthn.register_with_recovery_codes(ctx.services, ctx.user, *asked)
    more = {"recovery_codes": codes} if codes else {}
    return Response({"id": id_, "name": name, **more}, status_code=201)


def list_passkeys(ctx: RequestContext) -> dict[str, Any]:
    """With what a browser needs to tell the device which are left."""
    account = ctx.services.accounts.require(ctx.user.id)
    listed, domain = describe_passkeys(account), ctx.services.settings.passkey_domain
    for one in listed:
        one |= {"credential_id": _credential_id(account.passkeys[one["id"]]), "rp_id": domain}
        one |= {"user_handle": _encoded(account.id.encode()), "user_name": account.email}
    return {"passkeys": listed}


def _credential_id(passkey: Passkey) -> str:
    """In attested credential data it follows 16 bytes of AAGUID, and 2 of its own length."""
    data = urlsafe_b64decode(passkey.credential + "==")
    return _encoded(data[18 : 18 + int.from_bytes(data[16:18])])


def _encoded(data: bytes) -> str:
    return urlsafe_b64encode(data).decode().rstrip("=")


def remove(ctx: RequestContext, passkey_id: str) -> Response:
    from . import webauthn

    webauthn.remove(ctx.services, ctx.user, ctx.step_up_token, passkey_id, ctx.client_info)
    return no_content()


def describe_passkeys(account: Account) -> list[dict[str, Any]]:
    return [
        {
            "id": passkey_id,
            "name": one.name,
            "created_at": token_response.timestamp(one.created_at),
            "last_used_at": token_response.timestamp(one.last_used_at),
        }
        for passkey_id, one in account.passkeys.items()
    ]
