"""docs/openapi.yaml, checked against the app's routes and its real responses."""

import os
import re

import pytest
import schemathesis
import yaml
from hypothesis import HealthCheck, given, settings
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from chalicelib.auth.app.route_registration import routes_for
from tests.harness import Client
from tests.template.every_flow import SETTINGS, walk, with_every_route
from tools.project import ROOT

FILE = ROOT / "docs" / "openapi.yaml"
SPEC = yaml.safe_load(FILE.read_text())
OPERATIONS = {
    (method.upper(), path): operation
    for path, methods in SPEC["paths"].items()
    for method, operation in methods.items()
}


def test_it_is_valid_and_has_every_route_of_ours(start):
    system = with_every_route(start(**SETTINGS))
    validate(SPEC)
    app_routes = {
        (method, path)
        for feature in system.services.enabled
        for method, path, *_ in [*routes_for(system.services.settings), *feature.routes]
        if not re.match("/static/|/auth/(admin/)?page/", path)
    }
    assert {(method, path.replace("+", "")) for method, path in app_routes} <= set(OPERATIONS)
    for (method, path), operation in OPERATIONS.items():
        protected = (
            system.app.routes[path.replace("{path}", "{path+}")][method].authorizer is not None
        )
        assert protected == ("security" not in operation), path


def check_response(operation, response):
    documented = (
        operation["responses"].get(str(response.status)) or operation["responses"]["default"]
    )
    if "$ref" in documented:
        documented = SPEC["components"]["responses"][documented["$ref"].rpartition("/")[2]]
    if "content" not in documented:
        assert response.body == b""
        return
    media_type = response.header("Content-Type").partition(";")[0]
    schema = documented["content"][media_type]["schema"] | {"components": SPEC["components"]}
    body = response.json if media_type == "application/json" else response.body.decode()
    Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(body)


@pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
def test_real_responses_are_as_documented(clock, start, transport):
    system = with_every_route(start(AUTH_TRANSPORT=transport, **SETTINGS))
    handle, succeeded = system.gateway.handle, set()

    def handle_and_check(request):
        response = handle(request)
        path = request.target.partition("?")[0].replace("/apple/", "/{name}/")
        path = path.replace("resource/mcp", "resource/{path}")
        path = re.sub("[0-9a-f]{32}", "{id}", path).replace("members/{id}", "members/{user}")
        key = request.method, path.replace("invitations/{id}", "invitations/{invitation}")
        check_response(OPERATIONS[key], response)
        if response.status < 400:
            succeeded.add(key)
        return response

    system.gateway.handle = handle_and_check
    walk(system)
    admin = Client(system)
    admin.register("root@example.com")
    admin.signed_in("root@example.com").grant("admin").get("/admin/hello")
    assert succeeded == set(OPERATIONS)


@pytest.mark.parametrize("mode", GenerationMode)
def test_schemathesis_finds_no_500_and_nothing_undocumented(start, signed_in, mode):
    system = with_every_route(start(**SETTINGS | {"AUTH_IP_ATTEMPTS_PER_MINUTE": 10**6}))
    url, schema = system.serve(), schemathesis.openapi.from_path(FILE)
    checks = [
        not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_headers_conformance,
        response_schema_conformance,
    ]
    client, statuses = Client(system, native=True), set()

    # Those that end the session come last.
    for method, path in sorted(OPERATIONS, key=lambda key: "logout" in key[1]):
        operation = schema[path][method]
        if mode.is_negative and not (operation.body or list(operation.iter_parameters())):
            continue
        if not client.admitted():
            client.signed_in()

        @settings(
            max_examples=300 if os.environ.get("THOROUGH") else 4,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        @given(case=operation.as_strategy(generation_mode=mode))
        def fuzz(case):
            response = case.call(allow_redirects=False, base_url=url, headers=client.credentials())
            statuses.add(response.status_code)
            case.validate_response(response, checks=checks)

        fuzz()
    assert {400, 401, 403, 404} <= statuses
