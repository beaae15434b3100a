"""The local gateway is only worth having if it refuses what API Gateway refuses."""

import pytest
from chalice import Response

from chalicelib.auth import public
from tests.harness import error
from tools import stacks
from tools.local.events import HttpRequest
from tools.local.gateway import Gateway


def policy(resource="*", **context):
    statement = {"Action": "execute-api:Invoke", "Effect": "Allow", "Resource": resource}
    return {"principalId": "p", "policyDocument": {"Statement": [statement]}, "context": context}


def call(system, authorizer_result, headers=()):
    """The response to GET /hello, and the event that each function was given."""
    seen = {}

    def invoke(function, event):
        seen[function] = event
        return authorizer_result if function == "authorizer" else {"statusCode": 200}

    request = HttpRequest("GET", "/api/hello", list(headers))
    return Gateway(system.gateway.swagger, invoke, "/api").handle(request), seen


def test_the_authorizer_gets_a_request_event_and_its_context_becomes_strings(system):
    response, seen = call(system, policy(number=1, flag=True), [("cookie", "a=1; b=2")])
    event = seen["authorizer"]
    assert (response.status, event["type"]) == (200, "REQUEST")
    assert not {"body", "authorizationToken"} & set(event)
    assert (event["path"], event["requestContext"]["path"]) == ("/hello", "/api/hello")
    assert (event["headers"]["cookie"], event["queryStringParameters"]) == ("b=2", None)
    context = seen["api_handler"]["requestContext"]["authorizer"]
    assert context == {"principalId": "p", "number": "1", "flag": "true"}


@pytest.mark.parametrize(
    ("result", "status"),
    [
        (policy(scopes=["a"]), 503),
        (policy(**{"user-id": "x"}), 503),
        (policy("*" * 513), 503),
        (None, 503),
        (policy("arn:aws:execute-api:*/POST/*"), 401),
    ],
)
def test_a_result_that_aws_would_not_take_runs_no_route(system, result, status):
    response, seen = call(system, result)
    assert (error(response)[0], "api_handler" in seen) == (status, False)


def test_a_token_authorizer_would_see_no_cookie(system):
    definition = system.gateway.swagger["securityDefinitions"]["authorizer"]
    config = definition["x-amazon-apigateway-authorizer"]
    assert (config["type"], config["authorizerResultTtlInSeconds"]) == ("request", 0)
    definition["name"], config["type"] = "Authorization", "token"
    _, seen = call(system, policy(), [("Authorization", "x"), ("Cookie", "a=1")])
    assert set(seen["authorizer"]) == {"type", "methodArn", "authorizationToken"}


def test_a_method_override_does_not_get_round_the_authorizer(client):
    headers = {"X-HTTP-Method-Override": "DELETE"}
    assert client.post("/auth/me").status == 405
    assert client.post("/auth/me", headers=headers).status == 401


def test_a_route_cannot_do_what_its_policy_does_not_allow(system, client, namespace, capsys):
    system.app.route("/scan")(public(lambda: stacks.client("dynamodb").scan(TableName=namespace)))
    system.redeploy()
    assert client.get("/scan").status == 500
    assert "policy does not allow dynamodb:Scan" in capsys.readouterr().out


def test_bytes_that_would_not_get_through_whole_are_named(system, client, capsys):
    def echo():
        return Response(b"\xff", {"Content-Type": system.app.current_request.headers["x-type"]})

    system.app.route("/bytes", methods=["POST"])(public(echo))
    system.redeploy()

    def ask(answer, accept, body=b""):
        response = client.post("/bytes", headers={"X-Type": answer, "Accept": accept}, body=body)
        return response.body, "".join(capsys.readouterr())

    body, warnings = ask("image/png", "image/png")
    assert (body, "Warning" in warnings) == (b"\xff", False)
    body, warnings = ask("image/png", "text/html,image/png")
    assert (body, "POST /bytes arrives as base64" in warnings) == (b"/w==", True)
    assert "app.api.binary_types" in ask("application/pdf", "application/pdf")[1]
    assert "body of POST /bytes is damaged" in ask("image/png", "image/png", b"\xff")[1]


@pytest.mark.parametrize(
    ("character", "count", "status"),
    [("x", 6_290_000, 200), ("x", 6_292_000, 502), ('"', 3_146_000, 502), ("é", 3_146_000, 502)],
)
def test_a_response_over_lambdas_limit_fails(system, capsys, character, count, status):
    def invoke(function, event):
        body = character * count
        return policy() if function == "authorizer" else {"statusCode": 200, "body": body}

    gateway = Gateway(system.gateway.swagger, invoke, "/api")
    assert gateway.handle(HttpRequest("GET", "/api/hello", [])).status == status
    assert ("Lambda's limit" in capsys.readouterr().err) == (status == 502)
