"""Reading an API Gateway event, the authorizer's or a route's. Nothing read here is trusted."""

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
        self.route: str = event.get("resource") or ""  # as it is declared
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
        # Not http.cookies: it gives up at the first neighbour with JSON or a space in it.
        for header in self._headers.get("cookie", ()):
            for pair in header.split(";"):
                found, _, value = pair.partition("=")
                # ASCII blanks only, or a sibling site's "\u2000__Host-x" would pass for ours.
                if found.strip(" \t") == name:
                    return value.strip(" \t") or None
        return None

    def dpop_request(self, settings: Settings) -> UnverifiedDpopProof:
        """Behind the front door, Host is not the name that the client used, so the setting wins.

        The context's path has the stage or base path in it, and the event's may not.
        """
        origin = origin_of(settings.api_url) or f"https://{self.header('host')}"
        urls = origin + (self.context.get("path") or ""), settings.api_url + self._path
        return UnverifiedDpopProof(self.header("dpop"), self.method, urls)

    def access_token(self, settings: Settings) -> UnverifiedToken | None:
        reads_only, in_cookie = self.method in ("GET", "HEAD"), self.cookie(ACCESS_COOKIE)
        values = (
            one.strip().partition(" ") for one in (self.header("authorization") or "").split(",")
        )
        schemes = [(scheme.lower(), token.strip()) for scheme, _, token in values]
        bearers = [token for scheme, token in schemes if scheme in ("bearer", "dpop")]
        if len(bearers) + bool(in_cookie) > 1:  # a proxy may have added a token of its own
            bearers = [token for token in bearers if names_our_issuer(settings, token)]
        if bearers:
            # Two of ours make one that is malformed.
            signed = self.dpop_request(settings) if ("dpop", bearers[0]) in schemes else None
            fingerprint = self.cookie(FINGERPRINT_COOKIE)
            route = settings.api_url + self.route if settings.openid == "on" else ""
            return UnverifiedToken(",".join(bearers), False, fingerprint, reads_only, signed, route)
        if in_cookie:
            return UnverifiedToken(in_cookie, True, self.header("x-xsrf-token"), reads_only)
        return None
