"""The server's discovery metadata (RFC 8414), and OAuth's error responses (RFC 6749, 5.2)."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from ...base.errors import AuthError
from ...base.settings import Settings
from ...http.request.context import RequestContext
from ...http.response import responses, www_authenticate
from .openid_scopes import GROUPS, OPENID_SCOPES

CLAIMS = (
    "iss", "sub", "aud", "iat", "exp", "jti", "auth_time", "amr", "sid", "nonce",
    "email", "email_verified", "name", "given_name", "family_name", "locale", "groups",
)  # fmt: skip
_OAUTH_CODES = {"invalid_refresh": "invalid_grant", "unavailable": "temporarily_unavailable"}
_CHALLENGE_ATTRIBUTES = {
    "invalid_token": {"error": "invalid_token"},
    "insufficient_scope": {"error": "insufficient_scope", "scope": "openid"},
}


class OAuthError(AuthError):
    status = 400

    def __init__(self, code: str, description: str, status: int = 400) -> None:
        super().__init__(description)
        self.code, self.status = code, status


def server_metadata(settings: Settings) -> dict[str, Any]:
    issuer = settings.api_url
    auth_methods = ["none", "client_secret_basic", "client_secret_post"]
    return {
        "issuer": issuer,
        "authorization_endpoint": f"{issuer}/oauth/authorize",
        "token_endpoint": f"{issuer}/oauth/token",
        "userinfo_endpoint": f"{issuer}/oauth/userinfo",
        "revocation_endpoint": f"{issuer}/oauth/revoke",
        "end_session_endpoint": f"{issuer}/oauth/logout",
        "jwks_uri": f"{issuer}/oauth/jwks",
        "scopes_supported": [*OPENID_SCOPES, GROUPS],
        "claims_supported": CLAIMS,
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "subject_types_supported": ["public"],
        "code_challenge_methods_supported": ["S256"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "dpop_signing_alg_values_supported": ["ES256"],
        "token_endpoint_auth_methods_supported": auth_methods,
        "revocation_endpoint_auth_methods_supported": auth_methods,
        "authorization_response_iss_parameter_supported": True,
        "request_uri_parameter_supported": False,
    }


def with_oauth_errors(route: Callable[[RequestContext], Any]) -> Callable[[RequestContext], Any]:
    @wraps(route)
    def wrapper(ctx: RequestContext) -> Any:
        try:
            return route(ctx)
        except AuthError as error:
            response = responses.for_error(error, ctx)
            code = _OAUTH_CODES.get(error.code, error.code)
            response.body = {"error": code, "error_description": str(error), **error.extra_fields()}
            if code == "invalid_grant":
                response.status_code, response.headers = 400, {}
            if challenge := _www_authenticate_challenge(ctx, code):
                response.headers |= www_authenticate.headers(challenge)
            return response

    return wrapper


def require_params(params: Mapping[str, str], *names: str) -> None:
    if missing := [name for name in names if name not in params]:
        raise OAuthError("invalid_request", f"{missing[0]} is missing.")


def is_refresh_grant(params: Mapping[str, str]) -> bool:
    """Whether a token request is a refresh. Otherwise it redeems an authorization code."""
    if params.get("grant_type") not in (None, "authorization_code", "refresh_token"):
        raise OAuthError("unsupported_grant_type", "Use authorization_code or refresh_token.")
    return params.get("grant_type") == "refresh_token"


def _www_authenticate_challenge(ctx: RequestContext, code: str) -> str | None:
    if code == "invalid_client":
        return www_authenticate.CLIENT_CHALLENGE
    attributes = _CHALLENGE_ATTRIBUTES.get(code)
    # A request without a token gets no error code in WWW-Authenticate (RFC 6750, 3.1).
    unverified = ctx.gateway_event.access_token(ctx.services.settings) if attributes else None
    if not (attributes and unverified):
        return None
    return www_authenticate.token_challenge("DPoP" if unverified.dpop else "Bearer", **attributes)
