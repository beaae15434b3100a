"""A client gets only the claims and scopes that its registration and the user allow."""

import json

import jwt
import pytest

from tests.harness import EMAIL, error
from tests.template.features.openid.app import REDIRECT, App, granting, job_of, query_of
from tools import stacks
from tools.dpop_key import DpopKey


@pytest.fixture
def add(clock, system, announce, ctl):
    """Registers "shop" anew, as an operator would."""
    announce(AUTH_OPENID="on")

    def add(*options):
        ctl("clients", "add", "shop", "--redirect-uri", REDIRECT, *options).ok()
        clock.advance(30)

    return add


def said(tokens):
    return jwt.decode(tokens["id_token"], options={"verify_signature": False})


def test_an_unverified_address_is_left_out_until_it_is_verified(app, add, signed_in):
    add()
    tokens = app.sign_in(signed_in)
    told = [said(tokens), *(app.client.get(path).json for path in ("/oauth/userinfo", "/auth/me"))]
    assert EMAIL not in str(told)
    assert job_of(app.visit())["verifyFor"] == "shop"
    assert "verifyFor" not in job_of(app.visit(scope="openid"))
    signed_in.verified()
    assert said(app.refresh().json).items() >= {"email": EMAIL, "email_verified": True}.items()
    assert app.client.get("/auth/me").json["email"] == EMAIL


def test_a_client_can_ask_for_unverified_addresses(app, add, signed_in):
    add("--unverified-email")
    assert said(app.sign_in(signed_in)).items() >= {"email": EMAIL, "email_verified": False}.items()
    assert app.client.get("/oauth/userinfo").json["email"] == EMAIL
    assert "verifyFor" not in job_of(app.visit())


def test_a_client_from_an_earlier_release_keeps_what_it_got_and_doctor_warns(
    app, add, ctl, signed_in
):
    assert said(app.sign_in(signed_in))["email"] == EMAIL
    app.sign_in(signed_in, scope="openid")
    assert app.client.get("/auth/me").json["email"] == EMAIL
    [finding] = [entry for entry in ctl("doctor").json["findings"] if entry["check"] == "clients"]
    assert (finding["level"], "shop" in finding["problem"]) == ("warning", True)
    add()
    assert "clients" in ctl("doctor").json["passed"]


def test_a_new_client_is_stored_as_an_earlier_release_can_read_it(add, namespace):
    add("--unverified-email")
    secret = stacks.client("secretsmanager").get_secret_value(
        SecretId=f"{namespace}/clients", VersionStage="AWSCURRENT"
    )
    stored = json.loads(secret["SecretString"])
    known = {"name", "redirect_uris", "logout_uris", "secret_digest", "bearer", "scopes"}
    assert (stored["format"], set(stored["entries"]["shop"])) == (1, known)


@pytest.mark.parametrize(
    ("scope", "more"),
    [("openid", []), ("openid email", ["email", "email_verified"]), ("profile", ["details"])],
)
def test_auth_me_tells_an_app_only_what_its_scopes_cover(app, add, signed_in, scope, more):
    add()
    signed_in.verified().patch("/auth/me", {"details": {"name": "Ada"}})
    app.sign_in(signed_in, scope=scope)
    assert set(app.client.get("/auth/me").json) == {"id", "scopes", *more}


@pytest.mark.parametrize("settings", [{"AUTH_LANGUAGES": "en,fr"}])
def test_a_user_who_has_no_language_has_no_locale(system, app, signed_in):
    system.services.accounts.update(
        signed_in.user_id, lambda account: setattr(account, "language", None)
    )
    assert "locale" not in said(app.sign_in(signed_in, scope="openid profile"))


def test_a_narrower_registration_applies_at_the_next_refresh(app, add, signed_in):
    app.sign_in(signed_in.grant("admin", "billing"), scope="openid admin billing")
    add("--scope", "billing")
    assert app.refresh().json["scope"] == "billing openid"
    assert error(app.client.get("/admin/hello")) == (403, "insufficient_scope")


def test_a_client_that_loses_bearer_is_bound_at_the_next_refresh(system, add, signed_in):
    app = App(system, bearer=True)
    app.sign_in(signed_in)
    add()
    assert app.refresh().json["error"] == "invalid_dpop_proof"
    app.client.key = DpopKey()
    assert (app.refresh().json["token_type"], app.client.admitted()) == ("DPoP", True)
    app.client.key = DpopKey()
    assert app.refresh().json["error"] == "invalid_grant"


def test_scope_on_a_refresh_narrows_that_token_alone(app, add, signed_in):
    add()
    app.sign_in(signed_in.verified().grant("admin", "billing"), scope="openid email admin")
    tokens = app.refresh(scope="openid billing").json
    assert (tokens["scope"], "email" in said(tokens)) == ("openid", False)
    assert app.client.get("/admin/hello").status == 403
    assert EMAIL not in str([app.client.get(path).json for path in ("/oauth/userinfo", "/auth/me")])
    assert "id_token" not in app.refresh(scope="admin").json
    assert app.client.get("/oauth/userinfo").status == 403
    assert app.refresh(scope="billing").json["error"] == "invalid_scope"
    assert app.refresh().json["scope"] == "admin email openid"


@pytest.mark.parametrize(
    "uri", ["http://127.0.0.1/back", "http://[::1]/", "http://localhost:3000/", "com.example.app:/"]
)
def test_any_program_on_the_device_could_be_this_client_so_it_needs_a_click(system, uri):
    anyone, server = App(system, "cli", [uri]), App(system, "site", [uri], confidential=True)
    back = query_of(anyone.visit(prompt="none").header("Location"))
    assert back.items() >= {"error": "interaction_required", "state": "a b&c"}.items()
    assert job_of(anyone.visit())["confirm"] == "Cli"
    assert "confirm" not in job_of(server.visit(prompt="none"))


def test_an_id_token_by_itself_signs_nobody_out(app, signed_in):
    hint = app.sign_in(signed_in)["id_token"]
    job = job_of(app.post("/oauth/logout", id_token_hint=hint, post_logout_redirect_uri=REDIRECT))
    assert (signed_in.admitted(), app.client.admitted()) == (True, True)
    [own] = [
        session
        for session in signed_in.get("/auth/sessions").json["sessions"]
        if session["current"]
    ]
    assert (job["session"], job["onward"]) == (own["id"], REDIRECT)
    assert app.post("/oauth/logout", id_token_hint=hint, client_id="blog").status == 400


@pytest.mark.parametrize("fault", ["forged", "removed client"])
def test_a_bad_hint_names_no_session_and_gets_no_redirect(clock, app, ctl, signed_in, fault):
    hint = app.sign_in(signed_in)["id_token"]
    if fault == "forged":
        hint = hint[:-8] + "AAAAAAAA"
    else:
        ctl("clients", "remove", "shop").ok()
        clock.advance(30)
        # The client's last token does not reveal an unverified email address.
        assert app.client.get("/oauth/userinfo").json == {"sub": signed_in.user_id}
        assert app.client.get("/auth/me").json == {"id": signed_in.user_id, "scopes": []}
    job = job_of(app.post("/oauth/logout", id_token_hint=hint, post_logout_redirect_uri=REDIRECT))
    assert (job["onward"], job.get("session"), signed_in.admitted()) == (None, None, True)


def test_an_app_that_expects_one_person_never_gets_another(clock, app, signed_in, sign_in):
    adas, bob = app.sign_in(signed_in)["id_token"], sign_in("bob@example.com")
    clock.advance(3600)  # a hint may have expired
    signed_in.refresh(), bob.refresh()
    silently = {"prompt": "none", "id_token_hint": adas}
    assert "code" in query_of(app.grant(signed_in, **silently).json["url"])
    back = query_of(app.grant(bob, **silently).json["url"])
    assert (back.get("error"), back.get("code")) == ("login_required", None)

    job = job_of(app.visit(id_token_hint=adas))
    assert error(granting(bob, job)) == (403, "step_up_required")
    clock.advance(1)
    back = query_of(granting(bob.signed_in("bob@example.com"), job).json["url"])
    assert (back.get("error"), back.get("code")) == ("login_required", None)


def test_a_hint_outlives_the_key_that_signed_it(clock, app, ctl, signed_in):
    hint = app.sign_in(signed_in)["id_token"]
    for _ in range(3):
        ctl("keys", "rotate").ok()
        clock.advance(86400)
        signed_in.refresh()
    header = jwt.get_unverified_header(hint)
    assert header["kid"] not in str(signed_in.get("/oauth/jwks").json["keys"])

    def onward(hint):
        sent = app.post("/oauth/logout", id_token_hint=hint, post_logout_redirect_uri=REDIRECT)
        return job_of(sent)["onward"]

    assert onward(hint) == REDIRECT
    assert "code" in query_of(app.grant(signed_in, prompt="none", id_token_hint=hint).json["url"])
    claims = jwt.decode(hint, options={"verify_signature": False})
    for changed in ({"sub": "x"}, {"sid": "x"}, {"jti": "x"}, {"jti": None}, {"sid": []}):
        assert onward(jwt.encode(claims | changed, "k" * 32, headers={"kid": "gone"})) is None


@pytest.mark.parametrize(
    ("params", "fresh"),
    [({}, 0), ({"max_age": "3600"}, 0), ({"max_age": "0"}, 1), ({"prompt": "login"}, 1)],
)
def test_only_an_app_that_asks_for_it_makes_a_provider_ask_again(app, params, fresh):
    assert job_of(app.visit(**params))["fresh"] == fresh


def test_a_hint_that_cannot_be_checked_vouches_for_nobody(clock, app, signed_in):
    clock.advance(1)
    back = query_of(app.visit(prompt="none", id_token_hint="x").header("Location"))
    assert back["error"] == "login_required"
    assert error(app.grant(signed_in, id_token_hint="x")) == (403, "step_up_required")
