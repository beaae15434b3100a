"""Cross-origin resource sharing (CORS): which sites may read our responses.

It stops a page on another site from reading a signed-in user's data or tokens. Only an exact match
in AUTH_ALLOWED_ORIGINS is allowed credentials. The protocol is in the WHATWG Fetch Standard.
"""

import re

from chalice.app import CORSConfig, Response, RouteEntry

from ...base.settings import Settings
from ..request.gateway_event import GatewayEvent

PREFLIGHT_CACHE_SECONDS = 600


def route_allows_origin(config: CORSConfig | None, gateway_event: GatewayEvent) -> bool:
    """Whether a route's own `cors=` option allows the request's origin."""
    return config is not None and config.allow_origin in ("*", gateway_event.header("origin"))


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
    """A preflight from an origin that is not listed is left to the app's own OPTIONS route."""
    requested_method = gateway_event.header("access-control-request-method")
    if gateway_event.method != "OPTIONS" or not requested_method:
        return False
    return gateway_event.header("origin") in (None, *settings.allowed_origins)


def preflight_response(
    settings: Settings, gateway_event: GatewayEvent, routes_by_pattern: list[list[RouteEntry]]
) -> Response:
    """`routes_by_pattern` covers each pattern that matches the path, the most specific first."""
    if gateway_event.header("origin") not in settings.allowed_origins:
        for routes in routes_by_pattern:
            if cors_routes := [route for route in routes if route.cors]:
                # The same response that plain Chalice configures in API Gateway.
                methods = ",".join([*(route.method for route in cors_routes), "OPTIONS"])
                headers = cors_routes[-1].cors.get_access_control_headers()
                return Response("", {**headers, "Access-Control-Allow-Methods": methods})
    allowed_methods = [route.method for routes in routes_by_pattern for route in routes]
    return Response("", {**_preflight_headers(settings, gateway_event, allowed_methods)}, 204)


def _preflight_headers(
    settings: Settings, gateway_event: GatewayEvent, methods: list[str]
) -> dict[str, str]:
    headers = {"Allow": ", ".join(sorted({*methods, "OPTIONS"}))}
    if gateway_event.header("origin") in settings.allowed_origins:
        requested_headers = gateway_event.header("access-control-request-headers") or ""
        names = re.findall(r"[a-z0-9_-]+", requested_headers.lower())
        headers |= {
            "Access-Control-Allow-Methods": headers["Allow"],
            "Access-Control-Allow-Headers": ", ".join(names) or "authorization, content-type",
            "Access-Control-Max-Age": str(PREFLIGHT_CACHE_SECONDS),
        }
    return headers
