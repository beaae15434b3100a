"""Three instances share nothing but AWS, so any may take a request, and any may die."""

import pytest

from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, mailed_token
from tools.local.system import SENDER

from . import THOROUGH
from .clients import signed_in
from .load_balanced_instances import Fleet


@pytest.fixture
def fleet(moto, namespace):
    fleet = Fleet(
        moto,
        {
            "AUTH_NAMESPACE": namespace,
            "AUTH_MAIL_FROM": SENDER,
            "AUTH_PUBLIC_URL": "https://api.example.com",
            # These processes are on the real clock, and the machine may be slow.
            "AUTH_REFRESH_GRACE_SECONDS": "300",
        },
    )
    try:
        fleet.add(3)
        yield fleet
    finally:
        fleet.stop()


def everywhere(fleet, client):
    """What the instances say of an access token, once each of them has been asked."""
    asked, answers = set(), set()
    while not asked >= set(fleet.urls):
        answers.add(client.get("/hello").status)
        asked.add(fleet.served[-1])
    return answers


def test_an_accounts_life_goes_on_while_instances_die(fleet, system):
    browser, phone, machine = Client(fleet), Client(fleet, native=True), Client(fleet, native=True)
    assert browser.register().status == 201
    assert browser.post("/auth/email/verify", {"token": mailed_token(system)}).status == 204
    browser.signed_in()
    phone.signed_in()
    assert machine.post("/auth/token", {"api_key": browser.new_api_key()["api_key"]}).status == 200
    assert [everywhere(fleet, client) for client in (browser, phone, machine)] == [{200}] * 3

    step_up = browser.step_up()
    fleet.kill_last_used()
    assert browser.post("/auth/api-keys", {"name": "two"}, headers=step_up).status == 201
    assert everywhere(fleet, browser) == {200}
    assert fleet.unanswered == 1

    fleet.add(1)
    fleet.kill_at("PutItem", landed=True)  # the token has rotated, and the answer never comes
    assert browser.refresh().status == 200
    assert fleet.unanswered == 2
    assert signed_in(browser)

    body = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert browser.post("/auth/password", body).status == 204
    assert (everywhere(fleet, browser), everywhere(fleet, phone)) == ({200}, {401})
    assert phone.refresh().status == 401

    held = browser.copy()
    fleet.kill_at("TransactWriteItems", landed=False)
    assert browser.logout().status == 204
    assert fleet.unanswered == 3
    assert not signed_in(held)
    assert signed_in(phone.signed_in(EMAIL, NEW_PASSWORD))


def test_an_instance_may_die_at_any_storage_call(fleet):
    browser = Client(fleet)
    assert browser.register().status == 201
    for landed in (False, True) if THOROUGH else (True,):
        for action, operations in [
            (browser.login, ["UpdateItem", "Query", "GetItem", "TransactWriteItems"]),
            (browser.refresh, ["GetItem", "PutItem"]),
            (browser.logout, ["GetItem", "TransactWriteItems"]),
        ]:
            for operation in operations if THOROUGH else operations[-1:]:
                held, unanswered = browser.signed_in().copy(), fleet.unanswered
                fleet.kill_at(operation, landed=landed)
                assert action().status in (200, 204)
                assert fleet.unanswered == unanswered + 1
                fleet.add(1)
                if action == browser.logout:
                    assert everywhere(fleet, held) == {401}
                else:
                    assert everywhere(fleet, browser) == {200}
                    assert signed_in(browser)
