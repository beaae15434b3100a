"""The OpenID provider's routes that an app calls itself. They read no cookie."""

import base64
from typing import Any
from urllib.parse import unquote_plus

from chalice.app import Response

from ...base.errors import InvalidProof, Unauthorized
from ...base.keys import JWKS_CACHE_SECONDS
from ...core import dpop
from ...core.verifier import verify_with_own_keys
from ...http import forms
from ...http.call import Call
from . import claims, clients, grants, id_tokens, protocol
from .protocol import OAuthError, in_oauths_form, require
from .scopes import granted

_CACHED = {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"}


def configuration(call: Call) -> Response:
    return Response(protocol.metadata(call.services.settings), {**_CACHED})


@in_oauths_form
def jwks(call: Call) -> Response:
    keys = id_tokens.jwks(call.services)
    return Response({"keys": keys}, {**_CACHED} if keys else {})


@in_oauths_form
def token(call: Call) -> dict[str, Any]:
    services, given = call.services, forms.parameters(call)
    client_id, secret = credentials(call, given)
    is_a_refresh, nonce = protocol.is_a_refresh(given), None
    client = clients.authenticate(services, client_id, secret)
    signed = call.incoming.signed(services.settings)
    key = dpop.check(signed) if signed.proof is not None or client.needs_dpop else None
    id_tokens.require_key(services)
    if is_a_refresh:
        require(given, "refresh_token")
        retry_key = call.incoming.header("idempotency-key")
        tokens = grants.renew(services, client, given, key, call.visitor, retry_key)
    else:
        require(given, "grant_type", "code", "redirect_uri")
        tokens, nonce = grants.redeem(services, client, given, key)

    access, asked = tokens.access, tokens.app.scopes if tokens.app else []
    return {
        "access_token": access.value,
        "token_type": access.token_type,
        "expires_in": access.expires_in,
        "refresh_token": tokens.refresh_token,
        "scope": granted(asked, access.grant.scopes),
    } | ({"id_token": id_tokens.issue(services, tokens, nonce)} if "openid" in asked else {})


@in_oauths_form
def userinfo(call: Call) -> dict[str, Any]:
    """Not behind the authorizer, whose refusal is not in OAuth's form."""
    services = call.services
    try:
        user = verify_with_own_keys(services, call.incoming.access_token(services.settings))
        account = services.accounts.require(user.id)
        scopes = claims.scopes_of(account, user)
    except (InvalidProof, Unauthorized) as error:
        raise OAuthError("invalid_token", str(error), 401) from None
    if user.client_id is None or "openid" not in scopes:
        raise OAuthError("insufficient_scope", "This needs an app's token, with openid.", 403)
    return claims.about(services, user.client_id, account.profile(), scopes)


@in_oauths_form
def revoke(call: Call) -> dict[str, Any]:
    given = forms.parameters(call)
    client = clients.authenticate(call.services, *credentials(call, given))
    require(given, "token")
    grants.revoke(call.services, client, given["token"])
    return {}


def credentials(call: Call, given: dict[str, str]) -> tuple[str, str | None]:
    client_id, secret = given.get("client_id", ""), given.get("client_secret")
    scheme, _, encoded = (call.incoming.header("authorization") or "").partition(" ")
    if scheme.lower() == "basic":
        try:
            named, shown = map(unquote_plus, base64.b64decode(encoded).decode().split(":", 1))
        except ValueError:
            raise OAuthError(
                "invalid_client", "The Basic credentials are malformed.", 401
            ) from None
        if secret or client_id not in ("", named):
            raise OAuthError("invalid_request", "Authenticate the client in one way only.")
        client_id, secret = named, shown
    return client_id, secret
