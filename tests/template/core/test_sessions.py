"""Listing and ending sessions, step-up, and what ends with a password or an account."""

import pytest

from chalicelib.auth import admin
from tests.harness import (
    DEVICE,
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    in_parallel,
    mailed_token,
    stored_items,
)

pytestmark = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
CHANGE = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
STEP_UP_REQUIRED = 403, "step_up_required"


def listed(client):
    return client.get("/auth/sessions").json["sessions"]


def ended(client):
    return not client.admitted() and client.refresh().status == 401


def someone_else(system):
    client = Client(system)
    client.register("bob@example.com")
    return client.signed_in("bob@example.com")


def test_the_list_shows_device_and_last_use(clock, system, signed_in):
    agent = "<img src=x onerror=alert(1)>\x1b[2J\u202e" + "a" * 300
    phone = Client(system, ip="2001:db8::7", user_agent=agent, native=True).signed_in()
    clock.advance(90)
    phone.ip = "198.51.100.9"
    phone.refresh()
    newer, older = listed(signed_in)
    assert (newer["current"], newer["ip"], older["current"]) == (False, "198.51.100.9", True)
    assert newer["user_agent"] == ("<img src=x onerror=alert(1)> [2J " + "a" * 300)[:200]
    assert newer["last_used_at"] > newer["created_at"] == older["last_used_at"]


def test_a_session_that_has_run_out_is_not_listed(clock, system, signed_in):
    Client(system).signed_in()
    for _ in range(2):
        clock.advance(4 * 86400)
        signed_in.refresh()
    assert len(listed(signed_in)) == 1


def test_ending_one_session(system, signed_in):
    laptop, bob = Client(system).signed_in(), someone_else(system)
    path = "/auth/sessions/" + next(s["id"] for s in listed(laptop) if s["current"])
    assert error(bob.delete(path)) == (404, "not_found")
    laptop.copy().signed_in("bob@example.com")  # without OpenID, this ends nothing either
    assert laptop.admitted()
    assert [signed_in.delete(path).status for _ in range(2)] == [204, 404]
    assert ended(laptop)
    assert signed_in.delete("/auth/sessions/" + listed(signed_in)[0]["id"]).status == 204
    assert set(signed_in.cookies) == {DEVICE}


@pytest.mark.parametrize("order", [1, -1], ids=["the first is in use", "the second is in use"])
def test_at_the_cap_the_least_recently_used_ends(clock, start, signed_in, transport, order):
    system = start(AUTH_TRANSPORT=transport, AUTH_MAX_SESSIONS=2)
    clock.advance(1)
    used, idle = [signed_in, Client(system).signed_in()][::order]
    clock.advance(1)
    used.refresh()
    third = Client(system).signed_in()
    assert (used.admitted(), ended(idle), third.admitted()) == (True, True, True)


def test_the_cap_holds_when_logins_race(start, signed_in, transport):
    system = start(AUTH_TRANSPORT=transport, AUTH_MAX_SESSIONS=2)
    clients = in_parallel(lambda _: Client(system).signed_in(), 5)
    assert sum(client.admitted() for client in [signed_in, *clients]) == 2


def test_the_table_does_not_grow_with_signing_in_and_out(clock, system, signed_in, namespace):
    gone, sizes = [], []
    for _ in range(12):
        client = Client(system, native=True).signed_in()
        gone.append(client.copy())
        client.logout()
        lasting = [item for item in stored_items(namespace) if "HISTORY#" not in str(item["sk"])]
        sizes.append(len(str(lasting)))
    assert max(sizes) - min(sizes) <= 1  # a counter gains a digit
    assert ([client.admitted() for client in gone], signed_in.admitted()) == ([False] * 12, True)
    clock.advance(900 + 60)
    assert system.services.blacklist.entry(signed_in.user_id) is None


def test_a_password_change_ends_every_other_session(system, signed_in):
    others = [Client(system).signed_in(), Client(system, native=True).signed_in()]
    wrong = signed_in.post("/auth/password", CHANGE | {"current_password": "not it"})
    assert (error(wrong), others[0].admitted()) == ((403, "wrong_password"), True)
    assert signed_in.post("/auth/password", CHANGE).status == 204
    assert [ended(other) for other in others] == [True, True]
    assert (signed_in.admitted(), signed_in.refresh().status) == (True, 200)
    assert system.mail()[-1]["subject"] == "Your password was changed"
    assert [Client(system).login(password=p).status for p in (PASSWORD, NEW_PASSWORD)] == [401, 200]


def test_disabling_ends_everything_and_enabling_revives_no_token(system, signed_in, client):
    key = {"api_key": signed_in.new_api_key()["api_key"]}
    machine = Client(system)
    machine.post("/auth/token", key)
    client.post("/auth/password/forgot", {"email": EMAIL})
    reset = {"token": mailed_token(system), "new_password": NEW_PASSWORD}

    admin.disable(system.services, signed_in.user_id)
    assert (ended(signed_in), machine.admitted()) == (True, False)
    assert client.login().body == client.login(password="not the password").body
    assert error(client.post("/auth/token", key)) == (401, "invalid_credentials")
    sent = len(system.mail())
    client.post("/auth/password/forgot", {"email": EMAIL})
    assert len(system.mail()) == sent

    admin.enable(system.services, signed_in.user_id)
    assert (ended(signed_in), machine.admitted()) == (True, False)
    assert client.post("/auth/password/reset", reset).status == 400
    assert (client.login().status, machine.post("/auth/token", key).status) == (200, 200)


def test_deleting_leaves_nothing_personal_and_frees_the_address(system, signed_in, namespace):
    laptop = Client(system, user_agent="Distinctive/1.0").signed_in()
    machine = Client(system)
    machine.post("/auth/token", {"api_key": signed_in.new_api_key()["api_key"]})
    system.mail()
    assert signed_in.delete("/auth/me", headers=signed_in.step_up()).status == 204
    assert [client.get("/hello").status for client in (laptop, machine)] == [401, 401]
    assert laptop.refresh().status == 401
    left = stored_items(namespace)
    assert all("expires_at" in item for item in left)
    assert not any(text in str(left) for text in ("ada@", "argon2", "203.0.113", "Distinctive"))
    assert laptop.register().json["id"] != signed_in.user_id


class TestStepUp:
    @pytest.fixture
    def sensitive(self, signed_in):
        return lambda headers, by=signed_in: by.post(
            "/auth/api-keys", {"name": "x"}, headers=headers
        )

    def test_the_sensitive_routes_need_it(self, signed_in, sensitive):
        for headers in ({}, {"X-Step-Up": "0" * 64}, {"X-Step-Up": signed_in.jwt}):
            change = signed_in.post("/auth/email/change", {"email": "b@x.org"}, headers=headers)
            responses = [change, sensitive(headers), signed_in.delete("/auth/me", headers=headers)]
            assert {error(response) for response in responses} == {STEP_UP_REQUIRED}

    def test_it_takes_the_password(self, signed_in):
        response = signed_in.post("/auth/step-up", {"password": "not it"})
        assert (error(response), signed_in.admitted()) == ((403, "wrong_password"), True)
        assert signed_in.post("/auth/step-up", {"password": PASSWORD}).json["expires_in"] == 300

    def test_it_buys_one_call_even_in_a_race(self, signed_in, sensitive, namespace):
        header = signed_in.step_up()
        assert header["X-Step-Up"] not in str(stored_items(namespace))
        assert sorted(in_parallel(lambda _: sensitive(header).status, 4)) == [201, 403, 403, 403]

    def test_a_refused_call_does_not_spend_it(self, signed_in, sensitive):
        header = signed_in.step_up()
        assert signed_in.post("/auth/api-keys", {"name": ""}, headers=header).status == 400
        assert sensitive(header).status == 201

    def test_it_lasts_five_minutes(self, clock, signed_in, sensitive):
        first, second = signed_in.step_up(), signed_in.step_up()
        clock.advance(299)
        assert sensitive(first).status == 201
        clock.advance(1)
        assert error(sensitive(second)) == STEP_UP_REQUIRED

    def test_it_belongs_to_one_session_and_one_password(self, system, signed_in, sensitive):
        header = signed_in.step_up()
        assert error(sensitive(header, by=Client(system).signed_in())) == STEP_UP_REQUIRED
        signed_in.post("/auth/password", CHANGE)
        assert error(sensitive(header)) == STEP_UP_REQUIRED


def test_an_ended_session_changes_nothing_even_if_the_authorizer_has_not_heard(
    clock, start, signed_in, transport
):
    system = start(AUTH_TRANSPORT=transport, AUTH_REVOCATION_CACHE_SECONDS=60)
    key = signed_in.new_api_key()
    thief = Client(system).signed_in()
    header = thief.step_up()
    other_session, current_session = sorted(
        listed(signed_in), key=lambda session: session["current"]
    )
    signed_in.delete(f"/auth/sessions/{other_session['id']}")
    assert thief.get("/hello").status == 200
    responses = [
        thief.post("/auth/logout-all"),
        thief.delete(f"/auth/sessions/{current_session['id']}"),
        thief.delete(f"/auth/api-keys/{key['id']}"),
        thief.post("/auth/step-up", {"password": PASSWORD}),
        thief.post("/auth/password", CHANGE),
        thief.delete("/auth/me", headers=header),
    ]
    assert [response.status for response in responses] == [401] * 6
