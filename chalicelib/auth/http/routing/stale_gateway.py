"""Serves new built-in public routes during a deployment, before API Gateway knows them.

A deployment updates the functions first and the gateway last. In between, a request for a new route
arrives through a catch-all, and without this the new page could not load its files. Only built-in
public routes are served this way, because any other may rely on a check by the gateway.
"""

from chalice.app import Chalice, Request

from ..security import decorators
from . import path_patterns


def reroute(app: Chalice, request: Request) -> None:
    """If the request is for such a route, rewrites it as the updated gateway would send it."""
    is_declared = request.method in app.routes.get(request.path, {})
    if is_declared and not request.path.startswith("/{"):  # the app may have a catch-all too
        return
    path = path_patterns.fill_variables(request.path, request.uri_params or {})
    candidates = (
        pattern
        for pattern in path_patterns.matching(app.routes, path)
        if request.method in app.routes[pattern]
    )
    pattern = next(candidates, None)
    if pattern is None:
        return
    view = app.routes[pattern][request.method].view_function
    variables = path_patterns.extract_variables(pattern, path)
    if decorators.is_built_in(view) and decorators.is_public(view) and all(variables.values()):
        # Chalice chooses the view from the event, and our code reads the request. Update both.
        event = request.to_original_event()
        request.path = event["resource"] = event["requestContext"]["resourcePath"] = pattern
        request.uri_params = event["pathParameters"] = variables or None
