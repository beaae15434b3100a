"""The middleware around every route, built-in or the app's.

It applies CSRF protection, authentication, the route's access checks, CORS and security headers.
Routes are protected unless marked public: deny by default (OWASP Authorization Cheat Sheet).
"""

from collections.abc import Callable

from chalice.app import Chalice, Request, Response, RouteEntry

from ..base import security_log, tracing
from ..base.audit import actor
from ..base.errors import MethodNotAllowed, NotFound
from ..core.services import Services
from . import chalice_internals
from .authorizer import authenticate
from .request import client_address
from .request.context import RequestContext, current_context, serving
from .request.gateway_event import GatewayEvent
from .response import responses
from .routing import path_patterns, stale_gateway
from .security import cors, csrf, decorators

Next = Callable[[Request], Response]


class AuthMiddleware:
    def __init__(self, app: Chalice, services: Services) -> None:
        self._app = app
        self._services = services

    def __call__(self, request: Request, run_route: Next) -> Response:
        tracing.trace_aws_calls()
        settings = self._services.settings
        gateway_event = GatewayEvent(request.to_original_event())
        ctx = RequestContext(
            self._app, self._services, request, gateway_event, gateway_event.source_ip
        )
        request_id = gateway_event.context.get("requestId")
        with security_log.request(settings.namespace, request_id, ctx.client_ip), serving(ctx):
            try:
                response = self._serve(ctx, run_route)
            except Exception as error:
                response = responses.for_error(error, ctx)
        cors_headers = cors.response_headers(settings, gateway_event)
        return responses.ResponseWithHeaders(
            response, cors_headers, as_text=not ctx.answered_by_app
        )

    def _serve(self, ctx: RequestContext, run_route: Next) -> Response:
        settings, gateway_event = self._services.settings, ctx.gateway_event
        ctx.client_ip, host = client_address.client_ip_and_host(self._services, gateway_event)
        security_log.set_ip(ctx.client_ip)

        stale_gateway.reroute(self._app, ctx.request)
        route = self._app.routes.get(ctx.request.path, {}).get(gateway_event.method)
        if not (route and _is_csrf_exempt(route, ctx)):
            csrf.reject_cross_site(settings, gateway_event, host)
        if route is None or cors.should_answer_preflight(settings, gateway_event):
            return self._serve_unmatched(ctx)

        if not decorators.is_public(route.view_function):
            self._check_access(route, ctx)
        chalice_internals.handle_exceptions(route, _exception_response)
        is_built_in = decorators.is_built_in(route.view_function)
        user_actor = actor.Actor(actor.USER, lambda: ctx.user_id or "", ctx.client_ip)
        with actor.acting_as(user_actor if is_built_in else actor.Actor()):
            response = run_route(ctx.request)
        ctx.answered_by_app = not is_built_in
        return responses.normalize_error(response)

    def _check_access(self, route: RouteEntry, ctx: RequestContext) -> None:
        view = route.view_function
        user = authenticate(self._services, ctx.gateway_event)
        ctx.authenticated_user = decorators.restrict_to_resource(user, view)
        is_mfa_exempt = ctx.user.via_api_key or decorators.allows_mfa_enrolment(view)
        if self._services.settings.mfa == "required" and not is_mfa_exempt:
            decorators.require_mfa(ctx)
        for check in decorators.checks_of(view):
            check(ctx)

    def _serve_unmatched(self, ctx: RequestContext) -> Response:
        path = path_patterns.fill_variables(ctx.request.path, ctx.request.uri_params or {})
        routes_by_pattern: list[list[RouteEntry]] = [
            list(self._app.routes[pattern].values())
            for pattern in path_patterns.matching(self._app.routes, path)
        ]
        if ctx.gateway_event.method == "OPTIONS":
            return cors.preflight_response(
                self._services.settings, ctx.gateway_event, routes_by_pattern
            )
        methods = {route.method for routes in routes_by_pattern for route in routes}
        # If the app has this method, API Gateway does not know the route yet and ran no authorizer.
        if not methods or ctx.gateway_event.method in methods:
            raise NotFound("There is no such route.")
        raise MethodNotAllowed([*methods | {"OPTIONS"}])


def _is_csrf_exempt(route: RouteEntry, ctx: RequestContext) -> bool:
    view = route.view_function
    # A public route has no user for CSRF to act as, so it may allow other sites with `cors=`.
    if decorators.is_public(view) and cors.route_allows_origin(route.cors, ctx.gateway_event):
        return True
    return decorators.accepts_cross_site_form(view, ctx)


def _exception_response(error: Exception) -> Response:
    return responses.for_error(error, current_context(), for_middleware=True)
