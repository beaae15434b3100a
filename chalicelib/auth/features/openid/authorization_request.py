"""Validates an OAuth authorization request, and issues its code (RFC 6749, 4.1).

Nothing is stored: the request and the code are both encrypted tokens.

To stop an open redirect, an error is InvalidRequest, shown on our own page, until the client and
its redirect URI are validated. After that it is OAuthError, which is sent to the client.
"""

import re
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from ...base import crypto
from ...base.errors import InvalidRequest, StepUpRequired
from ...base.i18n.messages import msg
from ...base.settings import MINUTE
from ...core.services import Services
from ...core.tokens.verifier import User
from . import encrypted_tokens, id_tokens, oauth_clients
from .oauth_protocol import OAuthError

REQUEST_SECONDS = 30 * MINUTE  # enough time to sign up, or to find a phone for MFA
CODE_SECONDS = MINUTE
REUSE_DETECTION_SECONDS = 10 * MINUTE
MAX_PARAM_LENGTHS = {"state": 2048, "nonce": 255, "scope": 512, "login_hint": 254, "dpop_jkt": 43}
MAX_URL_BYTES = 8192  # CloudFront's limit, and an edge-optimized API's
# The account page's URL holds the encrypted request and the login hint, plus two of our own URLs.
MAX_ENCRYPTED_REQUEST_BYTES = MAX_URL_BYTES - 1024
_S256_CHALLENGE = "[A-Za-z0-9_-]{43}"
_NO_CHALLENGE = (
    "code_challenge is missing. Turn on PKCE in the app, or if it is a confidential client "
    "that cannot, add it with --no-pkce."
)


@dataclass(frozen=True)
class AuthorizationRequest:
    """The fields are serialised by position, so their order must not change."""

    client_id: str
    redirect_uri: str
    state: str | None
    nonce: str | None
    scopes: list[str]
    code_challenge: str | None
    dpop_jkt: str | None
    since: float  # the user must have signed in since this time; 0 for any time
    silent: bool  # prompt=none
    login_hint: str | None
    subject: str | None = None  # the only user that the client accepts, from id_token_hint
    at: float = 0  # when the request arrived

    @property
    def needs_fresh_login(self) -> bool:
        """Whether the user must sign in again, even with a session here or at a provider."""
        return bool(self.since) and self.at - self.since < 1


def require_client(services: Services, client_id: str, redirect_uri: str) -> oauth_clients.Client:
    client = oauth_clients.find_first_party(services, client_id)
    if client is None:
        raise InvalidRequest(msg("error.unknown_app"))
    if not client.allows_redirect_uri(redirect_uri):
        raise InvalidRequest(msg("error.app_redirect"))
    return client


def validate(
    services: Services, client: oauth_clients.Client, params: Mapping[str, str]
) -> AuthorizationRequest:
    """Parses the request, and checks it against the client. Call this after `require_client`."""
    request = parse(params)
    if request.code_challenge is None and client.needs_pkce:
        raise OAuthError("invalid_request", _NO_CHALLENGE)
    if request.silent and client.needs_confirmation(request.redirect_uri):
        raise OAuthError("interaction_required", "This redirect_uri needs the user to agree.")
    if "id_token_hint" not in params:
        return request
    if hint := id_tokens.hinted(services, params["id_token_hint"]):
        return replace(request, subject=hint["sub"])
    # The hint cannot be verified, perhaps because our keys were replaced. The current user may not
    # be the user in the hint, so require a new login.
    if request.silent:
        raise OAuthError("login_required", "id_token_hint is not an ID token that we know.")
    return replace(request, since=request.at)


def parse(params: Mapping[str, str]) -> AuthorizationRequest:
    """Parses the request, with every check that needs only the parameters."""
    for name in ("request", "request_uri"):
        if name in params:
            raise OAuthError(f"{name}_not_supported", "Send the parameters themselves.")
    if params.get("response_type", "code") != "code":
        raise OAuthError("unsupported_response_type", "response_type must be code.")
    prompt, max_age = set(params.get("prompt", "").split()), params.get("max_age", "")
    challenge, method = params.get("code_challenge"), params.get("code_challenge_method")
    problems = {
        "response_type is missing.": "response_type" not in params,
        "response_mode must be query.": params.get("response_mode", "query") != "query",
        _NO_CHALLENGE: method and not challenge,
        "code_challenge_method must be S256.": challenge and method != "S256",
        "code_challenge is not an S256 one.": challenge
        and not re.fullmatch(_S256_CHALLENGE, challenge),
        "prompt=none goes with no other value.": "none" in prompt and len(prompt) > 1,
        "max_age must be a number of seconds.": not re.fullmatch("[0-9]{0,10}", max_age),
        **{
            f"{name} is over {limit} characters.": len(params.get(name, "")) > limit
            for name, limit in MAX_PARAM_LENGTHS.items()
        },
    }
    for description, applies in problems.items():
        if applies:
            raise OAuthError("invalid_request", description)
    if prompt & {"login", "select_account"}:
        since = time.time()
    elif max_age:
        since = time.time() - int(max_age)
    else:
        since = 0
    return AuthorizationRequest(
        client_id=params["client_id"],
        redirect_uri=params["redirect_uri"],
        state=params.get("state"),
        nonce=params.get("nonce"),
        scopes=sorted(set(params.get("scope", "").split())),
        code_challenge=challenge,
        dpop_jkt=params.get("dpop_jkt"),
        since=since,
        silent="none" in prompt,
        login_hint=params.get("login_hint"),
        at=time.time(),
    )


def encrypt(services: Services, request: AuthorizationRequest) -> str:
    claims = {"asked": list(asdict(request).values())}
    encrypted = encrypted_tokens.issue(
        services.signing_keys.get(), "authorize", REQUEST_SECONDS, claims
    )
    return require_fits_in_url(encrypted, request)


def require_fits_in_url(encrypted: str, auth_request: AuthorizationRequest) -> str:
    max_hint_bytes = len("%XX") * len((auth_request.login_hint or "").encode())
    if len(encrypted) + max_hint_bytes > MAX_ENCRYPTED_REQUEST_BYTES:
        raise OAuthError("invalid_request", "The request is too long for a URL. Shorten its state.")
    return encrypted


def decrypt(services: Services, encrypted: str) -> AuthorizationRequest:
    claims = encrypted_tokens.decrypt(services.signing_keys.get(), "authorize", encrypted)
    if claims is None:
        raise InvalidRequest(msg("error.app_request_expired"))
    request = AuthorizationRequest(*claims["asked"])
    require_client(services, request.client_id, request.redirect_uri)
    return request


def issue_code(services: Services, user: User, request: AuthorizationRequest) -> str:
    """Returns the URL that takes a code to the client.

    If the client asked for a different user, the URL may carry `login_required` instead.
    """
    session = services.accounts.require(user.id).require_session(user.session_id)
    is_other_user = request.subject not in (None, user.id)
    if is_other_user and (request.silent or session.created_at > request.at):
        return redirect_url(services, request.redirect_uri, request.state, error="login_required")
    if is_other_user or (request.since and session.signed_in_at < request.since):
        raise StepUpRequired(msg("error.app_wants_sign_in"))
    claims = {
        "sub": user.id,
        "sid": user.session_id,
        "until": time.time() + CODE_SECONDS,
        "client_id": request.client_id,
        "redirect_uri": request.redirect_uri,
        "nonce": request.nonce,
        "scopes": request.scopes,
        "code_challenge": request.code_challenge,
        "dpop_jkt": request.dpop_jkt,
        "jti": crypto.new_id(),
    }
    # The code is valid only until `until`. It can be decrypted for longer, to detect its reuse.
    code = encrypted_tokens.issue(
        services.signing_keys.get(), "oauth code", REUSE_DETECTION_SECONDS, claims
    )
    return redirect_url(services, request.redirect_uri, request.state, code=code)


def error_redirect_url(
    services: Services, redirect_uri: str, state: str | None, error: OAuthError
) -> str:
    """The URL that takes an error to the client, with exactly the `state` that the client sent."""
    url = redirect_url(
        services, redirect_uri, state, error=error.code, error_description=str(error)
    )
    if len(url) > MAX_URL_BYTES:
        raise InvalidRequest(msg("error.app_state", reason=str(error)))
    return url


def redirect_url(services: Services, redirect_uri: str, state: str | None, **params: str) -> str:
    return oauth_clients.with_query(
        redirect_uri, {**params, "state": state, "iss": services.settings.api_url}
    )
