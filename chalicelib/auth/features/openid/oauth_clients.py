"""The apps that may sign users in, as `authctl clients add` stores them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlencode

from ...base import crypto
from ...base.models.scopes import is_allowed_for_client
from ...base.settings import is_secure_url
from ...core.services import Services
from .oauth_protocol import OAuthError
from .openid_scopes import UNRESTRICTED_SCOPES

MAX_URI_LENGTH = 512
REDIRECT_URI_RULES = (
    "https, http on loopback, or an app's own scheme like com.example.app:/callback, with no "
    "fragment, wildcard or space"
)
_LOOPBACK = r"127\.0\.0\.1|\[::1\]"
# RFC 8252 has an app's own scheme be a reversed domain. No scheme that a browser runs has a dot.
_APPS_OWN = r"[a-z][a-z0-9+-]*(\.[a-z0-9+-]+)+:/.*|[a-z][a-z0-9+-]*://.+"
_NOT_AN_APPS = r"(https?|wss?|ftp|file|data|blob|about|javascript|vbscript|view-source):"


@dataclass(frozen=True)
class Client:
    id: str
    name: str
    redirect_uris: list[str]
    logout_uris: list[str] = field(default_factory=list)
    secret_digest: str = ""  # of a confidential one's secret
    bearer: bool = False
    scopes: list[str] | None = None  # the only ones of an account's that it may have
    # Whether it is told an address that nobody has verified. None if it was stored before there
    # was a choice: it is told, and /auth/me shows it the whole profile, whatever its scopes.
    unverified_email: bool | None = None
    no_pkce: bool = False
    third_party: bool = False  # see others/

    @property
    def needs_pkce(self) -> bool:
        """Without a secret, nothing else would keep a stolen code from being redeemed."""
        return not (self.secret_digest and self.no_pkce)

    @property
    def needs_dpop(self) -> bool:
        return not (self.secret_digest or self.bearer)

    def allows_scope(self, scope: str) -> bool:
        return scope in UNRESTRICTED_SCOPES or self.allows_account_scope(scope)

    def allows_account_scope(self, scope: str) -> bool:
        return is_allowed_for_client(scope, self.scopes)

    def needs_confirmation(self, redirect_uri: str) -> bool:
        """Any program on the device can give a public client's id, and listen on loopback or on a
        private scheme (RFC 8252, 8.6).
        """
        return not (self.secret_digest or redirect_uri.lower().startswith("https:"))

    def allows_redirect_uri(self, uri: str, after_logout: bool = False) -> bool:
        registered = self.redirect_uris + (self.logout_uris if after_logout else [])
        if self.secret_digest:
            return uri in registered
        # MCP's clients listen on localhost, which RFC 8252 advises against.
        hosts = _LOOPBACK + "|localhost" * self.third_party
        return _any_port(uri, hosts) in [_any_port(one, hosts) for one in registered]


def find_first_party(services: Services, client_id: str) -> Client | None:
    """Only one of the team's own."""
    stored = services.client(client_id)
    return Client(client_id, **stored) if stored and not stored.get("third_party") else None


def is_valid_redirect_uri(uri: str) -> bool:
    is_an_apps = re.fullmatch(_APPS_OWN, uri) and not re.match(_NOT_AN_APPS, uri)
    fits = is_an_apps or is_secure_url(uri) or re.match(r"http://\[::1\](:\d+)?(/|\Z)", uri)
    return bool(fits and re.fullmatch(rf'[!"$-)+-~]{{1,{MAX_URI_LENGTH}}}', uri))


def authenticate(services: Services, client_id: str, secret: str | None) -> Client:
    return verify_secret(find_first_party(services, client_id), secret)


def verify_secret(client: Client | None, secret: str | None) -> Client:
    shown = crypto.digest(secret) if secret else ""
    if client is None or not crypto.constant_time_equal(shown, client.secret_digest):
        raise OAuthError("invalid_client", "The client is unknown, or its secret is wrong.", 401)
    return client


def with_query(uri: str, parameters: Mapping[str, str | None]) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    return uri + ("&" if "?" in uri else "?") + query if query else uri


def _any_port(uri: str, hosts: str) -> str:
    """RFC 8252: a native app listens on whichever port it is given."""
    return re.sub(rf"^(http://(?:{hosts})):[0-9]{{1,5}}(?=/|\?|\Z)", r"\1", uri)
