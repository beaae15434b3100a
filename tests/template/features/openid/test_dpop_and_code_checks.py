"""Each check of a DPoP proof or a code, in a case that no other check would catch."""

import time

import jwt
import pytest

from chalicelib.auth.base.errors import InvalidProof
from chalicelib.auth.base.models.client_info import UnverifiedDpopProof
from chalicelib.auth.core.tokens import dpop
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import error, log_events
from tests.template.features.openid.app import REDIRECT, App, granting, job_of, query_of
from tools.dpop_key import DpopKey

URL, BAD_GRANT = "https://api.example.com/hello", (400, "invalid_grant")


def refusal(response):
    return response.status, response.json["error"]


def edit_client(system, change):
    JsonSecret(system.services.settings.namespace, "clients").update(change)


@pytest.mark.parametrize(
    ("change", "urls"),
    [
        ({"htu": URL.replace("hel", "hel\t")}, (URL,)),
        ({"htu": "nowhere"}, ("nowhere",)),
        ({"jti": 7}, (URL,)),
    ],
)
def test_a_proof_must_name_a_real_url_and_have_a_jti(change, urls):
    key = DpopKey()
    assert dpop.verify_proof(UnverifiedDpopProof(key.proof("GET", URL), "GET", (URL,)))
    with pytest.raises(InvalidProof):
        dpop.verify_proof(UnverifiedDpopProof(key.proof("GET", URL, **change), "GET", urls))


@pytest.mark.parametrize("verifier", ["v" * 42, "v" * 129, "v" * 42 + "!"])
def test_a_verifier_must_be_one_though_its_digest_matches(app, signed_in, verifier):
    code = app.code(signed_in, code_challenge=dpop.sha256_base64url(verifier))
    assert refusal(app.redeem(code, code_verifier=verifier)) == BAD_GRANT


def test_a_code_goes_to_the_key_that_it_was_bound_to(app, signed_in):
    proof = app.client.proof("GET", "/hello")
    jkt = dpop.verify_proof(UnverifiedDpopProof(proof, "GET", (URL,))).thumbprint
    assert app.redeem(app.code(signed_in, dpop_jkt=jkt)).status == 200


def test_a_proof_redeems_one_code(app, signed_in, capsys):
    proof = {"DPoP": app.client.proof("POST", "/oauth/token")}
    assert app.redeem(app.code(signed_in), headers=proof).status == 200
    assert [line["client"] for line in log_events(capsys, "app_signed_in")] == ["shop"]
    assert refusal(app.redeem(app.code(signed_in), headers=proof)) == (400, "invalid_dpop_proof")


@pytest.mark.parametrize("settings", [{"AUTH_SESSION_IDLE_SECONDS": 100}])
def test_a_code_does_not_revive_a_sign_in_that_ran_out(clock, app, signed_in):
    clock.advance(90)
    code = app.code(signed_in)
    clock.advance(20)
    assert refusal(app.redeem(code)) == BAD_GRANT


@pytest.mark.parametrize("change", ["removed", "moved"])
def test_a_request_ends_with_its_clients_registration(clock, system, app, signed_in, change):
    job = job_of(app.visit())
    elsewhere = {"redirect_uris": ["https://shop.example/new"]}
    edit_client(
        system, lambda all: all.clear() if change == "removed" else all["shop"].update(elsewhere)
    )
    clock.advance(60)
    assert error(granting(signed_in, job)) == (400, "invalid_request")


def test_a_client_gets_only_the_scopes_that_it_is_registered_for(clock, system, app, signed_in):
    edit_client(system, lambda all: all["shop"].update(scopes=["billing"]))
    clock.advance(60)
    signed_in.grant("admin", "billing")
    assert app.sign_in(signed_in, scope="admin billing")["scope"] == "billing"
    edit_client(system, lambda all: all["shop"].update(scopes=None))
    clock.advance(60)
    assert app.refresh().json["scope"] == "billing"


def test_a_logout_uri_is_no_redirect_uri(clock, system, app):
    goodbye = "https://shop.example/goodbye"
    edit_client(system, lambda all: all["shop"].update(logout_uris=[goodbye]))
    clock.advance(60)
    assert app.visit(redirect_uri=goodbye).status == 400
    assert job_of(app.post("/oauth/logout", post_logout_redirect_uri=goodbye))["onward"] == goodbye


def test_an_app_revokes_only_its_own_session(app, signed_in):
    app.sign_in(signed_in)
    assert app.post("/oauth/revoke", token=signed_in.jwt).status == 200
    assert (signed_in.admitted(), app.client.admitted()) == (True, True)
    assert app.post("/oauth/revoke", token=app.refresh_token).status == 200
    assert (signed_in.admitted(), app.client.admitted()) == (True, False)


@pytest.mark.parametrize("settings", [{"AUTH_MAX_SESSIONS": 2}])
def test_apps_count_towards_the_cap_and_never_push_out_their_sign_in(clock, system, app, signed_in):
    other = App(system, "blog")
    for oauth_client in (app, other):
        clock.advance(1)
        oauth_client.sign_in(signed_in)
    assert [caller.admitted() for caller in (signed_in, app.client, other.client)] == [
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("settings", [{"AUTH_MAX_SESSIONS": 1}])
def test_a_cap_of_one_has_room_for_a_sign_in_and_its_app(app, signed_in):
    app.sign_in(signed_in)
    assert (signed_in.admitted(), app.client.admitted()) == (True, True)


def test_one_apps_many_sessions_leave_anothers_alone(clock, system, app, signed_in):
    other = App(system, "blog")
    other.sign_in(signed_in)
    for _ in range(4):
        clock.advance(1)
        app.sign_in(signed_in)
    assert other.client.admitted()


def test_an_id_token_has_no_nonce_unless_one_was_sent(app, signed_in):
    token = app.sign_in(signed_in, nonce=None)["id_token"]
    claims = jwt.decode(token, options={"verify_signature": False})
    assert ("nonce" in claims, claims["exp"] > time.time()) == (False, True)


def test_a_code_is_no_request_and_nonsense_is_no_code(app, signed_in):
    url = app.grant(signed_in, state=None).json["url"]
    assert (url.startswith(REDIRECT), "state" in query_of(url)) == (True, False)
    assert app.visit(resume=query_of(url)["code"]).status == 400
    assert refusal(app.redeem("nonsense")) == BAD_GRANT


def test_prompt_may_have_several_values(app):
    assert app.visit(prompt="login consent").status == 200
