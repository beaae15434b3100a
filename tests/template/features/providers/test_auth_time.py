"""A sign-in through a provider is as old as that provider says."""

import time
from base64 import b32decode

import jwt
import pytest

from tests.harness import Client, error
from tests.template.features.openid.app import App, granting, job_of

MONTH, STALE = 30 * 86400, (403, "step_up_required")


@pytest.fixture
def system(clock, start):
    return start(AUTH_OPENID="on")


def auth_time(client):
    return jwt.decode(client.jwt, options={"verify_signature": False})["auth_time"]


def test_a_month_old_sign_in_there_is_not_fresh_here(clock, system, provider, client):
    app, then = App(system), int(time.time()) - MONTH
    job, provider.lies = job_of(app.visit(max_age=0)), {"auth_time": then}
    provider.sign_in(client)
    assert error(client.post("/auth/step-up", {})) == STALE
    assert error(granting(client, job)) == STALE
    app.sign_in(client)
    assert (auth_time(client), auth_time(app.client)) == (then, then)
    assert {"max_age", "prompt"}.isdisjoint(provider.queries[-1])

    assert error(provider.sign_in(client, fresh=True)) == (403, "provider_refused")
    provider.lies = {"auth_time": int(time.time()) - 20}  # its clock is a little behind
    assert provider.sign_in(client, fresh=True).status == 200
    assert provider.queries[-1].items() >= {"max_age": "0", "prompt": "login"}.items()
    assert (granting(client, job).status, client.post("/auth/step-up", {}).status) == (200, 200)


def test_a_second_factor_does_not_make_it_fresh(system, provider, client):
    provider.sign_in(client)
    begun = client.post("/auth/mfa/totp", headers=client.step_up(None)).json
    client.seed = b32decode(begun["secret"])
    sheet = client.post("/auth/mfa/totp/confirm", {"code": client.code()}).json["recovery_codes"]
    other, provider.lies = Client(system), {"auth_time": time.time() - MONTH}
    token = provider.sign_in(other).json["mfa_token"]
    other.post("/auth/mfa/verify", {"mfa_token": token, "recovery_code": sheet[0]})
    assert error(other.post("/auth/step-up", {})) == STALE


@pytest.mark.parametrize(
    ("auth_time", "fresh"),
    [(None, True), (10**12, True), (0, False), (-1, False), ("now", False), ("9999999999", True)],
)
def test_odd_times(clock, provider, client, auth_time, fresh):
    provider.lies = {"auth_time": auth_time}
    assert provider.sign_in(client).status == 200
    assert (client.post("/auth/step-up", {}).status == 200) == fresh
    clock.advance(300)
    assert client.post("/auth/step-up", {}).status != 200


@pytest.mark.parametrize("name", ["google", "github"])
def test_a_vendor_that_cannot_be_asked_has_the_person_choose_their_account(stand_in, client, name):
    provider = stand_in(name)
    assert provider.sign_in(client, fresh=True).status == 200
    assert provider.queries[-1]["prompt"] == "select_account"
