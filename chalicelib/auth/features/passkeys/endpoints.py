"""Routes that register, list and remove passkeys, and issue WebAuthn challenges."""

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

# Each route imports webauthn.py itself, so that listing passkeys does not load the fido2 library.


def parse_login(services: Services, body: JsonBody) -> LoginFunction:
    from . import webauthn

    return partial(webauthn.login_with_passkey, services, body.object("passkey") or {})


def verify_assertion(
    services: Services, account: Account, assertion: Any, _: ClientInfo, error: AuthError
) -> VerifiedCredential:
    from . import webauthn

    return webauthn.verify_assertion(services, account, assertion, error)


def authentication_options(ctx: RequestContext) -> dict[str, Any]:
    from . import webauthn

    return webauthn.authentication_options(ctx.services)


def is_removed(ctx: RequestContext) -> dict[str, bool]:
    from . import webauthn

    body = JsonBody(ctx.request)
    user_handle, credential_id = body.text("user_handle"), body.text("credential_id")
    removed = webauthn.is_removed(ctx.services, user_handle, credential_id, ctx.client_info)
    return {"removed": removed}


def registration_options(ctx: RequestContext) -> dict[str, Any]:
    from . import webauthn

    return webauthn.registration_options(ctx.services, ctx.user, ctx.step_up_token)


def register(ctx: RequestContext) -> Response:
    from . import webauthn

    body = JsonBody(ctx.request)
    credential, name = body.object("credential"), body.optional("name", str) or "Passkey"
    if credential is None:
        raise InvalidRequest("credential is missing.")
    passkey_id, codes = webauthn.register_with_recovery_codes(
        ctx.services,
        ctx.user,
        credential,
        name,
        ctx.client_info,
        new_codes=recovery_codes.new_codes(),
    )
    extra_fields = {"recovery_codes": codes} if codes else {}
    return Response({"id": passkey_id, "name": name, **extra_fields}, status_code=201)


def list_passkeys(ctx: RequestContext) -> dict[str, Any]:
    """Includes what a browser needs to tell the authenticator which passkeys are still valid."""
    account = ctx.services.accounts.require(ctx.user.id)
    passkeys, domain = describe_passkeys(account), ctx.services.settings.passkey_domain
    for entry in passkeys:
        entry |= {"credential_id": _credential_id(account.passkeys[entry["id"]]), "rp_id": domain}
        entry |= {"user_handle": _base64url(account.id.encode()), "user_name": account.email}
    return {"passkeys": passkeys}


def _credential_id(passkey: Passkey) -> str:
    """In attested credential data, the id follows a 16-byte AAGUID and a 2-byte length."""
    data = urlsafe_b64decode(passkey.credential + "==")
    return _base64url(data[18 : 18 + int.from_bytes(data[16:18])])


def _base64url(data: bytes) -> str:
    return urlsafe_b64encode(data).decode().rstrip("=")


def remove(ctx: RequestContext, passkey_id: str) -> Response:
    from . import webauthn

    webauthn.remove(ctx.services, ctx.user, ctx.step_up_token, passkey_id, ctx.client_info)
    return no_content()


def describe_passkeys(account: Account) -> list[dict[str, Any]]:
    return [
        {
            "id": passkey_id,
            "name": passkey.name,
            "created_at": token_response.timestamp(passkey.created_at),
            "last_used_at": token_response.timestamp(passkey.last_used_at),
        }
        for passkey_id, passkey in account.passkeys.items()
    ]
