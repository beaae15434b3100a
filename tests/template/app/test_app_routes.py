"""Routes that an app adds: protected by default, under every way of running them."""

import json
import os
from unittest import mock

import pytest
from chalice import Blueprint, Chalice, CustomAuthorizer, NotFoundError, Response
from chalice.config import Config
from chalice.local import LocalDevServer
from chalice.test import Client as ChaliceClient

from chalicelib.auth import Auth, admin, current_user, public, requires, step_up
from chalicelib.auth.base.errors import InvalidRequest, Unauthorized
from tests.harness import EMAIL, PASSWORD, Client, error, log_events
from tools.local import events


def test_a_new_route_or_blueprint_is_protected_unless_marked(system, signed_in, client):
    notes = Blueprint(__name__)

    @notes.route("/{id}", methods=["GET", "PUT"])
    def note(id):
        return {"id": id, "owner": current_user().id}

    @notes.route("/about")
    @public
    def about():
        return {"open": True}

    system.app.register_blueprint(notes, url_prefix="/test-notes")
    system.redeploy()
    assert signed_in.get("/test-notes/7").json == {"id": "7", "owner": signed_in.user_id}
    assert [client.request(method, "/test-notes/7").status for method in ("GET", "PUT")] == [
        401,
        401,
    ]
    assert client.get("/test-notes/about").json == {"open": True}


def test_a_scope_check_holds_however_the_decorators_are_stacked(system, signed_in, client):
    def hiding(view):
        return lambda: view()

    route, admins = system.app.route, requires("admin")
    route("/below")(admins(lambda: {}))
    admins(route("/above")(lambda: {}))
    route("/hidden")(hiding(admins(lambda: {})))
    route("/contradictory")(public(admins(lambda: {})))
    route("/both")(requires("admin", "billing")(lambda: {}))
    system.redeploy()
    paths = ["/below", "/above", "/hidden", "/contradictory", "/both"]
    assert {error(signed_in.get(path)) for path in paths} == {(403, "insufficient_scope")}
    assert {client.get(path).status for path in paths} == {401}
    signed_in.grant("admin")
    assert [signed_in.get(path).status for path in paths] == [200, 200, 200, 200, 403]


@pytest.mark.parametrize("arguments", [[], [lambda: None]], ids=["empty", "no parentheses"])
def test_requires_without_a_scope_is_a_mistake(arguments):
    with pytest.raises(TypeError, match="Name the scopes"):
        requires(*arguments)


def test_an_account_has_no_more_scopes_than_fit_in_a_token(signed_in):
    assert signed_in.grant(*(f"{number:064}" for number in range(32))).admitted()
    with pytest.raises(InvalidRequest, match="32 scopes"):
        signed_in.grant("one-more")


def test_taking_a_scope_away_applies_from_the_next_request(system, signed_in):
    assert error(signed_in.get("/admin/hello")) == (403, "insufficient_scope")
    assert signed_in.grant("admin").get("/admin/hello").status == 200
    admin.change_scopes(system.services, signed_in.user_id, remove=["admin"])
    assert (signed_in.get("/admin/hello").status, signed_in.get("/hello").status) == (403, 200)
    assert signed_in.grant("admin").get("/admin/hello").status == 200


def test_step_up_on_a_route_of_your_own(system, signed_in):
    ran = []
    system.app.route("/wire", methods=["POST"])(step_up(lambda: ran.append(1)))
    step_up(system.app.route("/above", methods=["POST"])(lambda: ran.append(1)))
    system.redeploy()
    for path in ("/wire", "/above"):
        header = signed_in.step_up()
        assert error(signed_in.post(path)) == (403, "step_up_required")
        assert [signed_in.post(path, headers=header).status for _ in range(2)] == [200, 403]
    machine = Client(system)
    machine.post("/auth/token", {"api_key": signed_in.new_api_key()["api_key"]})
    assert error(machine.post("/wire", headers=signed_in.step_up())) == (403, "insufficient_scope")
    assert ran == [1, 1]


def test_the_user_does_not_outlast_the_request(signed_in):
    assert signed_in.get("/hello").status == 200
    with pytest.raises(Unauthorized, match="No request"):
        current_user()


def test_an_options_route_of_your_own_gets_all_but_preflights(system, signed_in):
    system.app.route("/dav", methods=["OPTIONS"])(public(lambda: {"mine": True}))
    system.redeploy()
    assert signed_in.request("OPTIONS", "/dav").json == {"mine": True}
    preflight = {"Access-Control-Request-Method": "PUT"}
    assert signed_in.request("OPTIONS", "/dav", headers=preflight).status == 204
    assert signed_in.request("OPTIONS", "/no/such/route").status == 204


@pytest.mark.parametrize("context", [None, {}, {"principalId": "someone"}])
def test_a_handler_reached_without_the_authorizer_verifies_the_token(system, signed_in, context):
    ran = []
    system.app.route("/careless")(lambda: ran.append(1))

    def status(credentials):
        request = events.HttpRequest("GET", "/careless", list(credentials.items()))
        base = events.base_event(request, "/careless", "/careless", {})
        event = events.proxy_event(base, request, [])
        event["requestContext"]["authorizer"] = context
        return system.invoke("api_handler", event)["statusCode"]

    both = signed_in.credentials()
    for header in both:
        assert (status({header: both[header]}), ran) == (401, [])
    assert (status(both), ran) == (200, [1])


def test_a_public_route_has_no_user(system, signed_in):
    system.app.route("/open")(public(lambda: system.auth.user.id))
    system.redeploy()
    assert signed_in.get("/hello").status == 200
    assert error(signed_in.get("/open")) == (401, "unauthorized")


def test_a_route_with_another_authorizer_must_opt_out_of_ours(system):
    other = CustomAuthorizer("other", authorizer_uri="arn:other")
    system.app.route("/partner", authorizer=other)(lambda: {})
    with pytest.raises(ValueError, match=r"GET /partner needs @auth\.public"):
        system.redeploy()


def test_middleware_cannot_come_before_auth_middleware():
    app = Chalice("early")
    app.register_middleware(lambda event, respond: respond(event))
    with pytest.raises(ValueError, match="before adding middleware"):
        Auth(app)


def test_errors_of_your_routes_take_the_same_form(system, signed_in, capsys):
    @system.app.route("/missing")
    def missing():
        raise NotFoundError("No such note.")

    @system.app.route("/broken")
    def broken():
        raise ValueError(PASSWORD)

    system.redeploy()
    assert signed_in.get("/missing").json == {"error": "not_found", "message": "No such note."}
    response = signed_in.get("/broken")
    assert error(response) == (500, "internal_error")
    [logged] = log_events(capsys, "request_failed")
    assert (logged["reason"], logged["stack"][-1].split()[-1]) == ("ValueError", "broken")
    assert PASSWORD not in f"{response.body}{logged}"


def test_a_route_may_set_its_own_headers(system, client):
    headers = {"cache-control": "max-age=60", "Vary": "Accept", "Content-Type": "text/csv"}
    system.app.route("/report")(public(lambda: Response("a,b", headers)))
    system.redeploy()
    response = client.get("/report")
    assert response.header_list("Cache-Control") == ["max-age=60"]
    assert response.header_list("Vary") == ["Accept, Origin"]


@pytest.mark.parametrize("transport", ["header", "cookie"])
def test_chalices_own_test_client_and_local_server_enforce_too(system, signed_in, outage):
    with ChaliceClient(system.app) as chalice:
        credentials = signed_in.credentials()
        assert chalice.http.get("/hello", headers=credentials).status_code == 200
        assert chalice.http.get("/admin/hello", headers=credentials).status_code == 403
        assert chalice.http.get("/health").status_code == 200
        for headers in ({}, credentials | {"Cookie": ""}):
            response = chalice.http.get("/hello", headers=headers)
            assert (response.status_code, response.json_body["error"]) == (401, "unauthorized")

        body = json.dumps({"email": EMAIL, "password": PASSWORD}).encode()
        assert len(chalice.http.post("/auth/login", body=body).headers["Set-Cookie"]) == 3
        assert chalice.http.post("/auth/logout", headers=credentials).status_code == 204
        assert chalice.http.get("/hello", headers=credentials).status_code == 401
        outage.add("dynamodb")
        assert chalice.http.get("/hello", headers=credentials).status_code == 500


@pytest.mark.parametrize("endpoint", ["", "https://aws.invalid", "http://localhost:5000/"])
def test_chalice_local_never_uses_the_shells_account(system, endpoint):
    shell = {"AWS_ACCESS_KEY_ID": "real", "AWS_SESSION_TOKEN": "real", "AWS_ENDPOINT_URL": endpoint}
    with mock.patch.dict(os.environ, shell):
        LocalDevServer(system.app, Config(), "127.0.0.1", 0).server.server_close()
        assert "real" not in os.environ.values()
        kept = "localhost" in endpoint
        assert os.environ["AWS_ENDPOINT_URL"] == (endpoint if kept else "http://127.0.0.1:9")


def test_one_scope_given_as_a_string_is_not_taken_for_its_letters(system, signed_in):
    whose = system.services, signed_in.user_id
    assert admin.change_scopes(*whose, grant="billing").scopes == ["billing"]
    assert admin.change_scopes(*whose, remove="billing").scopes == []


@pytest.mark.parametrize("bad", [None, 5, [1], [[]]])
def test_a_value_of_the_wrong_kind_is_a_bad_request(system, signed_in, bad):
    for change in (admin.change_scopes, admin.set_email):
        with pytest.raises(InvalidRequest):
            change(system.services, signed_in.user_id, bad)
