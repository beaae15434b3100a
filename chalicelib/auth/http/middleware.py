"""The middleware around every route, ours and the app's."""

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
        call = RequestContext(
            self._app, self._services, request, gateway_event, gateway_event.source_ip
        )
        request_id = gateway_event.context.get("requestId")
        with security_log.request(settings.namespace, request_id, call.client_ip), serving(call):
            try:
                response = self._serve(call, run_route)
            except Exception as error:
                response = responses.for_error(error, call)
        cors_headers = cors.response_headers(settings, gateway_event)
        return responses.ResponseWithHeaders(
            response, cors_headers, as_text=not call.answered_by_app
        )

    def _serve(self, ctx: RequestContext, run_route: Next) -> Response:
        settings, gateway_event = self._services.settings, ctx.gateway_event
        ctx.client_ip, host = client_address.client_ip_and_host(self._services, gateway_event)
        security_log.set_ip(ctx.client_ip)

        stale_gateway.reroute(self._app, ctx.request)
        route = self._app.routes.get(ctx.request.path, {}).get(gateway_event.method)
        public = route is not None and decorators.is_public(route.view_function)
        # A public route has no user to act as, so it may invite other sites with `cors=`.
        invited = route and public and cors.route_allows_origin(route.cors, gateway_event)
        if not (
            invited or (route and decorators.accepts_cross_site_form(route.view_function, ctx))
        ):
            csrf.reject_cross_site(settings, gateway_event, host)
        if route is None or cors.should_answer_preflight(settings, gateway_event):
            return self._without_a_route(ctx)

        if not public:
            admitted = authenticate(self._services, gateway_event)
            ctx.authenticated_user = decorators.restrict_to_resource(admitted, route.view_function)
            exempt = ctx.user.via_api_key or decorators.allows_mfa_enrolment(route.view_function)
            if settings.mfa == "required" and not exempt:
                decorators.require_mfa(ctx)
            for check in decorators.checks_of(route.view_function):
                check(ctx)
        chalice_internals.handle_exceptions(route, _answer)
        is_ours = decorators.is_built_in(route.view_function)
        user = actor.Actor(actor.USER, lambda: ctx.user_id or "", ctx.client_ip)
        with actor.acting_as(user if is_ours else actor.Actor()):
            response = run_route(ctx.request)
        ctx.answered_by_app = not is_ours
        return responses.normalize_error(response)

    def _without_a_route(self, ctx: RequestContext) -> Response:
        path = path_patterns.fill_variables(ctx.request.path, ctx.request.uri_params or {})
        siblings: list[list[RouteEntry]] = [
            list(self._app.routes[pattern].values())
            for pattern in path_patterns.matching(self._app.routes, path)
        ]
        if ctx.gateway_event.method == "OPTIONS":
            return cors.preflight_response(self._services.settings, ctx.gateway_event, siblings)
        methods = {route.method for routes in siblings for route in routes}
        # With the method among them, the gateway does not know the route, so has checked nothing.
        if not methods or ctx.gateway_event.method in methods:
            raise NotFound("There is no such route.")
        raise MethodNotAllowed([*methods | {"OPTIONS"}])


def _answer(error: Exception) -> Response:
    return responses.for_error(error, current_context(), for_middleware=True)
