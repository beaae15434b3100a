"""Signing in with an emailed one-time code."""

from dataclasses import replace

import pytest
from chalice import ForbiddenError

from chalicelib.auth import admin, users
from chalicelib.auth.features.email_codes import code_login
from tests.harness import EMAIL, Client, error, mailed_code, stored_items
from tests.template.core.test_concurrent_changes import before  # noqa: F401

REFUSED = 401, "invalid_credentials"


@pytest.fixture
def ask(system, client):
    def ask(email=EMAIL):
        return client.post("/auth/code", {"email": email}).json | {
            "code": mailed_code(system, email)
        }

    return ask


def test_it_makes_a_verified_account_with_no_password(clock, system, client, ask):
    assert client.post("/auth/login", ask() | {"details": {"name": "Ada"}}).status == 200
    me = client.get("/auth/me").json
    assert (me["email_verified"], me["has_password"], me["details"]) == (
        True,
        False,
        {"name": "Ada"},
    )
    assert client.post("/auth/step-up", {}).status == 200
    clock.advance(300)
    assert error(client.post("/auth/step-up", {})) == (403, "step_up_required")


def test_known_and_unknown_addresses_get_the_same_answer_for_the_same_work(
    signed_in, client, aws_calls
):
    def seen(email):
        aws_calls.clear()
        response = client.post("/auth/code", {"email": email})
        guess = client.post("/auth/login", response.json | {"code": "0" * 8})
        return (
            response.status,
            len(response.body),
            guess.body,
            [call.operation for call in aws_calls],
        )

    seen("warm@example.com")
    assert seen(EMAIL) == seen("bob@example.com")


def test_it_works_once_for_ten_minutes_and_only_with_its_own_token(clock, client, ask):
    first, second = ask(), ask()
    assert error(client.post("/auth/login", first | {"code": second["code"]})) == REFUSED
    clock.advance(599)
    spaced = first | {"code": " ".join(first["code"])}
    assert [client.post("/auth/login", spaced).status for _ in range(2)] == [200, 401]
    clock.advance(1)
    assert error(client.post("/auth/login", second)) == REFUSED


def test_five_tries_a_code_and_a_new_code_does_not_reset_the_count(clock, client, ask):
    for _ in range(3):
        body = ask()
        assert {client.post("/auth/login", body | {"code": "0"}).status for _ in range(5)} == {401}
        assert error(client.post("/auth/login", body)) == REFUSED
    body = ask()
    assert client.post("/auth/login", body).header("Retry-After") == "60"
    clock.advance(60)
    assert client.post("/auth/login", body).status == 200


def test_neither_the_table_nor_the_queue_has_the_code(namespace, ask, aws_calls):
    code = ask()["code"]
    sent = [call.params for call in aws_calls if call.operation != "SendEmail"]
    assert code not in f"{sent}{stored_items(namespace)}"


@pytest.mark.parametrize("verified", [False, True])
def test_a_squatters_password_sessions_and_keys_go(system, signed_in, client, ask, verified):
    key = {"api_key": (signed_in.verified() if verified else signed_in).new_api_key()["api_key"]}
    assert client.post("/auth/login", ask()).json["user"]["id"] == signed_in.user_id
    still = Client(system).login().status, Client(system).post("/auth/token", key).status
    assert (still, signed_in.admitted()) == ((200, 200) if verified else (401, 401), verified)


@pytest.mark.parametrize("settings", [{"AUTH_REGISTRATION": "closed"}])
def test_nothing_is_mailed_where_it_would_open_nothing(system, signed_in, client, ask):
    body = ask()
    admin.disable(system.services, signed_in.user_id)
    assert error(client.post("/auth/login", body)) == REFUSED
    sent = len(system.mail())
    for email in (EMAIL, "bob@example.com"):
        assert client.post("/auth/code", {"email": email}).status == 202
    assert len(system.mail()) == sent


def test_before_registration_applies(system, client, ask):
    @system.auth.before_registration
    def nobody(registration):
        raise ForbiddenError("By invitation.")

    assert error(client.post("/auth/login", ask())) == (403, "forbidden")
    assert system.services.accounts.find(EMAIL) is None


def test_one_address_at_a_time_and_only_when_it_is_on(start, client, ask):
    assert client.post("/auth/code", {"email": f"{EMAIL},b@example.com"}).status == 400
    body, client.system = ask(), start()
    assert client.post("/auth/code", {"email": EMAIL}).status == 404
    assert client.post("/auth/login", body).status == 404


def test_strangers_cannot_use_up_a_known_browsers_mail(system, client, ask):
    client.post("/auth/login", ask())
    for _ in range(6):
        Client(system).post("/auth/code", {"email": EMAIL})
    assert len(system.mail()) == 5
    assert client.post("/auth/login", ask()).status == 200


def test_the_app_is_told_of_a_newcomer_as_verified(system, client, ask):
    told = []
    system.auth.after_registration(lambda user: told.append(user.email_verified))
    assert (client.post("/auth/login", ask()).status, told) == (200, [True])


def test_it_opens_no_account_that_is_deleted_as_it_is_made(system, client, ask):
    system.auth.after_registration(lambda user: users.delete(user.id))
    assert error(client.post("/auth/login", ask())) == REFUSED


def test_it_opens_no_account_that_leaves_the_address(system, signed_in, client, ask, before):  # noqa: F811
    def move():
        admin.set_email(system.services, signed_in.user_id, "new@example.com")

    signed_in.verified()
    body = ask()
    before(system.services.accounts, "get_in_constant_time", move)
    assert error(client.post("/auth/login", body)) == REFUSED


def test_a_right_code_that_the_app_refuses_is_no_wrong_guess(system, client, ask, monkeypatch):
    @system.auth.before_registration
    def nobody(registration):
        raise ForbiddenError("By invitation.")

    monkeypatch.setattr(code_login, "CODE_BACKOFF", replace(code_login.CODE_BACKOFF, free=1))
    body = ask()
    assert [client.post("/auth/login", body).status for _ in range(2)] == [403, 403]


def test_none_is_sent_again_that_would_outlast_its_count(clock, system, client, ask, monkeypatch):
    monkeypatch.setattr(code_login, "LIFETIME_SECONDS", 40 * 60)
    first, is_same = ask(), []
    for seconds in (20 * 60 - 1, 1):
        clock.advance(seconds)
        again = client.post("/auth/code", {"email": EMAIL, "code_token": first["code_token"]})
        assert again.status == 202
        is_same.append(mailed_code(system, EMAIL) == first["code"])
    assert is_same == [True, False]


def test_where_anyone_may_register_a_dead_invitation_is_no_obstacle(system, client):
    system.auth.enable_orgs()
    system.redeploy()
    assert client.post("/auth/code", {"email": EMAIL, "invitation": "0" * 64}).status == 202
