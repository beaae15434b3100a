"""OAuth clients, as `authctl clients add` stores them, with their secrets and redirect URIs.

Exact matching of redirect URIs stops open redirects and the theft of codes (RFC 9700, 4.1). The
only exception is the port of a native app on loopback (RFC 8252, 7.3).
"""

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
# RFC 8252 says that a native app's private-use scheme is a reversed domain name. No scheme that a
# browser handles itself has a dot.
_PRIVATE_SCHEME_URI = r"[a-z][a-z0-9+-]*(\.[a-z0-9+-]+)+:/.*|[a-z][a-z0-9+-]*://.+"
_BROWSER_SCHEME = r"(https?|wss?|ftp|file|data|blob|about|javascript|vbscript|view-source):"


@dataclass(frozen=True)
class Client:
    id: str
    name: str
    redirect_uris: list[str]
    logout_uris: list[str] = field(default_factory=list)
    secret_digest: str = ""  # empty for a public client
    bearer: bool = False  # whether a public client may use bearer tokens instead of DPoP
    scopes: list[str] | None = None  # the account scopes that the client may get; None for no list
    # Whether the client gets unverified email addresses. None for a client that was stored before
    # this option existed: it gets them, and /auth/me gives it the whole profile, whatever its
    # scopes.
    unverified_email: bool | None = None
    no_pkce: bool = False
    third_party: bool = False  # see third_party/

    @property
    def needs_pkce(self) -> bool:
        """Always true for a public client, where only PKCE protects a stolen code."""
        return not (self.secret_digest and self.no_pkce)

    @property
    def needs_dpop(self) -> bool:
        return not (self.secret_digest or self.bearer)

    def allows_scope(self, scope: str) -> bool:
        return scope in UNRESTRICTED_SCOPES or self.allows_account_scope(scope)

    def allows_account_scope(self, scope: str) -> bool:
        return is_allowed_for_client(scope, self.scopes)

    def needs_confirmation(self, redirect_uri: str) -> bool:
        """Whether the user must confirm, to stop client impersonation (RFC 8252, 8.6).

        Any program on the device can send a public client's id, and listen on loopback or on a
        private-use scheme.
        """
        return not (self.secret_digest or redirect_uri.lower().startswith("https:"))

    def allows_redirect_uri(self, uri: str, after_logout: bool = False) -> bool:
        registered = self.redirect_uris + (self.logout_uris if after_logout else [])
        if self.secret_digest:
            return uri in registered
        # MCP clients listen on localhost, although RFC 8252 advises against it.
        hosts = f"{_LOOPBACK}|localhost" if self.third_party else _LOOPBACK
        return _without_loopback_port(uri, hosts) in [
            _without_loopback_port(allowed, hosts) for allowed in registered
        ]


def find_first_party(services: Services, client_id: str) -> Client | None:
    stored = services.client(client_id)
    return Client(client_id, **stored) if stored and not stored.get("third_party") else None


def is_valid_redirect_uri(uri: str) -> bool:
    has_private_scheme = re.fullmatch(_PRIVATE_SCHEME_URI, uri) and not re.match(
        _BROWSER_SCHEME, uri
    )
    is_allowed_kind = (
        has_private_scheme or is_secure_url(uri) or re.match(r"http://\[::1\](:\d+)?(/|\Z)", uri)
    )
    return bool(is_allowed_kind and re.fullmatch(rf'[!"$-)+-~]{{1,{MAX_URI_LENGTH}}}', uri))


def authenticate(services: Services, client_id: str, secret: str | None) -> Client:
    return verify_secret(find_first_party(services, client_id), secret)


def verify_secret(client: Client | None, secret: str | None) -> Client:
    digest = crypto.digest(secret) if secret else ""
    if client is None or not crypto.constant_time_equal(digest, client.secret_digest):
        raise OAuthError(
            "invalid_client", "The client is unknown, or its secret is wrong.", status=401
        )
    return client


def with_query(uri: str, parameters: Mapping[str, str | None]) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    if not query:
        return uri
    return uri + ("&" if "?" in uri else "?") + query


def _without_loopback_port(uri: str, hosts: str) -> str:
    """A native app listens on whichever port the system gives it (RFC 8252, 7.3)."""
    return re.sub(rf"^(http://(?:{hosts})):[0-9]{{1,5}}(?=/|\?|\Z)", r"\1", uri)
