"""An emulator of API Gateway, which follows AWS's documentation and the deployed swagger.

`chalice local` is more lenient than AWS in ways that matter here: it gives any authorizer the whole
request, keeps the types of context values, and has no gateway responses.
"""

import json
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from chalice.local import ARNMatcher

from . import events
from .events import Event, HttpRequest, HttpResponse

Invoke = Callable[[str, Event], Any]  # (function name, event) -> result; raises if the function did

ANY_METHOD = "x-amazon-apigateway-any-method"

MAX_HEADER_BYTES = 10_240
MAX_BODY_BYTES = 6 * 1024 * 1024  # Lambda's limit, which is met before the gateway's
MAX_RESPONSE_BYTES = 6_291_556  # Lambda's 6 MB, as its Function.ResponseSizeTooLarge error gives it
MAX_METHOD_ARN_BYTES = 1600
MAX_POLICY_RESOURCE_LENGTH = 512

DEFAULT_STATUS = {
    "ACCESS_DENIED": 403,
    "AUTHORIZER_CONFIGURATION_ERROR": 500,
    "AUTHORIZER_FAILURE": 500,
    "MISSING_AUTHENTICATION_TOKEN": 403,
    "THROTTLED": 429,
    "UNAUTHORIZED": 401,
}


class Refusal(Exception):
    """The gateway answers by itself, with the gateway response of this type."""

    def __init__(
        self, kind: str, status: int | None = None, context: dict[str, str] | None = None
    ) -> None:
        self.kind = kind
        self.status = status or DEFAULT_STATUS[kind]
        self.context = context or {}


class Gateway:
    def __init__(self, swagger: dict[str, Any], invoke: Invoke, prefix: str = "") -> None:
        """`prefix` is the stage's part of the URL, such as "/api"."""
        self.swagger = swagger
        self.prefix = prefix
        self._invoke = invoke

    def handle(self, request: HttpRequest) -> HttpResponse:
        try:
            return self._handle(request)
        except Refusal as refusal:
            return self.gateway_response(refusal)

    def gateway_response(self, refusal: Refusal) -> HttpResponse:
        custom = self.swagger.get("x-amazon-apigateway-gateway-responses", {})
        response = custom.get(refusal.kind) or custom.get(f"DEFAULT_{refusal.status // 100}XX", {})
        template = response.get("responseTemplates", {}).get("application/json", '{"message":null}')
        body = re.sub(
            r"\$context\.authorizer\.(\w+)", lambda m: refusal.context.get(m[1], ""), template
        )
        headers = [("Content-Type", "application/json")]
        for target, source in response.get("responseParameters", {}).items():
            if source.startswith("'"):
                value = source[1:-1]
            else:
                value = refusal.context.get(source.removeprefix("context.authorizer."), "")
            if value:
                headers.append((target.removeprefix("gatewayresponse.header."), value))
        return HttpResponse(int(response.get("statusCode", refusal.status)), headers, body.encode())

    def _handle(self, request: HttpRequest) -> HttpResponse:
        if sum(len(name) + len(value) for name, value in request.headers) > MAX_HEADER_BYTES:
            raise Refusal("DEFAULT_4XX", 431)
        if len(request.body) > MAX_BODY_BYTES:
            raise Refusal("REQUEST_TOO_LARGE", 413)
        if override := request.header("x-http-method-override"):
            request = replace(request, method=override.upper())

        full_path = request.target.partition("?")[0]
        if not f"{full_path}/".startswith(f"{self.prefix}/"):
            raise Refusal("MISSING_AUTHENTICATION_TOKEN")
        path = full_path.removeprefix(self.prefix) or "/"
        resource, operation, variables = self._match(request.method, path)

        event = events.base_event(request, path, resource, variables)
        for requirement in operation.get("security", []):
            for name in requirement.keys() - {"api_key"}:
                definition = self.swagger["securityDefinitions"][name]
                event["requestContext"]["authorizer"] = self._authorize(definition, request, event)
        return self._integrate(operation["x-amazon-apigateway-integration"], request, event)

    def _match(self, method: str, path: str) -> tuple[str, Any, dict[str, str]]:
        """Among the resources that accept the method, a fixed segment has priority over a variable,
        and a variable over a greedy variable.
        """
        for resource, pattern in _patterns(tuple(self.swagger["paths"])):
            operations = self.swagger["paths"][resource]
            operation = operations.get(method.lower(), operations.get(ANY_METHOD))
            if operation and (match := pattern.fullmatch(path.rstrip("/") or "/")):
                return resource, operation, match.groupdict()
        raise Refusal("MISSING_AUTHENTICATION_TOKEN")

    def _authorize(self, definition: Any, request: HttpRequest, base: Event) -> dict[str, str]:
        config = definition.get("x-amazon-apigateway-authorizer", {})
        if "authorizerUri" not in config:
            raise Refusal("UNAUTHORIZED")  # IAM and Cognito cannot be checked here
        event = events.authorizer_event(base)
        if len(event["methodArn"].encode()) > MAX_METHOD_ARN_BYTES:
            raise Refusal("DEFAULT_4XX", 414)
        sources = re.findall(r"method\.request\.header\.([\w-]+)", config.get("identitySource", ""))
        if config["type"] == "token":
            sources, token = [definition["name"]], request.header(definition["name"])
            event = {"type": "TOKEN", "methodArn": event["methodArn"], "authorizationToken": token}
        if not all(map(request.header, sources)):
            raise Refusal("UNAUTHORIZED")

        try:
            result = self._call(config["authorizerUri"], event)
        except Exception as error:
            kind = "UNAUTHORIZED" if str(error) == "Unauthorized" else "AUTHORIZER_FAILURE"
            raise Refusal(kind) from None
        try:
            allowed, context = _read_policy(result, event["methodArn"])
        except (AttributeError, KeyError, TypeError, ValueError):
            traceback.print_exc()
            raise Refusal("AUTHORIZER_CONFIGURATION_ERROR") from None
        if not allowed:
            raise Refusal("ACCESS_DENIED", context=context)
        return context

    def _integrate(self, integration: Any, request: HttpRequest, base: Event) -> HttpResponse:
        if integration["type"] == "mock":  # the preflight of a route with Chalice's `cors=`
            literals = integration["responses"]["default"]["responseParameters"]
            headers = [(name.rpartition(".")[2], text[1:-1]) for name, text in literals.items()]
            return HttpResponse(200, [*headers, ("Content-Type", "application/json")], b"")
        binary_types = self.swagger.get("x-amazon-apigateway-binary-media-types", [])
        try:
            event = events.proxy_event(base, request, binary_types)
            result = self._call(integration["uri"], event)
            takes_binary = events.is_binary(request.header("accept"), binary_types)
            stays_base64 = bool(result.get("isBase64Encoded")) and not takes_binary
            _warn_of_corrupted_body(request, event, stays_base64=stays_base64)
            return events.proxy_response(result, takes_binary)
        except Exception:
            traceback.print_exc()
            raise Refusal("DEFAULT_5XX", 502) from None

    def _call(self, uri: str, event: Event) -> Any:
        function = uri.removesuffix("/invocations").rpartition(":")[2]
        # Only what JSON can carry crosses to Lambda and back.
        result = self._invoke(function, json.loads(json.dumps(event)))
        # Lambda's runtime escapes non-ASCII characters before Python 3.12, and sends UTF-8 since.
        payload = json.dumps(result, default=_not_json, ensure_ascii=sys.version_info < (3, 12))
        size = len(payload.encode("utf-8", "backslashreplace"))
        if size > MAX_RESPONSE_BYTES:
            raise ValueError(
                f"The response of {function} is {size:,} bytes as JSON, and Lambda's limit is "
                f"{MAX_RESPONSE_BYTES:,}. See docs/files.md."
            )
        return json.loads(payload)


def _not_json(value: object) -> None:
    advice = " Add the answer's Content-Type to app.api.binary_types."
    raise TypeError(
        f"Lambda cannot return {type(value).__name__}.{advice if isinstance(value, bytes) else ''}"
    )


def _warn_of_corrupted_body(request: HttpRequest, event: Event, stays_base64: bool) -> None:
    """AWS corrupts a body silently in both of these cases, and answers 200."""
    route, ending = f"{request.method} {event['resource']}", "as on AWS. See docs/files.md."
    if not event["isBase64Encoded"] and (event["body"] or "").encode() != request.body:
        print(
            f"Warning: the body of {route} is damaged, since it is not UTF-8 and its Content-Type "
            f"is not in app.api.binary_types; {ending}",
            file=sys.stderr,
        )
    if stays_base64:
        print(
            f"Warning: the answer to {route} arrives as base64, since the first type in the "
            f"request's Accept header is not in app.api.binary_types; {ending}",
            file=sys.stderr,
        )


def _read_policy(result: Any, method_arn: str) -> tuple[bool, dict[str, str]]:
    context = {"principalId": str(result["principalId"])}
    for key, value in result.get("context", {}).items():
        if not re.fullmatch(r"\w+", key, re.ASCII) or not isinstance(value, str | int | float):
            raise ValueError(f"The authorizer's context cannot carry {key!r}.")
        context[key] = value if isinstance(value, str) else json.dumps(value)

    effects = set()
    for statement in result["policyDocument"]["Statement"]:
        resources = statement["Resource"]
        resources = [resources] if isinstance(resources, str) else resources
        if any(len(resource) > MAX_POLICY_RESOURCE_LENGTH for resource in resources):
            raise ValueError("A resource in the authorizer's policy is too long.")
        covers = ARNMatcher(method_arn).does_any_resource_match(resources)
        if covers and "execute-api:Invoke" in statement["Action"]:
            effects.add(statement["Effect"])
    return effects == {"Allow"}, context


@lru_cache
def _patterns(resources: tuple[str, ...]) -> list[tuple[str, re.Pattern[str]]]:
    """A regular expression for each resource, the most specific first."""

    def looseness(resource: str) -> list[int]:
        return [part.count("{") + part.count("+}") for part in resource.split("/")]

    def pattern(resource: str) -> re.Pattern[str]:
        greedy = re.sub(r"\\\{(\w+)\\\+\\\}", r"(?P<\1>.+)", re.escape(resource))
        return re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>[^/]+)", greedy))

    return [(resource, pattern(resource)) for resource in sorted(resources, key=looseness)]
