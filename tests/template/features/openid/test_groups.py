"""The scope `groups`, which an account may also have as one of its own."""

import jwt
import pytest

from chalicelib.auth import admin
from tests.template.features.openid.app import App


def said(tokens):
    return jwt.decode(tokens["id_token"], options={"verify_signature": False})


def groups_of(app, tokens):
    told = said(tokens).get("groups")
    assert app.client.get("/oauth/userinfo").json.get("groups") == told
    return told


def powers_of(tokens):
    return jwt.decode(tokens["access_token"], options={"verify_signature": False})["scope"]


@pytest.mark.parametrize(
    ("allowed", "groups"),
    [(None, ["admin", "billing", "email"]), (["billing", "root"], ["billing"]), ([], [])],
)
def test_groups_are_the_users_scopes_that_the_client_may_have(system, signed_in, allowed, groups):
    app = App(system, scopes=allowed)
    tokens = app.sign_in(signed_in.grant("admin", "billing", "email"), scope="openid groups")
    assert (groups_of(app, tokens), tokens["scope"]) == (groups, "groups openid")
    assert powers_of(tokens) == ""


def test_only_an_app_that_asks_is_told(app, signed_in):
    tokens = app.sign_in(signed_in.grant("admin"), scope="openid admin")
    assert groups_of(app, tokens) is None
    assert groups_of(app, app.refresh(scope="openid groups").json) is None
    app.sign_in(signed_in, scope="openid groups")
    assert groups_of(app, app.refresh(scope="openid").json) is None
    assert groups_of(app, app.refresh(scope="openid groups").json) == ["admin"]


def test_groups_follow_the_account_and_the_registration(clock, system, app, signed_in):
    app.sign_in(signed_in.grant("admin", "billing"), scope="openid groups")
    admin.change_scopes(system.services, signed_in.user_id, grant=["staff"], remove=["admin"])
    assert app.client.get("/oauth/userinfo").json.get("groups") == ["billing", "staff"]
    App(system, scopes=["staff"])
    clock.advance(30)
    assert groups_of(app, app.refresh().json) == ["staff"]


@pytest.mark.parametrize(("allowed", "has"), [(None, True), (["groups"], True), (["x"], False)])
def test_an_account_scope_named_groups_goes_only_where_it_may(system, signed_in, allowed, has):
    app = App(system, scopes=allowed)
    first = app.sign_in(signed_in.grant("groups"), scope="openid groups")
    for tokens in (first, app.refresh().json, app.refresh(scope="groups openid").json):
        assert (powers_of(tokens), tokens["scope"]) == ("groups" * has, "groups openid")
        assert groups_of(app, tokens) == ["groups"] * has


def test_discovery_lists_every_claim_that_is_given(app, signed_in):
    names = {"name": "Ada Lovelace", "given_name": "Ada", "family_name": "Lovelace"}
    signed_in.patch("/auth/me", {"details": names})
    metadata = signed_in.get("/.well-known/openid-configuration").json
    tokens = app.sign_in(signed_in, scope=" ".join(metadata["scopes_supported"]))
    assert "groups" in said(tokens)
    assert set(metadata["claims_supported"]) == {*said(tokens), "locale"}  # with several languages


@pytest.mark.parametrize(("allowed", "has"), [(None, True), (["email"], True), (["x"], False)])
def test_nor_does_one_named_like_an_openid_scope(system, signed_in, allowed, has):
    app = App(system, scopes=allowed)
    first = app.sign_in(signed_in.grant("email"), scope="openid email")
    for tokens in (first, app.refresh().json):
        assert (powers_of(tokens), "email" in said(tokens)) == ("email" * has, True)
