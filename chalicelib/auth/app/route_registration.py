"""Registering our routes, and those of each enabled feature, with Chalice."""

from collections.abc import Callable, Sequence
from typing import Any

from chalice.app import Chalice, CORSConfig

from ..base.feature_interface import (
    ANY_TOKEN,
    MFA_ENROLMENT,
    PUBLIC,
    PUBLIC_CORS,
    USER_SESSION,
    Route,
)
from ..base.settings import Settings
from ..http import chalice_internals
from ..http.pages import pages
from ..http.request.context import current_context
from ..http.request.form_params import FORM_CONTENT_TYPE
from ..http.request.json_body import raw_bytes
from ..http.routes import ALWAYS
from ..http.security import decorators
from .feature_registry import FEATURES

_CORS_ALLOWED_HEADERS = ["DPoP", "Idempotency-Key", "MCP-Protocol-Version"]


def routes_for(settings: Settings) -> list[Route]:
    """A feature that is off has no routes, so its paths are the app's to use."""
    routes = ALWAYS + [
        route for feature in FEATURES if feature.is_on(settings) for route in feature.routes
    ]
    for name in pages.static_names(settings):
        routes.append(Route("GET", f"/static/{name}", PUBLIC, pages.static_file))
    if settings.page_path != "off":
        routes.append(Route("GET", settings.page_path, PUBLIC, pages.account_page))
        routes.append(Route("GET", pages.FILES + "/{version}/{name}", PUBLIC, pages.page_file))
    return routes


def add_to(app: Chalice, routes: Sequence[Route]) -> None:
    reasons = {}
    with_forms = {route.path for route in routes if route.takes_form}
    for method, path, callers, handler, takes_form in routes:
        reason = reasons[method, path] = _conflict_message(method, path, handler)
        if method in app.routes.get(path, {}):
            raise ValueError(reason)
        # No CORS, whatever the app's default is, because it would open these routes to other sites.
        options: dict[str, Any] = {"name": f"auth_{handler.__name__}", "cors": False}
        if callers == PUBLIC_CORS:
            options["cors"] = CORSConfig(allow_headers=_CORS_ALLOWED_HEADERS, max_age=600)
        if path in with_forms or callers == PUBLIC_CORS:
            options["content_types"] = ["application/json", FORM_CONTENT_TYPE]
        declare = app.route(path, methods=[method], **options)
        view = _view(handler, callers)
        vars(view).update(
            auth_enrolling=callers in (MFA_ENROLMENT, ANY_TOKEN), auth_takes_form=takes_form
        )
        declare(view)
    chalice_internals.reserve_routes(app, reasons)


def _conflict_message(method: str, path: str, handler: Callable[..., Any]) -> str:
    if handler is pages.account_page:
        return (
            f"GET {path} is the account page. To have it for a route of your own, set "
            'AUTH_PAGE_PATH in .chalice/config.json to another path, such as "/account", or "off".'
        )
    return f"{method} {path} is one of Auth's routes. Give yours another path."


def _view(handler: Callable[..., Any], callers: str) -> Callable[..., Any]:
    def view(**path_parameters: str) -> Any:
        ctx = current_context()
        chalice_internals.ignore_accept_header(ctx.request)
        raw_bytes(ctx.request)  # enforces the size limit, even on routes that read no body
        if callers in (USER_SESSION, MFA_ENROLMENT):
            decorators.require_user_session(ctx)
        return handler(ctx, *path_parameters.values())

    vars(view)["auth_ours"] = True
    return decorators.public(view) if callers in (PUBLIC, PUBLIC_CORS) else view
