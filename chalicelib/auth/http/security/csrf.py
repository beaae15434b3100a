"""Which sites may send requests here, and which may read the answers."""

import re

from chalice.app import CORSConfig, Response, RouteEntry

from ...base.errors import ForbiddenOrigin
from ...base.settings import Settings, is_loopback, origin_of
from ..request.gateway_event import GatewayEvent

PREFLIGHT_CACHE_SECONDS = 600


def reject_cross_site(settings: Settings, gateway_event: GatewayEvent, host: str) -> None:
    """`host` is the name that the browser knows us by."""
    if gateway_event.method in ("GET", "HEAD", "OPTIONS"):
        return
    source = gateway_event.header("origin")
    if source is None:
        source = gateway_event.header("referer")
    if source is not None:
        origin = origin_of(source)
        trusted = _is_installed_app(settings, source) or (
            origin is not None
            and (origin in settings.allowed_origins or _is_ours(settings, origin, host))
        )
    else:
        # "same-site" may be any sibling domain. With no header at all, this is not a browser.
        trusted = gateway_event.header("sec-fetch-site") in (None, "same-origin", "none")
    if not trusted:
        raise ForbiddenOrigin("The request came from an origin not in AUTH_ALLOWED_ORIGINS.")


def route_allows_origin(cors: CORSConfig | None, gateway_event: GatewayEvent) -> bool:
    return cors is not None and cors.allow_origin in ("*", gateway_event.header("origin"))


def reject_browsers(settings: Settings, gateway_event: GatewayEvent) -> None:
    """A native token needs no cookie, so script in a page must never be able to get one."""
    origin = gateway_event.header("origin")
    if origin is not None and not _is_installed_app(settings, origin):
        raise ForbiddenOrigin("A web page gets no native token, and nor does an unlisted app.")


def response_headers(settings: Settings, gateway_event: GatewayEvent) -> dict[str, str]:
    origin = gateway_event.header("origin") or ""
    if origin not in settings.allowed_origins:
        return {}
    return {
        "Access-Control-Allow-Origin": origin,
        "Access-Control-Allow-Credentials": "true",
        "Access-Control-Expose-Headers": "Retry-After",
    }


def should_answer_preflight(settings: Settings, gateway_event: GatewayEvent) -> bool:
    """One from an origin that is not listed is left to the app's own OPTIONS route."""
    asks = gateway_event.method == "OPTIONS" and gateway_event.header(
        "access-control-request-method"
    )
    return bool(asks) and gateway_event.header("origin") in (None, *settings.allowed_origins)


def preflight_response(
    settings: Settings, gateway_event: GatewayEvent, siblings: list[list[RouteEntry]]
) -> Response:
    """`siblings` has the routes of each pattern that covers the path, the closest first."""
    if gateway_event.header("origin") not in settings.allowed_origins:
        for routes in siblings:
            if inviting := [route for route in routes if route.cors]:
                # What plain Chalice has the gateway answer.
                methods = ",".join([*(route.method for route in inviting), "OPTIONS"])
                headers = inviting[-1].cors.get_access_control_headers()
                return Response("", {**headers, "Access-Control-Allow-Methods": methods})
    allowed = [route.method for routes in siblings for route in routes]
    return Response("", {**_preflight_headers(settings, gateway_event, allowed)}, 204)


def _preflight_headers(
    settings: Settings, gateway_event: GatewayEvent, methods: list[str]
) -> dict[str, str]:
    headers = {"Allow": ", ".join(sorted({*methods, "OPTIONS"}))}
    if gateway_event.header("origin") in settings.allowed_origins:
        asked = gateway_event.header("access-control-request-headers") or ""
        names = re.findall(r"[a-z0-9_-]+", asked.lower())
        headers |= {
            "Access-Control-Allow-Methods": headers["Allow"],
            "Access-Control-Allow-Headers": ", ".join(names) or "authorization, content-type",
            "Access-Control-Max-Age": str(PREFLIGHT_CACHE_SECONDS),
        }
    return headers


def _is_installed_app(settings: Settings, origin: str) -> bool:
    return origin in settings.allowed_origins and origin_of(origin) is None


def _is_ours(settings: Settings, origin: str, host: str) -> bool:
    if origin in (origin_of(f"https://{host}"), *settings.own_origins):
        return True
    # Browsers treat loopback as secure without TLS, and keep our cookies there.
    return is_loopback(origin) and origin == origin_of(f"http://{host}")
