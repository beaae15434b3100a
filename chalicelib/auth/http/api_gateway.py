"""What API Gateway must be told beyond what Chalice tells it: changes to the swagger."""

import json
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from ..base.settings import Settings
from .response import www_authenticate
from .response.security_headers import SECURITY_HEADERS
from .routing import path_patterns as patterns

AUTHORIZER = "authorizer"
ANY_METHOD = "x-amazon-apigateway-any-method"

_UNDECIDED = 503, "unavailable", "The access token could not be checked. Try again."
_NO_ROUTE = 404, "not_found", "There is no such route."

# The responses that the gateway makes up itself. No status on a DEFAULT keeps each one's own.
GATEWAY_RESPONSES: dict[str, tuple[int | None, str, str]] = {
    "ACCESS_DENIED": (401, "unauthorized", "Access refused. $context.authorizer.reason"),
    "UNAUTHORIZED": (401, "unauthorized", "The request has no access token."),
    "AUTHORIZER_FAILURE": _UNDECIDED,
    "AUTHORIZER_CONFIGURATION_ERROR": _UNDECIDED,
    "MISSING_AUTHENTICATION_TOKEN": _NO_ROUTE,
    "RESOURCE_NOT_FOUND": _NO_ROUTE,
    "THROTTLED": (429, "too_many_attempts", "The API is over its request rate. Try again."),
    "INTEGRATION_TIMEOUT": (503, "unavailable", "The request took too long. Try again."),
    "DEFAULT_4XX": (None, "invalid_request", "The gateway refused the request."),
    "DEFAULT_5XX": (None, "internal_error", "The gateway could not get an answer."),
}


def amend_swagger(
    swagger: dict[str, Any], settings: Settings, resources: Sequence[str] = ()
) -> None:
    """`resources` are the paths of the routes with @auth.resource."""
    # CloudWatch tells APIs apart by name, and Chalice would give every stage the same one.
    swagger["info"]["title"] = settings.namespace
    if settings.check == "authorizer":
        _request_authorizer(swagger["securityDefinitions"][AUTHORIZER])
    _catch_all(swagger["paths"])
    swagger["x-amazon-apigateway-gateway-responses"] = {
        kind: _response(settings, kind, resources if settings.openid == "on" else ())
        for kind in GATEWAY_RESPONSES
    }


def _request_authorizer(definition: dict[str, Any]) -> None:
    """A TOKEN authorizer sees no cookies, and a cached one would skip the checks."""
    definition["name"] = "Unused"
    definition["x-amazon-apigateway-authorizer"] |= {
        "type": "request",
        "authorizerResultTtlInSeconds": 0,
        # The gateway may refuse a request that lacks a source, and no header is always there.
        "identitySource": "context.httpMethod",
    }


def _catch_all(paths: dict[str, Any]) -> None:
    """Send preflights, and unknown paths and methods, to the API function for the guard to answer.

    The gateway would answer the last two with the same 403, and cannot choose among CORS origins.
    """
    template = paths["/auth/login"]["post"]
    for operations in paths.values():
        # Chalice's own, for a route with `cors=`.
        if operations.get("options", template)["x-amazon-apigateway-integration"]["type"] == "mock":
            del operations["options"]
    declared = {path: set(operations) for path, operations in paths.items()}
    # A resource can have only one child with a variable in its name.
    if not any(path.startswith("/{") for path in paths):
        paths["/{proxy+}"] = {}
    paths.setdefault("/", {})
    for path in list(paths):
        while path := path.rpartition("/")[0]:
            paths.setdefault(path, {})
    for path, operations in list(paths.items()):
        operation = {
            name: deepcopy(template[name])
            for name in ("produces", "responses", "x-amazon-apigateway-integration")
        }
        if variables := [part.strip("{+}") for part in path.split("/") if part.startswith("{")]:
            operation["parameters"] = [
                {"name": name, "in": "path", "required": True, "type": "string"}
                for name in variables
            ]
        # ANY on /users/me would take GET /users/me away from /users/{name}.
        hidden = {
            m for other in declared if patterns.could_shadow(path, other) for m in declared[other]
        }
        if not hidden:
            operations[ANY_METHOD] = operation
        if path in declared and "options" not in hidden:
            operations.setdefault("options", deepcopy(operation))
        if not operations:
            del paths[path]


def error_body(kind: str) -> str:
    _, code, message = GATEWAY_RESPONSES[kind]
    return json.dumps({"error": code, "message": message})


def _response(settings: Settings, kind: str, resources: Sequence[str]) -> dict[str, Any]:
    # The policy for pages has quotes in it, which a quoted literal here may not survive.
    literals = {k: v for k, v in SECURITY_HEADERS.items() if k != "Content-Security-Policy"}
    mapped, exposed = {}, ["Retry-After"]
    if kind == "THROTTLED":
        literals["Retry-After"] = "1"
    if GATEWAY_RESPONSES[kind][0] == 401:
        # Fixed, so it names no error: one response serves a bad token and a missing one, and it is
        # not confirmed that AWS fills a header from the context of a Deny.
        literals[www_authenticate.HEADER] = www_authenticate.token_challenge()
        exposed.append(www_authenticate.HEADER)
        # So with one resource every 401 names it. Among several only the authorizer can choose.
        if len(resources) == 1:
            literals[www_authenticate.HEADER] = www_authenticate.resource_challenge(
                settings, resources[0]
            )
        elif resources and kind == "ACCESS_DENIED":
            mapped[www_authenticate.HEADER] = "context.authorizer.challenge"
    if settings.allowed_origins:
        literals |= {
            "Access-Control-Allow-Origin": settings.allowed_origins[0],
            "Access-Control-Allow-Credentials": "true",
            "Access-Control-Expose-Headers": ", ".join(exposed),
            "Vary": "Origin",
        }
    # One origin can be written down. Among several only the authorizer can choose, so where it
    # has not answered, the first is the one served.
    if len(settings.allowed_origins) > 1 and kind == "ACCESS_DENIED":
        mapped["Access-Control-Allow-Origin"] = "context.authorizer.origin"

    headers = {name: f"'{value}'" for name, value in literals.items()} | mapped
    response: dict[str, Any] = {
        "responseParameters": {f"gatewayresponse.header.{k}": v for k, v in headers.items()},
        "responseTemplates": {"application/json": error_body(kind)},
    }
    if status := GATEWAY_RESPONSES[kind][0]:
        response["statusCode"] = str(status)
    return response
