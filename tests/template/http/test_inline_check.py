"""AUTH_CHECK=inline: the API function is the only one, and answers as the authorizer would."""

import json

import pytest

from chalicelib.auth import admin, public
from tests.harness import FINGERPRINT, Client, error, log_events
from tests.template import every_flow
from tests.template.core.test_verifier import resigned
from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team
from tests.template.features.providers.fake_provider import FakeProvider
from tools import stacks
from tools.local import events
from tools.local.gateway import Gateway

CHECKS = "authorizer", "inline"
ORIGINS = "https://a.example.com", "https://b.example.com"
every_transport = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])


@pytest.fixture
def system(start, transport):
    return start(AUTH_CHECK="inline", AUTH_TRANSPORT=transport)


@every_transport
def test_a_request_is_one_function_and_one_read(clock, system, signed_in, aws_calls, monkeypatch):
    monkeypatch.delitem(system._functions, "authorizer")
    aws_calls.clear()
    assert signed_in.get("/hello").json == {"hello": signed_in.user_id}
    assert [(c.operation, c.params["ConsistentRead"]) for c in aws_calls] == [("GetItem", True)]
    assert "authorizer" not in json.dumps(system.gateway.swagger["paths"])
    assert "securityDefinitions" not in system.gateway.swagger


@every_transport
def test_the_main_flows(clock, start, transport):
    settings = every_flow.SETTINGS | {"AUTH_CHECK": "inline", "AUTH_TRANSPORT": transport}
    system = team.enable(start(**settings))
    every_flow.walk_passwords(system)
    if transport == "header":  # the other requests are the same for both transports
        every_flow.walk_factors(system)
        with FakeProvider(system.services.settings.namespace, "apple") as provider:
            every_flow.walk_providers(system, provider)
        every_flow.walk_openid(system)
        every_flow.walk_orgs(system)


def test_every_protected_route_refuses_an_anonymous_caller_before_it_runs(start):
    usual, inline = (team.enable(start(AUTH_CHECK=c, **every_flow.EVERYTHING_ON)) for c in CHECKS)
    protected = [
        (method.upper(), path)
        for path, operations in usual.gateway.swagger["paths"].items()
        for method, operation in operations.items()
        if "security" in operation
    ]
    assert len(protected) > 40
    for method, path in protected:
        answer = Client(inline).request(method, path.replace("{", "").replace("}", ""))
        assert answer.json["message"] == "Access refused. The request has no access token.", path
        assert answer.status == 401


def test_each_refusal_is_answered_and_logged_as_the_authorizers_is(clock, start, signed_in, capsys):
    systems = [start(AUTH_CHECK=check, AUTH_ALLOWED_ORIGINS=",".join(ORIGINS)) for check in CHECKS]
    revoked = Client(signed_in.system).signed_in()
    before = revoked.credentials()
    revoked.logout()
    faults = [
        {"Authorization": None},
        {"Cookie": None},
        {"Cookie": f"{FINGERPRINT}=another"},
        {"Authorization": f"Bearer {resigned(signed_in, exp=1)}"},
        {"Authorization": f"Bearer {resigned(signed_in, aud='another-stage')}"},
        {"Authorization": f"Bearer {resigned(signed_in, {'kid': 'unknown'})}"},
        before,
    ]

    def outcome(system, fault):
        signed_in.system = system
        log_events(capsys)
        answer = signed_in.get("/hello", headers=fault | {"Origin": ORIGINS[1]})
        assert error(answer) == (401, "unauthorized")
        assert answer.header("Access-Control-Allow-Origin") == ORIGINS[1]
        return answer.json, [line | {"request_id": None} for line in log_events(capsys)]

    for fault in faults:
        assert outcome(systems[0], fault) == outcome(systems[1], fault)


def test_a_scope_that_is_taken_away_is_gone_from_the_next_request(system, signed_in):
    assert signed_in.grant("admin").get("/admin/hello").status == 200
    admin.change_scopes(system.services, signed_in.user_id, remove=["admin"])
    assert error(signed_in.get("/admin/hello")) == (403, "insufficient_scope")


@pytest.mark.parametrize("service", ["dynamodb", "secretsmanager"])
def test_what_cannot_be_checked_is_neither_let_in_nor_logged_out(start, signed_in, outage, service):
    signed_in.system = start(AUTH_CHECK="inline")
    outage.add(service)
    assert error(signed_in.get("/hello")) == (503, "unavailable")


def test_a_verdict_counts_for_nothing(system):
    user = {"id": "x", "session_id": "x", "scopes": [], "via_api_key": False, "claims": {}}
    request = events.HttpRequest("GET", "/hello")
    event = events.proxy_event(events.base_event(request, "/hello", "/hello", {}), request, [])
    event["requestContext"]["authorizer"] = {"verdict": json.dumps(user)}
    assert system.invoke("api_handler", event)["statusCode"] == 401


@every_transport
@pytest.mark.parametrize(("of_gateway", "of_function"), [CHECKS, CHECKS[::-1]])
def test_half_way_through_a_switch_no_route_is_open_or_closed(
    start, signed_in, transport, of_gateway, of_function
):
    old, new = (start(AUTH_CHECK=c, AUTH_TRANSPORT=transport) for c in (of_gateway, of_function))
    new.gateway = Gateway(old.gateway.swagger, new.invoke)
    signed_in.system = new
    stolen_copy = signed_in.copy()
    assert stolen_copy.admitted()
    assert not Client(new).admitted()
    signed_in.logout()
    assert not stolen_copy.admitted()


def test_start_up_refuses_a_resource(start):
    with pytest.raises(ValueError, match="cannot be used with AUTH_CHECK=inline"):
        notes.enable(start(AUTH_CHECK="inline", AUTH_OPENID="on"))


def test_a_route_that_names_our_authorizer_stays_protected(system, signed_in):
    system.app.route("/named", authorizer=system.auth.authorizer)(lambda: {})
    system.redeploy()
    assert (signed_in.get("/named").status, Client(system).get("/named").status) == (200, 401)

    system.app.route("/both", authorizer=system.auth.authorizer)(public(lambda: {}))
    with pytest.raises(ValueError, match=r"/both is public but names auth\.authorizer"):
        system.redeploy()


def test_a_blacklist_entry_that_cannot_be_read_is_the_authorizers_503(namespace, signed_in):
    item = {"pk": {"S": f"REVOKED#{signed_in.user_id}"}, "sk": {"S": "REVOKED"}}
    stacks.client("dynamodb").put_item(TableName=namespace, Item=item)
    assert error(signed_in.get("/hello")) == (503, "unavailable")
