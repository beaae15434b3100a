"""From an app's request to a code. Nothing is stored: both are sealed.

Until the client and its redirect URI are known to be good, an error is InvalidRequest, for our own
page. After that it is OAuthError, for the app.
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

REQUEST_SECONDS = 30 * MINUTE  # time enough to register, or to find a phone
CODE_SECONDS = MINUTE
REUSE_DETECTION_SECONDS = 10 * MINUTE
MAX_PARAM_LENGTHS = {"state": 2048, "nonce": 255, "scope": 512, "login_hint": 254, "dpop_jkt": 43}
MAX_URL_BYTES = 8192  # CloudFront's limit, and an edge-optimized API's
# The account page's URL has the sealed request and the login hint, beside two URLs of our own.
MAX_ENCRYPTED_REQUEST_BYTES = MAX_URL_BYTES - 1024
_DIGEST = "[A-Za-z0-9_-]{43}"
_NO_CHALLENGE = (
    "code_challenge is missing. Turn on PKCE in the app, or if it is a confidential client "
    "that cannot, add it with --no-pkce."
)


@dataclass(frozen=True)
class AuthorizationRequest:
    client_id: str
    redirect_uri: str
    state: str | None
    nonce: str | None
    scopes: list[str]
    code_challenge: str | None
    dpop_jkt: str | None
    since: float  # a sign-in from before this will not do
    silent: bool
    login_hint: str | None
    subject: str | None = None  # the one user whom the app will take
    at: float = 0

    @property
    def needs_fresh_login(self) -> bool:
        """No sign-in that exists will do, here or at a provider."""
        return bool(self.since) and self.at - self.since < 1


def require_client(services: Services, client_id: str, redirect_uri: str) -> oauth_clients.Client:
    client = oauth_clients.find_first_party(services, client_id)
    if client is None:
        raise InvalidRequest(msg("error.unknown_app"))
    if not client.allows_redirect_uri(redirect_uri):
        raise InvalidRequest(msg("error.app_redirect"))
    return client


def validate(
    services: Services, client: oauth_clients.Client, given: Mapping[str, str]
) -> AuthorizationRequest:
    """Call after `require_client`."""
    asked = parse(given)
    if asked.code_challenge is None and client.needs_pkce:
        raise OAuthError("invalid_request", _NO_CHALLENGE)
    if asked.silent and client.needs_confirmation(asked.redirect_uri):
        raise OAuthError("interaction_required", "This redirect_uri needs the user to agree.")
    if "id_token_hint" not in given:
        return asked
    if hint := id_tokens.hinted(services, given["id_token_hint"]):
        return replace(asked, subject=hint["sub"])
    # Our keys may have been replaced. Whoever is signed in need not be the one that it names.
    if asked.silent:
        raise OAuthError("login_required", "id_token_hint is not an ID token that we know.")
    return replace(asked, since=asked.at)


def parse(given: Mapping[str, str]) -> AuthorizationRequest:
    """Every check that needs nothing but the parameters."""
    for name in ("request", "request_uri"):
        if name in given:
            raise OAuthError(f"{name}_not_supported", "Send the parameters themselves.")
    if given.get("response_type", "code") != "code":
        raise OAuthError("unsupported_response_type", "response_type must be code.")
    prompt, max_age = set(given.get("prompt", "").split()), given.get("max_age", "")
    challenge, method = given.get("code_challenge"), given.get("code_challenge_method")
    faults = {
        "response_type is missing.": "response_type" not in given,
        "response_mode must be query.": given.get("response_mode", "query") != "query",
        _NO_CHALLENGE: method and not challenge,
        "code_challenge_method must be S256.": challenge and method != "S256",
        "code_challenge is not an S256 one.": challenge and not re.fullmatch(_DIGEST, challenge),
        "prompt=none goes with no other value.": "none" in prompt and len(prompt) > 1,
        "max_age must be a number of seconds.": not re.fullmatch("[0-9]{0,10}", max_age),
        **{
            f"{k} is over {n} characters.": len(given.get(k, "")) > n
            for k, n in MAX_PARAM_LENGTHS.items()
        },
    }
    for description, is_so in faults.items():
        if is_so:
            raise OAuthError("invalid_request", description)
    afresh = bool(prompt & {"login", "select_account"})
    return AuthorizationRequest(
        *(given["client_id"], given["redirect_uri"], given.get("state"), given.get("nonce")),
        scopes=sorted(set(given.get("scope", "").split())),
        code_challenge=challenge,
        dpop_jkt=given.get("dpop_jkt"),
        since=time.time() - (0 if afresh else int(max_age)) if afresh or max_age else 0,
        silent="none" in prompt,
        login_hint=given.get("login_hint"),
        at=time.time(),
    )


def encrypt(services: Services, asked: AuthorizationRequest) -> str:
    said = {"asked": list(asdict(asked).values())}
    request = encrypted_tokens.issue(
        services.signing_keys.get(), "authorize", REQUEST_SECONDS, said
    )
    return require_fits_in_url(request, asked)


def require_fits_in_url(request: str, asked: AuthorizationRequest) -> str:
    hint_if_all_escaped = len("%XX") * len((asked.login_hint or "").encode())
    if len(request) + hint_if_all_escaped > MAX_ENCRYPTED_REQUEST_BYTES:
        raise OAuthError("invalid_request", "The request is too long for a URL. Shorten its state.")
    return request


def decrypt(services: Services, request: str) -> AuthorizationRequest:
    said = encrypted_tokens.decrypt(services.signing_keys.get(), "authorize", request)
    if said is None:
        raise InvalidRequest(msg("error.app_request_expired"))
    asked = AuthorizationRequest(*said["asked"])
    require_client(services, asked.client_id, asked.redirect_uri)
    return asked


def issue_code(services: Services, user: User, asked: AuthorizationRequest) -> str:
    """The URL that takes a code to the app, or tells it that this is not whom it asked for."""
    session = services.accounts.require(user.id).session(user.session_id)
    is_another = asked.subject not in (None, user.id)
    if is_another and (asked.silent or session.created_at > asked.at):
        return redirect_url(services, asked.redirect_uri, asked.state, error="login_required")
    if is_another or (asked.since and session.signed_in_at < asked.since):
        raise StepUpRequired(msg("error.app_wants_sign_in"))
    said = {"sub": user.id, "sid": user.session_id, "until": time.time() + CODE_SECONDS}
    kept = "client_id", "redirect_uri", "nonce", "scopes", "code_challenge", "dpop_jkt"
    said |= {name: getattr(asked, name) for name in kept}
    said["jti"] = crypto.new_id()
    code = encrypted_tokens.issue(
        services.signing_keys.get(), "oauth code", REUSE_DETECTION_SECONDS, said
    )
    return redirect_url(services, asked.redirect_uri, asked.state, code=code)


def error_redirect_url(
    services: Services, redirect_uri: str, state: str | None, error: OAuthError
) -> str:
    """The URL that takes an error to the app, with exactly the state that it sent."""
    url = redirect_url(
        services, redirect_uri, state, error=error.code, error_description=str(error)
    )
    if len(url) > MAX_URL_BYTES:
        raise InvalidRequest(msg("error.app_state", reason=str(error)))
    return url


def redirect_url(services: Services, redirect_uri: str, state: str | None, **said: str) -> str:
    return oauth_clients.with_query(
        redirect_uri, {**said, "state": state, "iss": services.settings.api_url}
    )
