"""API Gateway configuration that Chalice cannot express, applied to its Swagger document."""

import json
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from ..base.settings import Settings
from .response import www_authenticate
from .response.security_headers import SECURITY_HEADERS
from .routing import path_patterns

AUTHORIZER = "authorizer"
ANY_METHOD = "x-amazon-apigateway-any-method"

_AUTHORIZER_FAILED = 503, "unavailable", "The access token could not be checked. Try again."
_NO_ROUTE = 404, "not_found", "There is no such route."

# Responses that API Gateway generates itself. The DEFAULT types have no status here, so that each
# response keeps its original status.
GATEWAY_RESPONSES: dict[str, tuple[int | None, str, str]] = {
    "ACCESS_DENIED": (401, "unauthorized", "Access refused. $context.authorizer.reason"),
    "UNAUTHORIZED": (401, "unauthorized", "The request has no access token."),
    "AUTHORIZER_FAILURE": _AUTHORIZER_FAILED,
    "AUTHORIZER_CONFIGURATION_ERROR": _AUTHORIZER_FAILED,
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
        _use_request_authorizer(swagger["securityDefinitions"][AUTHORIZER])
    _add_catch_all_routes(swagger["paths"])
    swagger["x-amazon-apigateway-gateway-responses"] = {
        response_type: _gateway_response(
            settings, response_type, resources if settings.openid == "on" else ()
        )
        for response_type in GATEWAY_RESPONSES
    }


def _use_request_authorizer(definition: dict[str, Any]) -> None:
    """A TOKEN authorizer cannot see cookies, and a cached result would skip the blacklist."""
    definition["name"] = "Unused"
    definition["x-amazon-apigateway-authorizer"] |= {
        "type": "request",
        "authorizerResultTtlInSeconds": 0,
        # API Gateway may refuse a request with no identity source, and no header is always present.
        "identitySource": "context.httpMethod",
    }


def _add_catch_all_routes(paths: dict[str, Any]) -> None:
    """Sends CORS preflights, unknown paths and unknown methods to the API function's middleware.

    API Gateway would answer the last two with the same 403, and cannot choose among CORS origins.
    """
    template = paths["/auth/login"]["post"]
    for operations in paths.values():
        # Remove the mock integration that Chalice adds for a route with `cors=`.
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
        shadowed = {
            method
            for other in declared
            if path_patterns.could_shadow(path, other)
            for method in declared[other]
        }
        if not shadowed:
            operations[ANY_METHOD] = operation
        if path in declared and "options" not in shadowed:
            operations.setdefault("options", deepcopy(operation))
        if not operations:
            del paths[path]


def error_body(response_type: str) -> str:
    _, code, message = GATEWAY_RESPONSES[response_type]
    return json.dumps({"error": code, "message": message})


def _gateway_response(
    settings: Settings, response_type: str, resources: Sequence[str]
) -> dict[str, Any]:
    # The Content-Security-Policy contains quotes, which a quoted literal here may not preserve.
    literals = {
        name: value for name, value in SECURITY_HEADERS.items() if name != "Content-Security-Policy"
    }
    mapped, exposed = {}, ["Retry-After"]
    if response_type == "THROTTLED":
        literals["Retry-After"] = "1"
    if GATEWAY_RESPONSES[response_type][0] == 401:
        # The challenge is constant and names no error. One response covers both an invalid token
        # and a missing one, and it is not confirmed that AWS fills a header from a Deny's context.
        literals[www_authenticate.HEADER] = www_authenticate.token_challenge()
        exposed.append(www_authenticate.HEADER)
        # With one resource, every 401 names it. With several, only the authorizer can choose.
        if len(resources) == 1:
            literals[www_authenticate.HEADER] = www_authenticate.resource_challenge(
                settings, resources[0]
            )
        elif resources and response_type == "ACCESS_DENIED":
            mapped[www_authenticate.HEADER] = "context.authorizer.challenge"
    if settings.allowed_origins:
        literals |= {
            "Access-Control-Allow-Origin": settings.allowed_origins[0],
            "Access-Control-Allow-Credentials": "true",
            "Access-Control-Expose-Headers": ", ".join(exposed),
            "Vary": "Origin",
        }
    # A single origin can be a literal. With several, only the authorizer can choose, so a response
    # that does not come from the authorizer names the first origin.
    if len(settings.allowed_origins) > 1 and response_type == "ACCESS_DENIED":
        mapped["Access-Control-Allow-Origin"] = "context.authorizer.origin"

    headers = {name: f"'{value}'" for name, value in literals.items()} | mapped
    response: dict[str, Any] = {
        "responseParameters": {
            f"gatewayresponse.header.{name}": value for name, value in headers.items()
        },
        "responseTemplates": {"application/json": error_body(response_type)},
    }
    if status := GATEWAY_RESPONSES[response_type][0]:
        response["statusCode"] = str(status)
    return response
