"""Each command, judged by what a user can then do through the gateway."""

import json

import pytest

from chalicelib.auth.core.tokens.key_rotation import PUBLISH_AHEAD_SECONDS
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, mailed_token


def test_create_with_a_password_from_standard_input(ctl, client, hooks):
    hooks.after_registration.append(lambda user: print("hooked", user.email))
    outcome = ctl("users", "create", "Ada@Example.com", "--scope=admin", stdin=PASSWORD + "\r\n")
    assert outcome.ok()["scopes"] == ["admin"]
    assert f"hooked {EMAIL}" in outcome.err
    assert PASSWORD not in outcome.out + outcome.err
    assert client.signed_in().get("/auth/me").json["id"] == outcome.json["id"]
    assert client.post("/auth/email/verify", {"token": mailed_token(client.system)}).status == 204

    assert "already exists" in ctl("users", "create", EMAIL, "--no-password").refused()
    assert "at least 15" in ctl("users", "create", "bob@example.com", stdin="short\n").refused()
    assert "longer than" in ctl("users", "create", "bob@example.com", stdin=PASSWORD * 12).refused()
    assert "no password" in ctl("users", "create", "bob@example.com").refused()
    assert len(ctl("users", "list").ok()["users"]) == 1


def test_a_typed_password_is_asked_twice(ctl, client, monkeypatch):
    typed = iter([PASSWORD, NEW_PASSWORD, PASSWORD, PASSWORD])
    monkeypatch.setattr("getpass.getpass", lambda *_: next(typed))
    assert "differ" in ctl("users", "create", EMAIL, terminal=True).refused()
    assert ctl("users", "create", EMAIL, "--verified", terminal=True).ok()["email_verified"]
    assert client.login().status == 200


def test_show_by_address_or_id_holds_no_secret(ctl, signed_in):
    key = signed_in.new_api_key()
    outcome = ctl("users", "show", EMAIL.upper())
    assert outcome.ok() == ctl("users", "show", signed_in.user_id).ok()
    assert [entry["id"] for entry in outcome.json["api_keys"]] == [key["id"]]
    assert [entry["ip"] for entry in outcome.json["sessions"]] == [signed_in.ip]
    assert "$argon2" not in outcome.out
    assert "digest" not in outcome.out
    assert "no user" in ctl("users", "show", "bob@example.com").refused()
    assert "by address" in ctl("users", "show", "ada").refused()


def test_disable_enable_and_end_sessions(ctl, signed_in):
    ctl("users", "disable", EMAIL).ok()
    assert (signed_in.admitted(), signed_in.login().status) == (False, 401)
    assert "disabled" in ctl("users", "send-reset", EMAIL).refused()
    ctl("users", "enable", EMAIL).ok()
    assert signed_in.signed_in().admitted()
    ctl("users", "end-sessions", EMAIL).ok()
    assert (signed_in.admitted(), signed_in.refresh().status) == (False, 401)


def test_scopes(ctl, signed_in):
    assert ctl("users", "list", "--scope", "admin").ok()["users"] == []
    ctl("users", "grant", EMAIL, "admin", "reports").ok()
    assert len(ctl("users", "list", "--scope", "admin").ok()["users"]) == 1
    signed_in.refresh()
    assert signed_in.get("/admin/hello").status == 200
    assert "no scope admn" in ctl("users", "remove-scopes", EMAIL, "admn").refused()
    assert ctl("users", "remove-scopes", EMAIL, "admin").ok()["scopes"] == ["reports"]
    assert signed_in.get("/admin/hello").status == 403


@pytest.mark.parametrize(
    "argv",
    [
        ["users", "delete", EMAIL],
        ["users", "revoke-credentials", EMAIL],
        ["users", "set-email", EMAIL, "bob@example.com"],
        ["keys", "replace"],
    ],
)
def test_a_destructive_command_asks_first(ctl, signed_in, argv):
    def state():
        return list(signed_in.system.services.accounts.all()), ctl("keys", "list").ok()

    before = state()
    assert "--yes" in ctl(*argv, stdin="yes\n").refused()
    assert "Nothing was changed" in ctl(*argv, stdin="\n", terminal=True).refused()
    assert state() == before
    ctl(*argv, stdin="yes\n", terminal=True).ok()
    assert state() != before


def test_delete_waits_for_the_apps_hook(ctl, signed_in, hooks):
    def failing(user):
        raise RuntimeError(PASSWORD)

    hooks.on_deletion.append(failing)
    message = ctl("users", "delete", EMAIL, "--yes").refused()
    assert "RuntimeError in failing" in message
    assert PASSWORD not in message
    assert signed_in.admitted()
    hooks.on_deletion.clear()
    ctl("users", "delete", EMAIL, "--yes").ok()
    assert (signed_in.admitted(), signed_in.register().status) == (False, 201)


def test_revoking_credentials_ends_sessions_by_itself(ctl, signed_in):
    ctl("users", "revoke-credentials", EMAIL, "--yes").ok()
    assert (signed_in.admitted(), signed_in.refresh().status) == (False, 401)


def test_the_runbook_gets_a_stolen_account_back(ctl, system, signed_in):
    thief, user_id, thief_email = signed_in, signed_in.user_id, "thief@example.com"
    key = {"api_key": thief.new_api_key()["api_key"]}
    thief.post("/auth/email/change", {"email": thief_email}, headers=thief.step_up())
    assert (
        thief.post("/auth/email/verify", {"token": mailed_token(system, thief_email)}).status == 204
    )
    thief.post("/auth/password/forgot", {"email": thief_email})
    link = {"token": mailed_token(system, thief_email), "new_password": NEW_PASSWORD}

    ctl("users", "disable", user_id).ok()
    ctl("users", "revoke-credentials", user_id, "--yes").ok()
    ctl("users", "set-email", user_id, EMAIL, "--yes").ok()
    ctl("users", "enable", user_id).ok()
    ctl("users", "send-reset", user_id).ok()

    assert (thief.admitted(), thief.login().status) == (False, 401)
    assert thief.post("/auth/token", key).status == 401
    assert thief.post("/auth/password/reset", link).status == 400
    owner = Client(system)
    assert owner.post("/auth/password/reset", link | {"token": mailed_token(system)}).status == 204
    assert owner.signed_in(password=NEW_PASSWORD).user_id == user_id


def test_rotate_signs_nobody_out(clock, ctl, signed_in):
    def states(action):
        outcome = ctl("keys", action)
        assert "PRIVATE" not in outcome.out + outcome.err
        return [(key["state"], key["published"]) for key in outcome.ok()["keys"]]

    assert states("rotate") == states("rotate") == [("signing", True), ("next", True)]
    clock.advance(PUBLISH_AHEAD_SECONDS)
    assert states("list") == [("retired", True), ("signing", True)]
    assert signed_in.refresh().status == 200
    assert signed_in.admitted()


def test_replace_ends_every_token_and_session_within_a_minute(clock, ctl, signed_in):
    assert signed_in.admitted()
    assert len(ctl("keys", "replace", "--yes").ok()["keys"]) == 1
    clock.advance(60)
    assert (signed_in.admitted(), signed_in.refresh().status) == (False, 401)
    assert signed_in.signed_in().admitted()


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_details_are_set_shown_exported_and_imported(ctl, tmp_path, name):
    details = {"name": 'Zoë, "Z"\n=1', "tags": [1, None]}
    ctl("users", "create", EMAIL, "--no-password", "--details", '{"a": 1}').ok()
    assert ctl("users", "show", EMAIL).ok()["details"] == {"a": 1}
    for bad in ("[1]", "{"):
        assert "JSON object" in ctl("users", "set-details", EMAIL, bad).refused()
    ctl("users", "set-details", EMAIL, json.dumps(details)).ok()
    ctl("export", tmp_path / name).ok()
    ctl("users", "delete", EMAIL, "--yes").ok()
    ctl("import", tmp_path / name).ok()
    assert ctl("users", "show", EMAIL).ok()["details"] == details
