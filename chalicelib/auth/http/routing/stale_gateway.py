"""Our public routes, reached through a gateway that has not been told of them yet.

A deployment updates the functions first and the gateway last. In between, a request for a new route
arrives through a catch-all, and the new page would get none of its files. Only a route that is both
ours and public is served this way: any other may count on something that the gateway checks.
"""

from chalice.app import Chalice, Request

from ..security import decorators
from . import path_patterns


def reroute(app: Chalice, request: Request) -> None:
    """Make the request what the new gateway would have sent, if that is for such a route."""
    is_declared = request.method in app.routes.get(request.path, {})
    if is_declared and not request.path.startswith("/{"):  # the app may have a catch-all too
        return
    path = path_patterns.fill_variables(request.path, request.uri_params or {})
    taking = (
        one for one in path_patterns.matching(app.routes, path) if request.method in app.routes[one]
    )
    pattern = next(taking, None)
    if pattern is None:
        return
    view, variables = (
        app.routes[pattern][request.method].view_function,
        path_patterns.extract_variables(pattern, path),
    )
    if decorators.is_built_in(view) and decorators.is_public(view) and all(variables.values()):
        # Chalice picks the view by the event, and our code goes by the request.
        event = request.to_original_event()
        request.path = event["resource"] = event["requestContext"]["resourcePath"] = pattern
        request.uri_params = event["pathParameters"] = variables or None
