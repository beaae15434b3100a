"""What the provider says of itself, and the form of its errors."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from ...base.errors import AuthError
from ...base.settings import Settings
from ...http.request.context import RequestContext
from ...http.response import responses, www_authenticate
from .openid_scopes import GROUPS, OPENID_SCOPES

CLAIMS = (
    *("iss", "sub", "aud", "iat", "exp", "jti", "auth_time", "amr", "sid", "nonce"),
    *("email", "email_verified", "name", "given_name", "family_name", "locale", "groups"),
)
_OAUTH_CODES = {"invalid_refresh": "invalid_grant", "unavailable": "temporarily_unavailable"}
_TOKEN_FAULTS = {
    "invalid_token": {"error": "invalid_token"},
    "insufficient_scope": {"error": "insufficient_scope", "scope": "openid"},
}


class OAuthError(AuthError):
    status = 400

    def __init__(self, code: str, description: str, status: int = 400) -> None:
        super().__init__(description)
        self.code, self.status = code, status


def server_metadata(settings: Settings) -> dict[str, Any]:
    issuer, ways = settings.api_url, ["none", "client_secret_basic", "client_secret_post"]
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
        "token_endpoint_auth_methods_supported": ways,
        "revocation_endpoint_auth_methods_supported": ways,
        "authorization_response_iss_parameter_supported": True,
        "request_uri_parameter_supported": False,
    }


def with_oauth_errors(route: Callable[[RequestContext], Any]) -> Callable[[RequestContext], Any]:
    @wraps(route)
    def answering(ctx: RequestContext) -> Any:
        try:
            return route(ctx)
        except AuthError as error:
            response = responses.for_error(error, ctx)
            code = _OAUTH_CODES.get(error.code, error.code)
            response.body = {"error": code, "error_description": str(error), **error.extra_fields()}
            if code == "invalid_grant":
                response.status_code, response.headers = 400, {}
            if challenge := _challenge(ctx, code):
                response.headers |= www_authenticate.headers(challenge)
            return response

    return answering


def require_params(given: Mapping[str, str], *names: str) -> None:
    if missing := [name for name in names if name not in given]:
        raise OAuthError("invalid_request", f"{missing[0]} is missing.")


def is_refresh_grant(given: Mapping[str, str]) -> bool:
    """Of a request to the token route, which is otherwise for a code."""
    if given.get("grant_type") not in (None, "authorization_code", "refresh_token"):
        raise OAuthError("unsupported_grant_type", "Use authorization_code or refresh_token.")
    return given.get("grant_type") == "refresh_token"


def _challenge(ctx: RequestContext, code: str) -> str | None:
    if code == "invalid_client":
        return www_authenticate.CLIENT_CHALLENGE
    said = _TOKEN_FAULTS.get(code)
    # A request that had no token is told of no error (RFC 6750, 3.1).
    presented = ctx.gateway_event.access_token(ctx.services.settings) if said else None
    if not (said and presented):
        return None
    return www_authenticate.token_challenge("DPoP" if presented.dpop else "Bearer", **said)
