"""The middleware around every route, ours and the app's."""

from collections.abc import Callable

from chalice.app import Chalice, Request, Response, RouteEntry

from ..base import acting, events, tracing
from ..base.errors import MethodNotAllowed, NotFound
from ..core.services import Services
from . import access, chalice_internals, front_door, origins, paths, rerouting, responses
from .authorizer import caller
from .call import Call, current_call, serving
from .incoming import Incoming

Next = Callable[[Request], Response]


class Guard:
    def __init__(self, app: Chalice, services: Services) -> None:
        self._app = app
        self._services = services

    def __call__(self, request: Request, run_route: Next) -> Response:
        tracing.trace_aws_calls()
        settings = self._services.settings
        incoming = Incoming(request.to_original_event())
        call = Call(self._app, self._services, request, incoming, incoming.source_ip)
        request_id = incoming.context.get("requestId")
        with events.request(settings.namespace, request_id, call.client_ip), serving(call):
            try:
                response = self._serve(call, run_route)
            except Exception as error:
                response = responses.for_error(error, call)
        cors = origins.cors_headers(settings, incoming)
        return responses.Outgoing(response, cors, as_text=not call.answered_by_app)

    def _serve(self, call: Call, run_route: Next) -> Response:
        settings, incoming = self._services.settings, call.incoming
        call.client_ip, host = front_door.client_ip_and_host(self._services, incoming)
        events.set_ip(call.client_ip)

        rerouting.correct(self._app, call.request)
        route = self._app.routes.get(call.request.path, {}).get(incoming.method)
        public = route is not None and access.is_public(route.view_function)
        # A public route has no user to act as, so it may invite other sites with `cors=`.
        invited = route and public and origins.invites(route.cors, incoming)
        if not (invited or (route and access.takes_a_form(route.view_function, call))):
            origins.refuse_cross_site(settings, incoming, host)
        if route is None or origins.is_our_preflight(settings, incoming):
            return self._without_a_route(call)

        if not public:
            admitted = caller(self._services, incoming)
            call.admitted = access.hold_to_resource(admitted, route.view_function)
            exempt = call.user.via_api_key or access.is_for_enrolling(route.view_function)
            if settings.mfa == "required" and not exempt:
                access.require_mfa(call)
            for check in access.checks_of(route.view_function):
                check(call)
        chalice_internals.answer_exceptions(route, _answer)
        is_ours = access.is_ours(route.view_function)
        user = acting.Acting(acting.USER, lambda: call.user_id or "", call.client_ip)
        with acting.as_(user if is_ours else acting.Acting()):
            response = run_route(call.request)
        call.answered_by_app = not is_ours
        return responses.in_our_form(response)

    def _without_a_route(self, call: Call) -> Response:
        path = paths.filled(call.request.path, call.request.uri_params or {})
        siblings: list[list[RouteEntry]] = [
            list(self._app.routes[pattern].values())
            for pattern in paths.matching(self._app.routes, path)
        ]
        if call.incoming.method == "OPTIONS":
            return origins.preflight(self._services.settings, call.incoming, siblings)
        methods = {route.method for routes in siblings for route in routes}
        # With the method among them, the gateway does not know the route, so has checked nothing.
        if not methods or call.incoming.method in methods:
            raise NotFound("There is no such route.")
        raise MethodNotAllowed([*methods | {"OPTIONS"}])


def _answer(error: Exception) -> Response:
    return responses.for_error(error, current_call(), for_middleware=True)
