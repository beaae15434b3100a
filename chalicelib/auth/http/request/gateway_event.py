"""Reads an API Gateway event, for the authorizer or a route. Nothing read here is trusted."""

from typing import Any

from ...base.models.client_info import UnverifiedDpopProof
from ...base.settings import Settings, origin_of
from ...core.tokens.verifier import UnverifiedToken, names_our_issuer

FINGERPRINT_COOKIE = "__Host-fingerprint"
REFRESH_COOKIE = "__Host-refresh"
ACCESS_COOKIE = "__Host-access"
DEVICE_COOKIE = "__Host-device"


class GatewayEvent:
    def __init__(self, event: dict[str, Any]) -> None:
        self.context: dict[str, Any] = event["requestContext"]
        self.method: str = self.context["httpMethod"]
        self.route: str = event.get("resource") or ""  # the pattern, such as /users/{name}
        self._path: str = event.get("path") or ""
        self.source_ip: str = (self.context.get("identity") or {}).get("sourceIp") or ""

        # The gateway keeps the client's spelling of names, and `headers` has only the last value
        # of a repeated one. HTTP/2 clients send each cookie as a header of its own.
        self._headers: dict[str, list[str]] = {}
        for name, values in (event.get("multiValueHeaders") or {}).items():
            self._headers.setdefault(name.lower(), []).extend(values or ())
        for name, value in (event.get("headers") or {}).items():
            values = self._headers.setdefault(name.lower(), [])
            if value is not None and value not in values:
                values.append(value)

    def header(self, lower_case_name: str) -> str | None:
        values = self._headers.get(lower_case_name)
        return ", ".join(values) if values else None

    def cookie(self, name: str) -> str | None:
        # http.cookies is not used, because it stops at the first cookie with JSON or a space in it.
        for header in self._headers.get("cookie", ()):
            for pair in header.split(";"):
                cookie_name, _, value = pair.partition("=")
                # Strip only ASCII whitespace. Otherwise a sibling domain could set
                # "\u2000__Host-x", and it would be read as our cookie.
                if cookie_name.strip(" \t") == name:
                    return value.strip(" \t") or None
        return None

    def dpop_request(self, settings: Settings) -> UnverifiedDpopProof:
        """Behind CloudFront, Host is not the name that the client used, so AUTH_API_URL comes
        first.

        The request context's path includes the stage or base path. The event's path may not.
        """
        origin = origin_of(settings.api_url) or f"https://{self.header('host')}"
        urls = origin + (self.context.get("path") or ""), settings.api_url + self._path
        return UnverifiedDpopProof(self.header("dpop"), self.method, urls)

    def access_token(self, settings: Settings) -> UnverifiedToken | None:
        is_safe_method = self.method in ("GET", "HEAD")
        cookie_token = self.cookie(ACCESS_COOKIE)
        credentials = self._authorization_credentials()
        header_tokens = [token for scheme, token in credentials if scheme in ("bearer", "dpop")]
        if len(header_tokens) > 1 or cookie_token:  # a proxy may have added a token of its own
            header_tokens = [token for token in header_tokens if names_our_issuer(settings, token)]
        if header_tokens:
            uses_dpop = ("dpop", header_tokens[0]) in credentials
            return UnverifiedToken(
                # Two of our tokens are joined into one malformed token, which the verifier rejects.
                ",".join(header_tokens),
                in_cookie=False,
                fingerprint=self.cookie(FINGERPRINT_COOKIE),
                is_safe_method=is_safe_method,
                dpop=self.dpop_request(settings) if uses_dpop else None,
                route=settings.api_url + self.route if settings.openid == "on" else "",
            )
        if cookie_token:
            return UnverifiedToken(
                cookie_token,
                in_cookie=True,
                fingerprint=self.header("x-xsrf-token"),
                is_safe_method=is_safe_method,
            )
        return None

    def _authorization_credentials(self) -> list[tuple[str, str]]:
        """The lower-case scheme and the token of each Authorization header."""
        credentials = []
        for value in (self.header("authorization") or "").split(","):
            scheme, _, token = value.strip().partition(" ")
            credentials.append((scheme.lower(), token.strip()))
        return credentials
