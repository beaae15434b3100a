"""Protects routes by default: attaches the Lambda authorizer, and refuses what it cannot protect.

This runs only when the routes are needed, after app.py has declared and decorated them all.
"""

import re
from typing import Any

from chalice.app import Chalice

from ..http.chalice_internals import HANDLERS, RequestAuthorizer
from ..http.security import decorators

_SEGMENT = r"[\w.,:-]+|\{[\w.-]+\+?\}"  # what API Gateway takes


def authorizer_of(app: Chalice) -> RequestAuthorizer | None:
    """The app's authorizer, even if AUTH_CHECK=inline does not deploy it. None without Auth."""
    return vars(app).get("auth_authorizer")


def planned_api(resources: list[Any]) -> Any:
    """The API function among the resources of Chalice's plan, or None if that has no Auth."""
    by_name = {
        resource.resource_name: resource for resource in resources if hasattr(resource, "handler")
    }
    has_auth = any(resource.handler.startswith(HANDLERS) for resource in by_name.values())
    return by_name["api_handler"] if has_auth else None


def protect(app: Chalice, authorizer: RequestAuthorizer) -> None:
    inline = authorizer.services.settings.check == "inline"
    _check_websockets(app)
    _check_paths(list(app.routes))
    for path, methods in app.routes.items():
        for route in methods.values():
            if route.method.upper() == "ANY":
                raise ValueError(f"The route {path} must list its methods instead of ANY.")
            decorators.validate_route_path(route.view_function, path)
            if (
                decorators.path_variables_of(route.view_function)
                and authorizer.services.hooks.roles is None
            ):
                raise ValueError(f"The route {path} requires a member. Call auth.enable_orgs().")
            declared: object = route.authorizer
            if decorators.is_public(route.view_function):
                if inline and declared is authorizer:
                    raise ValueError(
                        f"{route.method} {path} is public but names auth.authorizer, which "
                        "AUTH_CHECK=inline does not deploy. Take off @auth.public."
                    )
                continue
            if route.method == "OPTIONS" or declared not in (None, authorizer):
                raise ValueError(
                    f"{route.method} {path} needs @auth.public: neither a preflight nor a route "
                    "with an authorizer of its own can have ours."
                )
            route.authorizer = None if inline else authorizer  # type: ignore[assignment]


def _check_websockets(app: Chalice) -> None:
    for config in app.websocket_handlers.values():
        # The order of the decorators decides which of the two has the @public mark.
        if not any(
            map(decorators.is_public, [config.handler_function, app.handler_map[config.name]])
        ):
            raise ValueError(
                f"The websocket handler {config.name} needs @auth.public: websockets are an API "
                "of their own, which our authorizer does not cover, so anyone can connect. See "
                "docs/your-routes.md."
            )


def _check_paths(paths: list[str]) -> None:
    # For each parent path: its only path parameter, and the route that declared it.
    variables: dict[str, tuple[str, str]] = {}
    for path in paths:
        parts = path.strip("/").split("/") if path.strip("/") else []
        for depth, part in enumerate(parts):
            if not re.fullmatch(_SEGMENT, part, re.ASCII):
                raise ValueError(f"API Gateway would refuse {part!r} in the route {path}.")
            if part.startswith("{"):
                known, other = variables.setdefault("/".join(parts[:depth]), (part, path))
                if known != part:
                    raise ValueError(
                        f"API Gateway would refuse {other} beside {path}. Give {known} and {part} "
                        "the same name."
                    )
