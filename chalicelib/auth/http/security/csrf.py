"""Cross-site request forgery (CSRF) protection: which sites may send requests that change state.

This is "verifying origin with standard headers" from the OWASP CSRF Prevention Cheat Sheet, with
Fetch Metadata as the fallback. It covers public routes too, which stops login CSRF. The other
defences are SameSite cookies, and the CSRF token that core/tokens/verifier.py checks when the
access token is in a cookie.
"""

from ...base.errors import ForbiddenOrigin
from ...base.settings import Settings, is_loopback, origin_of
from ..request.gateway_event import GatewayEvent

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def reject_cross_site(settings: Settings, gateway_event: GatewayEvent, host: str) -> None:
    """`host` is the host name in the browser's request, which may be CloudFront's."""
    if gateway_event.method in _SAFE_METHODS:
        return
    source = gateway_event.header("origin")
    if source is None:
        source = gateway_event.header("referer")
    if source is not None:
        is_trusted = _is_trusted_source(settings, source, host)
    else:
        # "same-site" may be any sibling domain. A client that sends none of the three headers is
        # not a browser.
        is_trusted = gateway_event.header("sec-fetch-site") in (None, "same-origin", "none")
    if not is_trusted:
        raise ForbiddenOrigin("The request came from an origin not in AUTH_ALLOWED_ORIGINS.")


def reject_browsers(settings: Settings, gateway_event: GatewayEvent) -> None:
    """A native client's token works without a cookie, so XSS must never be able to obtain one."""
    origin = gateway_event.header("origin")
    if origin is not None and not _is_allowed_native_app(settings, origin):
        raise ForbiddenOrigin("A web page gets no native token, and nor does an unlisted app.")


def _is_trusted_source(settings: Settings, source: str, host: str) -> bool:
    if _is_allowed_native_app(settings, source):
        return True
    origin = origin_of(source)
    if origin is None:
        return False
    return origin in settings.allowed_origins or _is_own_origin(settings, origin, host)


def _is_allowed_native_app(settings: Settings, origin: str) -> bool:
    """An installed app's origin has a scheme of its own, as in capacitor://localhost."""
    return origin in settings.allowed_origins and origin_of(origin) is None


def _is_own_origin(settings: Settings, origin: str, host: str) -> bool:
    if origin in (origin_of(f"https://{host}"), *settings.own_origins):
        return True
    # Browsers treat loopback as secure without TLS, and keep our cookies there.
    return is_loopback(origin) and origin == origin_of(f"http://{host}")
