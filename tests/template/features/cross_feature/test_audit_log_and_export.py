"""Each account's audit log, and a user's download of their data."""

import re

import pytest

from chalicelib.auth import admin, orgs, users
from chalicelib.auth.base.settings import DAY
from chalicelib.auth.core.account import audit_log
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, error, mailed_token, stored_items
from tests.template.doc_examples import blocks
from tests.template.every_flow import SETTINGS, walk, with_every_route
from tests.template.features.console.helpers import USERS, act
from tests.template.features.orgs import team
from tools.project import ROOT


@pytest.fixture
def system(clock, start):
    return with_every_route(start(**SETTINGS))


def entries(client):
    return client.get("/auth/me/history").json["events"]


class Diary:
    """Calling it gives the events since the last call, the oldest first."""

    def __init__(self, system, user_id):
        self.read = lambda: audit_log.read_up_to_limit(
            system.services, user_id, for_its_owner=False
        )[0][::-1]
        self.seen = len(self.read())

    def __call__(self, *fields):
        new, self.seen = self.read()[self.seen :], len(self.read())
        return [
            tuple(map(event.get, ("event", *fields))) if fields else event["event"] for event in new
        ]


def test_what_an_owner_does(system, signed_in, stand_in):
    ada, new = signed_in, Diary(system, signed_in.user_id)
    assert [event["event"] for event in entries(ada)] == ["signed_in", "registered"]
    ada.refresh(), ada.logout(), ada.login(password=NEW_PASSWORD), ada.signed_in()
    ada.patch("/auth/me", {"details": {"name": "Ada"}}), ada.step_up()
    assert new() == []
    Client(system, ip="192.0.2.7", user_agent="Thief/1").signed_in()
    assert new("ip", "detail", "by") == [("signed_in", "192.0.2.7", "Thief/1", ada.user_id)]

    ada.post("/auth/email/verify", {"token": mailed_token(system)})
    passkey, key = ada.with_mfa().new_passkey("Phone"), ada.new_api_key()
    stand_in().connect(ada, ada.step_up())
    added = [f"{kind}_added" for kind in ("app", "passkey", "api_key", "identity")]
    assert new() == ["email_verified", *added]
    other = Client(system)
    token = other.login().json["mfa_token"]
    assert new() == []
    other.post("/auth/mfa/verify", {"mfa_token": token, "recovery_code": ada.recovery_codes[0]})
    ada.post("/auth/mfa/recovery-codes", headers=ada.step_up())
    assert new() == ["signed_in", "recovery_code_used", "recovery_codes_renewed"]
    ada.delete(f"/auth/api-keys/{key['id']}"), ada.delete(passkey.path, headers=ada.step_up())
    assert new("detail") == [("api_key_removed", "ci"), ("passkey_removed", "Phone")]

    ada.refresh(), ada.post("/auth/email/change", {"email": "b@example.org"}, headers=ada.step_up())
    ada.post("/auth/email/verify", {"token": mailed_token(system, "b@example.org")})
    ada.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    ada.post("/auth/logout-all")
    assert new() == [
        "email_change_requested",
        "email_changed",
        "password_changed",
        "sessions_ended",
    ]


def test_who_acted_and_what_the_owner_sees_of_them(system, signed_in, sign_in, ctl):
    ada, boss = (
        signed_in,
        sign_in("boss@example.com", ip="192.0.2.9").with_mfa().grant("auth:admin"),
    )
    new = Diary(system, ada.user_id)

    @system.app.route("/upgrade")
    def upgrade():
        return {"scopes": users.grant(system.auth.user.id, "paid").scopes}

    system.redeploy()
    ada.get("/upgrade"), ctl("users", "grant", EMAIL, "x", "--reason", "Ticket 7").ok()
    act(boss, ada.user_id, "scopes", remove=["x"])
    by_app, by_operator, by_staff = new("detail", "by", "ip", "reason")
    assert by_app == ("scopes_changed", "+paid", "app", None, None)
    assert (by_operator[2].startswith("operator:arn:aws:"), by_operator[4]) == (True, "Ticket 7")
    assert by_staff == ("scopes_changed", "-x", boss.user_id, "192.0.2.9", "Ticket 41")
    assert boss.get(f"{USERS}/{ada.user_id}/history").json["events"][0]["by"] == boss.user_id
    seen = [(event["by"], event["ip"], event["reason"]) for event in entries(ada)]
    assert seen == [("support", None, None)] * 3 + [("you", ada.ip, None)] * 2


def test_operators_actions_and_none_that_did_not_happen(system, signed_in, sign_in, ctl, tmp_path):
    new, file = Diary(system, signed_in.with_mfa().user_id), tmp_path / "users.jsonl"
    sign_in("bob@example.com"), ctl("export", file).ok()
    ctl("users", "set-email", EMAIL, "bob@example.com", "--yes").refused()
    ctl("users", "enable", EMAIL).ok(), users.set_data(signed_in.user_id, {"plan": "free"})
    admin.set_email(system.services, signed_in.user_id, EMAIL)
    assert new() == []
    for command in ("send-reset", "reset-mfa", "disable", "enable", "revoke-credentials"):
        ctl("users", command, EMAIL, *["--yes"] * command.startswith("re")).ok()
    ctl("users", "grant", EMAIL, "x").ok(), ctl("import", file, "--overwrite", "--yes").ok()
    expected = "reset_requested factors_reset account_disabled account_enabled credentials_revoked"
    assert new() == [*expected.split(), "scopes_changed", "scopes_changed", "account_restored"]
    assert {event["by"][:9] for event in ctl("users", "history", EMAIL).ok()["events"][:7]} == {
        "operator:"
    }


def test_organisations(system, signed_in, sign_in):
    org, bob = signed_in.new_org("Acme"), sign_in("bob@example.com").verified()
    new = Diary(system, bob.user_id)
    team.accept(bob, team.invite(signed_in, org, "bob@example.com"))
    team.set_role(signed_in, org, bob, "admin"), team.remove(signed_in, org, bob)
    bob.join(org, "viewer"), orgs.delete(org)
    assert new("detail", "by") == [
        ("org_joined", "Acme (viewer)", bob.user_id),
        ("role_changed", "Acme (admin)", signed_in.user_id),
        ("org_left", "Acme", signed_in.user_id),
        ("org_joined", "Acme (viewer)", "app"),
        ("org_deleted", "Acme", "app"),
    ]


def test_each_entry_is_stored_with_its_change_and_is_documented(system, aws_calls):
    walk(system)
    calls = [aws_call for aws_call in aws_calls if aws_call.operation[:3] in ("Put", "Tra")]
    events = set()
    for call in calls:
        puts = [item["Put"] for item in call.params.get("TransactItems", ()) if "Put" in item]
        if mine := [
            item["Item"] for item in puts if item["Item"]["sk"]["S"].startswith("HISTORY#")
        ]:
            assert len(mine) < len(call.params["TransactItems"])
            events |= set(re.findall(r'\["(\w+)",', str([item["data"]["S"] for item in mine])))
        assert not str(call.params.get("Item", {}).get("sk")).startswith("{'S': 'HISTORY#")
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "support.md").read_text()))
    assert (len(events) > 20, events - documented) == (True, set())


def test_entries_go_only_by_age_or_with_the_account(
    clock, system, signed_in, namespace, monkeypatch
):
    monkeypatch.setattr(audit_log, "PAGE_SIZE", 40)
    for number in range(110):
        admin.change_scopes(system.services, signed_in.user_id, [f"s{number}"], [f"s{number - 1}"])
    events, cursor = [], ""
    while cursor is not None:
        page = signed_in.get(f"/auth/me/history?cursor={cursor}").json
        events, cursor = events + page["events"], page["cursor"]
    assert (len(events), events[0]["detail"], events[-1]["event"]) == (
        112,
        "+s109 -s108",
        "registered",
    )
    assert signed_in.get("/auth/me/export", headers=signed_in.step_up()).json["history"] == events
    assert error(signed_in.get("/auth/me/history?cursor=ACCOUNT")) == (400, "invalid_request")
    other = Client(system)
    other.register("bob@example.com")
    assert signed_in.delete("/auth/me", headers=signed_in.step_up()).status == 204
    assert sum(event["sk"]["S"].startswith("HISTORY#") for event in stored_items(namespace)) == 1
    clock.advance(90 * DAY + 1)
    assert [event["event"] for event in entries(other.signed_in("bob@example.com"))] == [
        "signed_in"
    ]


def test_neither_is_for_an_api_key(system, signed_in):
    machine = Client(system, native=True)
    machine.post("/auth/token", {"api_key": signed_in.new_api_key()["api_key"]})
    assert {machine.get(f"/auth/me/{name}").status for name in ("history", "export")} == {403}


def test_a_download_has_all_but_secrets_and_what_the_app_adds(system, signed_in):
    ada = signed_in.with_mfa()
    ada.new_org("Acme"), users.set_data(ada.user_id, {"plan": "team", "risk": "high"})
    [example] = blocks("support.md", "python")
    exec(example, {"auth": system.auth})
    system.auth.on_export(lambda user: {"email": "theirs"})
    assert error(ada.get("/auth/me/export")) == (403, "step_up_required")
    answer = ada.get("/auth/me/export", headers=ada.step_up())
    exported, stored = answer.json, system.services.accounts.get(ada.user_id)
    assert (exported["email"], exported["plan"], exported["app"]) == (
        EMAIL,
        "team",
        {"email": "theirs"},
    )
    assert (exported["history"], exported["orgs"][0]["name"], exported["totp"]) == (
        entries(ada),
        "Acme",
        True,
    )
    secrets = (
        "risk",
        stored.password_hash,
        stored.totp.seed,
        *stored.recovery_codes,
        *stored.devices,
    )
    assert [secret for secret in secrets if secret in answer.body.decode()] == []
    system.auth.on_export(lambda user: 1 / 0)
    assert error(ada.get("/auth/me/export", headers=ada.step_up())) == (500, "internal_error")
