"""Native clients and API keys."""

import pytest

from chalicelib.auth import admin
from tests.harness import EMAIL, HOST, NEW_PASSWORD, PASSWORD, Client, error, stored_items

REFUSED = 401, "invalid_credentials"


def machine_with(system, key):
    machine = Client(system)
    assert machine.post("/auth/token", {"api_key": key["api_key"]}).status == 200
    return machine


@pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
def test_a_native_client_needs_no_cookie(system, signed_in):
    phone = Client(system, native=True)
    fields = {"access_token", "token_type", "refresh_token", "expires_in", "user"}
    assert set(phone.login().json) == set(phone.refresh().json) == fields
    assert (phone.cookies, phone.admitted()) == ({}, True)
    response = phone.logout()
    assert (response.status, response.header_list("Set-Cookie")) == (204, [])
    assert (phone.admitted(), phone.refresh().status) == (False, 401)


def test_a_page_gets_no_native_token_even_from_our_own_origin(system, signed_in):
    phone = Client(system, native=True).signed_in()
    for path, body in {
        "/auth/login": {"email": EMAIL, "password": PASSWORD, "client": "native"},
        "/auth/refresh": phone.refresh_body(),
        "/auth/token": {"api_key": signed_in.new_api_key()["api_key"]},
    }.items():
        response = phone.post(path, body, headers={"Origin": f"https://{HOST}"})
        assert error(response) == (403, "forbidden_origin")


def test_a_key_is_shown_once_and_buys_short_tokens(system, signed_in, client, namespace):
    key = signed_in.new_api_key()
    assert key["api_key"].startswith("authkey_")
    assert signed_in.get("/auth/api-keys").json["api_keys"][0]["last_used_at"] is None
    tokens = client.post("/auth/token", {"api_key": key["api_key"]}).json
    assert set(tokens) == {"access_token", "token_type", "expires_in", "user"}
    assert client.get("/hello").json == {"hello": signed_in.user_id}
    [listed] = signed_in.get("/auth/api-keys").json["api_keys"]
    assert (listed["id"], listed["name"], bool(listed["last_used_at"])) == (key["id"], "ci", True)
    assert key["api_key"][-64:] not in f"{listed}{stored_items(namespace)}"
    for wrong in (key["api_key"][:-64] + "0" * 64, f"authkey_{'0' * 32}_{'0' * 64}", key["id"], ""):
        assert error(client.post("/auth/token", {"api_key": wrong})) == REFUSED


def test_its_token_cannot_manage_the_account(system, signed_in):
    key = signed_in.new_api_key()
    machine, header = machine_with(system, key), signed_in.step_up()
    body = {"password": PASSWORD, "current_password": PASSWORD, "new_password": NEW_PASSWORD}
    refused = [
        error(machine.request(method, path, body, header))
        for path, methods in system.app.routes.items()
        for method, route in methods.items()
        if route.authorizer and path.startswith("/auth/") and (method, path) != ("GET", "/auth/me")
    ]
    assert (set(refused), len(refused) > 15) == ({(403, "insufficient_scope")}, True)
    assert machine.get("/auth/me").json["id"] == signed_in.user_id


def test_a_key_never_has_more_scopes_than_its_owner_has_now(clock, system, signed_in):
    body = {"name": "ci", "scopes": ["admin"]}
    response = signed_in.post("/auth/api-keys", body, headers=signed_in.step_up())
    assert error(response) == (403, "insufficient_scope")
    signed_in.grant("admin")
    plain, strong = signed_in.new_api_key(), signed_in.new_api_key(scopes=["admin"])
    assert machine_with(system, plain).get("/admin/hello").status == 403
    assert machine_with(system, plain).get("/auth/me").json["scopes"] == []
    machine = machine_with(system, strong)
    assert machine.get("/admin/hello").status == 200
    admin.change_scopes(system.services, signed_in.user_id, remove=["admin"])
    assert machine.get("/admin/hello").status == 403
    clock.advance(86400)  # the blacklist entry has gone
    assert machine_with(system, strong).get("/admin/hello").status == 403


def test_deleting_a_key_stops_its_tokens(system, signed_in, client):
    doomed, kept = signed_in.new_api_key(), signed_in.new_api_key()
    machines = [machine_with(system, key) for key in (doomed, kept)]
    client.register("bob@example.com")
    assert (
        client.signed_in("bob@example.com").delete(f"/auth/api-keys/{doomed['id']}").status == 404
    )
    assert signed_in.delete(f"/auth/api-keys/{doomed['id']}").status == 204
    assert [machine.admitted() for machine in machines] == [False, True]
    assert error(client.post("/auth/token", {"api_key": doomed["api_key"]})) == REFUSED


def test_logout_all_stops_a_keys_tokens_but_not_the_key(system, signed_in):
    key = signed_in.new_api_key()
    machine = machine_with(system, key)
    signed_in.post("/auth/logout-all")
    assert (machine.admitted(), machine_with(system, key).admitted()) == (False, True)


def test_a_key_expires_and_no_token_outlives_it(clock, signed_in, client):
    body = {"api_key": signed_in.new_api_key(expires_in_days=1)["api_key"]}
    clock.advance(86400 - 60)
    assert client.post("/auth/token", body).json["expires_in"] == 60
    clock.advance(60)
    assert error(client.post("/auth/token", body)) == REFUSED
    signed_in.refresh()
    assert signed_in.get("/auth/api-keys").json == {"api_keys": []}


def test_bad_key_requests(signed_in):
    header = signed_in.step_up()
    for field, values in {
        "name": ["", " ", "a\nb", "x" * 101],
        "expires_in_days": [0, -1, 366, 1.5, "7", True, 10**30],
        "scopes": ["admin", [1], [["admin"]]],
    }.items():
        for value in values:
            response = signed_in.post(
                "/auth/api-keys", {"name": "ci", field: value}, headers=header
            )
            assert error(response) == (400, "invalid_request")
            assert field in response.json["message"]


def test_the_number_of_live_keys_is_limited(clock, signed_in):
    for _ in range(20):
        signed_in.new_api_key(expires_in_days=1)
    response = signed_in.post("/auth/api-keys", {"name": "x"}, headers=signed_in.step_up())
    assert "20 API keys" in response.json["message"]
    clock.advance(86400)
    signed_in.refresh()
    assert signed_in.new_api_key()
