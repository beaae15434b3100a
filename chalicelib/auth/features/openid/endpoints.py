"""The endpoints that an OAuth client calls directly: discovery, JWKS, token, userinfo and revoke.

They read no cookie, so they need no CSRF protection.
"""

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

_CACHE_HEADERS = {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"}


def configuration(ctx: RequestContext) -> Response:
    return Response(oauth_protocol.server_metadata(ctx.services.settings), {**_CACHE_HEADERS})


@with_oauth_errors
def jwks(ctx: RequestContext) -> Response:
    keys = id_tokens.jwks(ctx.services)
    return Response({"keys": keys}, {**_CACHE_HEADERS} if keys else {})


@with_oauth_errors
def token(ctx: RequestContext) -> dict[str, Any]:
    services, params = ctx.services, form_params.parameters(ctx)
    client_id, secret = client_credentials(ctx, params)
    is_refresh = oauth_protocol.is_refresh_grant(params)
    client = oauth_clients.authenticate(services, client_id, secret)
    dpop_proof = dpop_proof_of(ctx, client)
    id_tokens.require_key(services)
    if is_refresh:
        require_params(params, "refresh_token")
        idempotency_key = ctx.gateway_event.header("idempotency-key")
        tokens = client_sessions.refresh_session(
            services, client, params, dpop_proof, ctx.client_info, idempotency_key
        )
        nonce = None
    else:
        require_params(params, "grant_type", "code", "redirect_uri")
        tokens, nonce = client_sessions.redeem_code(services, client, params, dpop_proof)

    access = tokens.access
    session_scopes = tokens.oauth_client.scopes if tokens.oauth_client else []
    response = {
        "access_token": access.value,
        "token_type": access.token_type,
        "expires_in": access.expires_in,
        "refresh_token": tokens.refresh_token,
        "scope": to_scope_string(session_scopes, access.subject.scopes),
    }
    if "openid" in session_scopes:
        response["id_token"] = id_tokens.issue(services, tokens, nonce)
    return response


@with_oauth_errors
def userinfo(ctx: RequestContext) -> dict[str, Any]:
    """Verifies the token itself, because the authorizer's errors are not in OAuth's format."""
    services = ctx.services
    try:
        user = verify_with_signing_keys(services, ctx.gateway_event.access_token(services.settings))
        account = services.accounts.require(user.id)
        scopes = user_claims.token_scopes(account, user)
    except (InvalidProof, Unauthorized) as error:
        raise OAuthError("invalid_token", str(error), status=401) from None
    if user.client_id is None or "openid" not in scopes:
        raise OAuthError(
            "insufficient_scope", "This needs an app's token, with openid.", status=403
        )
    return user_claims.for_client(services, user.client_id, account.profile(), scopes)


@with_oauth_errors
def revoke(ctx: RequestContext) -> dict[str, Any]:
    params = form_params.parameters(ctx)
    client = oauth_clients.authenticate(ctx.services, *client_credentials(ctx, params))
    require_params(params, "token")
    client_sessions.revoke(ctx.services, client, params["token"])
    return {}


def dpop_proof_of(ctx: RequestContext, client: oauth_clients.Client) -> dpop.VerifiedProof | None:
    """The request's verified DPoP proof. None only if the client sent none and needs none."""
    unverified = ctx.gateway_event.dpop_request(ctx.services.settings)
    if unverified.jwt is None and not client.needs_dpop:
        return None
    return dpop.verify_proof(unverified)


def client_credentials(ctx: RequestContext, params: dict[str, str]) -> tuple[str, str | None]:
    """The client id and secret, from HTTP Basic authentication or the form (RFC 6749, 2.3.1)."""
    client_id, secret = params.get("client_id", ""), params.get("client_secret")
    scheme, _, encoded = (ctx.gateway_event.header("authorization") or "").partition(" ")
    if scheme.lower() == "basic":
        try:
            basic_id, basic_secret = map(
                unquote_plus, base64.b64decode(encoded).decode().split(":", 1)
            )
        except ValueError:
            raise OAuthError(
                "invalid_client", "The Basic credentials are malformed.", status=401
            ) from None
        if secret or client_id not in ("", basic_id):
            raise OAuthError("invalid_request", "Authenticate the client in one way only.")
        client_id, secret = basic_id, basic_secret
    return client_id, secret
