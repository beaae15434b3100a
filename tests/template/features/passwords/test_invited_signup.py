"""Registering at an address that an operator has invited."""

import pytest

from chalicelib.auth import users
from tests.harness import NEW_PASSWORD, PASSWORD, error, mailed_token
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.orgs.team import enable, invite

BOB = "bob@example.com"


@pytest.fixture
def system(clock, start):
    return enable(start(**EVERYTHING_ON))


@pytest.fixture
def link(system):
    users.invite(BOB)
    return {"token": mailed_token(system, BOB), "new_password": NEW_PASSWORD}


def test_a_stranger_does_not_take_it(start, link, client):
    client.system = start(**EVERYTHING_ON | {"AUTH_EMAIL_VERIFICATION": "required"})
    assert client.register(BOB).status == 202
    assert error(client.login(BOB)) == (401, "invalid_credentials")
    assert client.post("/auth/password/reset", link).status == 204


def test_its_owner_does_unless_it_is_disabled_and_that_voids_the_link(
    system, signed_in, link, client
):
    org = signed_in.new_org()
    body = {"email": BOB, "password": PASSWORD, "invitation": invite(signed_in, org, BOB)}
    users.disable(bob := users.find(BOB).id)
    assert error(client.post("/auth/register", body)) == (409, "email_taken")
    users.enable(bob), users.invite(BOB)
    link["token"] = mailed_token(system, BOB)
    assert client.post("/auth/link", {"token": link["token"]}).status == 200
    assert client.post("/auth/register", body).status == 201
    assert error(client.post("/auth/password/reset", link)) == (400, "invalid_token")
