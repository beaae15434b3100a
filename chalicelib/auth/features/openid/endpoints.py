"""The OpenID provider's routes that an app calls itself. They read no cookie."""

import base64
from typing import Any
from urllib.parse import unquote_plus

from chalice.app import Response

from ...base.errors import InvalidProof, Unauthorized
from ...base.models.signing_keys import JWKS_CACHE_SECONDS
from ...core.tokens import dpop
from ...core.tokens.verifier import verify_with_signing_keys
from ...http.request import form_params
from ...http.request.context import RequestContext
from . import client_sessions, id_tokens, oauth_clients, oauth_protocol, user_claims
from .oauth_protocol import OAuthError, require_params, with_oauth_errors
from .openid_scopes import to_scope_string

_CACHED = {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"}


def configuration(ctx: RequestContext) -> Response:
    return Response(oauth_protocol.server_metadata(ctx.services.settings), {**_CACHED})


@with_oauth_errors
def jwks(ctx: RequestContext) -> Response:
    keys = id_tokens.jwks(ctx.services)
    return Response({"keys": keys}, {**_CACHED} if keys else {})


@with_oauth_errors
def token(ctx: RequestContext) -> dict[str, Any]:
    services, given = ctx.services, form_params.parameters(ctx)
    client_id, secret = client_credentials(ctx, given)
    is_a_refresh, nonce = oauth_protocol.is_refresh_grant(given), None
    client = oauth_clients.authenticate(services, client_id, secret)
    signed = ctx.gateway_event.dpop_request(services.settings)
    key = dpop.verify_proof(signed) if signed.jwt is not None or client.needs_dpop else None
    id_tokens.require_key(services)
    if is_a_refresh:
        require_params(given, "refresh_token")
        retry_key = ctx.gateway_event.header("idempotency-key")
        tokens = client_sessions.refresh_session(
            services, client, given, key, ctx.client_info, retry_key
        )
    else:
        require_params(given, "grant_type", "code", "redirect_uri")
        tokens, nonce = client_sessions.redeem_code(services, client, given, key)

    access, asked = tokens.access, tokens.oauth_client.scopes if tokens.oauth_client else []
    return {
        "access_token": access.value,
        "token_type": access.token_type,
        "expires_in": access.expires_in,
        "refresh_token": tokens.refresh_token,
        "scope": to_scope_string(asked, access.subject.scopes),
    } | ({"id_token": id_tokens.issue(services, tokens, nonce)} if "openid" in asked else {})


@with_oauth_errors
def userinfo(ctx: RequestContext) -> dict[str, Any]:
    """Not behind the authorizer, whose refusal is not in OAuth's form."""
    services = ctx.services
    try:
        user = verify_with_signing_keys(services, ctx.gateway_event.access_token(services.settings))
        account = services.accounts.require(user.id)
        scopes = user_claims.token_scopes(account, user)
    except (InvalidProof, Unauthorized) as error:
        raise OAuthError("invalid_token", str(error), 401) from None
    if user.client_id is None or "openid" not in scopes:
        raise OAuthError("insufficient_scope", "This needs an app's token, with openid.", 403)
    return user_claims.for_client(services, user.client_id, account.profile(), scopes)


@with_oauth_errors
def revoke(ctx: RequestContext) -> dict[str, Any]:
    given = form_params.parameters(ctx)
    client = oauth_clients.authenticate(ctx.services, *client_credentials(ctx, given))
    require_params(given, "token")
    client_sessions.revoke(ctx.services, client, given["token"])
    return {}


def client_credentials(ctx: RequestContext, given: dict[str, str]) -> tuple[str, str | None]:
    client_id, secret = given.get("client_id", ""), given.get("client_secret")
    scheme, _, encoded = (ctx.gateway_event.header("authorization") or "").partition(" ")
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
