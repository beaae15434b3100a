"""DPoP at /oauth/token."""

import time

from tests.template.features.openid.app import App
from tools.dpop_key import DpopKey


def test_a_confidential_client_may_change_its_key_or_drop_it(system, signed_in):
    app = App(system, confidential=True)
    app.client.key = DpopKey()
    assert app.sign_in(signed_in)["token_type"] == "DPoP"
    stored = system.services.accounts.require(signed_in.user_id).sessions.values()
    assert [bool(session.key) for session in stored if session.app] == [True], (
        "as earlier releases store it"
    )

    former, app.client.key = app.client.key, DpopKey()
    assert app.refresh(client_secret=None).status == 401
    assert (app.refresh().json.get("token_type"), app.client.admitted()) == ("DPoP", True)
    app.client.key = former
    assert not app.client.admitted()
    app.client.key = None
    assert (app.refresh().json.get("token_type"), app.client.admitted()) == ("Bearer", True)


def test_a_confidential_clients_proof_still_works_once(system, signed_in):
    app = App(system, confidential=True)
    app.sign_in(signed_in)
    app.client.key = DpopKey()
    proof = {"DPoP": app.client.proof("POST", "/oauth/token")}
    assert app.refresh(headers=proof).json["token_type"] == "DPoP"
    assert app.refresh(headers=proof).json["error"] == "invalid_dpop_proof"


def test_a_public_client_that_chose_a_key_stays_bound_to_it(system, signed_in):
    app = App(system, bearer=True)
    app.sign_in(signed_in)
    app.client.key = DpopKey()
    assert app.refresh().json["token_type"] == "Bearer", "it chooses as it redeems a code"
    app.sign_in(signed_in)
    for app.client.key in (DpopKey(), None):
        assert app.refresh().json["error"] == "invalid_grant"


def test_a_stale_proof_is_told_our_time(clock, app, signed_in):
    app.sign_in(signed_in)
    proof = {"DPoP": app.client.proof("POST", "/oauth/token")}
    clock.advance(600)
    answer = app.refresh(headers=proof).json
    assert (answer["error"], answer.get("server_time")) == ("invalid_dpop_proof", int(time.time()))
