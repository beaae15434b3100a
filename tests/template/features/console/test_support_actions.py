"""Finding people in the console, and what each action does to them."""

import html
import json
import re

import pytest
from chalice import ForbiddenError

from chalicelib.auth import users
from chalicelib.auth.base.i18n.messages import shipped
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.deployer import iam_policies
from chalicelib.auth.features.console import user_search
from tests.harness import NEW_PASSWORD, Client, error, mailed_token
from tools import project

from .helpers import BODY, USERS, act

BOB = "bob@example.com"


def search_all(staff, query):
    """Everyone, over all pages."""
    emails, cursor = [], ""
    while cursor is not None:
        page = staff.get(f"{USERS}?q={query}&cursor={cursor}").json
        emails, cursor = emails + [user["email"] for user in page["users"]], page["cursor"]
    return sorted(emails)


def test_a_whole_address_or_id_needs_no_scan(boss, bob, aws_calls):
    own = "GetItem", "GetItem"  # the blacklist, and the caller's account
    for query, reads in ((" Bob@Example.com".replace(" ", "%20"), 2), (bob.user_id, 1)):
        aws_calls.clear()
        assert search_all(boss, query) == [BOB]
        assert [call.operation for call in aws_calls] == [*own, *["GetItem"] * reads]


def test_anything_else_scans_one_page_for_each_request(system, boss, bob, aws_calls, monkeypatch):
    others = [f"user{number:02}@example.org" for number in range(12)]
    for address in reversed(others):
        system.services.accounts.create(Account.new(address, None))
    assert [user["email"] for user in boss.get(f"{USERS}?q=.org").json["users"]] == others
    monkeypatch.setattr(user_search, "PAGE_ITEMS", 7)
    table = system.services.table
    table.commit([table.overwrite(("USER#" + "0" * 32, "ACCOUNT"), {})])  # a damaged one
    aws_calls.clear(), boss.get(f"{USERS}?q=.org")
    assert [user.params["Limit"] for user in aws_calls if user.operation == "Scan"] == [7]
    assert search_all(boss, ".ORG") == others
    assert search_all(boss, "M%C3%9Cller") == search_all(boss, "bob@example.co") == [BOB]
    assert (len(search_all(boss, "")), search_all(boss, "argon2")) == (14, [])
    for query in ("cursor=made-up", "q=" + "x" * 255):
        assert error(boss.get(f"{USERS}?{query}")) == (400, "invalid_request")


@pytest.mark.parametrize("setting", ["on", "off"])
def test_the_api_may_scan_only_while_it_is_on(start, setting):
    document = iam_policies.read(project.ROOT / ".chalice" / "policy-api.json")
    settings = start(AUTH_ADMIN=setting).services.settings
    whole = iam_policies.complete(document, "api_handler", str(project.ROOT), settings)
    assert ("dynamodb:Scan" in str(whole)) == (setting == "on")


def test_it_shows_what_authctl_does_and_no_secret(system, boss, bob, ctl):
    bob.with_mfa().new_passkey(), bob.new_org("Acme")
    key, response = bob.new_api_key()["api_key"], boss.get(f"{USERS}/{bob.user_id}")
    assert response.json == ctl("users", "show", BOB).ok()
    assert [len(response.json[name]) for name in ("passkeys", "api_keys", "sessions", "orgs")] == [
        1
    ] * 4
    stored, text = system.services.accounts.get(bob.user_id), response.body.decode()
    secrets = key[-32:], stored.password_hash, stored.totp.seed, *stored.recovery_codes
    assert [secret for secret in secrets if secret in text] == []
    for nobody in ("0" * 32, "x", BOB):
        assert error(boss.get(f"{USERS}/{nobody}")) == error(act(boss, nobody, "send-reset"))
        assert error(act(boss, nobody, "disable")) == (404, "not_found")
    assert error(boss.get(f"{USERS}/x/history")) == (404, "not_found")


def test_a_route_does_its_own_action_whatever_else_is_in_the_body(boss, bob):  # better-auth#9974
    more = BODY | {"disabled": True, "scopes": ["admin"], "password": NEW_PASSWORD}
    before = users.get(bob.user_id)
    assert act(boss, bob.user_id, "end-sessions", **more).status == 204
    assert (users.get(bob.user_id), bob.admitted(), bob.login(BOB).status) == (before, False, 200)


@pytest.mark.parametrize("action", ["disable", "reset-mfa", "revoke-credentials", "set-email"])
def test_a_reset_link_does_not_outlive_a_change(system, boss, bob, client, action):  # supabase#2757
    assert act(boss, bob.user_id, "send-reset").status == 204
    reset = {"token": mailed_token(system, BOB), "new_password": NEW_PASSWORD}
    assert act(boss, bob.user_id, action, **BODY).status == 204
    users.enable(bob.user_id)
    assert error(client.post("/auth/password/reset", reset)) == (400, "invalid_token")


def test_a_reset_link_that_would_be_held_back_is_refused(system, boss, bob, client):
    for _ in range(5):
        client.post("/auth/password/forgot", {"email": BOB}), system.mail()
    assert "in an hour" in act(boss, bob.user_id, "send-reset").json["message"]
    assert "reset_requested" not in boss.get(f"{USERS}/{bob.user_id}/history").body.decode()


def test_a_disabled_users_token_reaches_no_factor_route(boss, bob):  # supabase#2642
    step_up = bob.verified().step_up()
    act(boss, bob.user_id, "disable")
    for path in ("/auth/mfa/totp", "/auth/passkeys/options", "/auth/mfa/recovery-codes"):
        assert bob.post(path, headers=step_up).status == 401
    assert "disabled" in act(boss, bob.user_id, "send-reset").json["message"]


def test_a_stolen_account_goes_back_to_its_owner(system, boss, bob, client):
    bob.with_mfa().grant("billing", "reports")
    steps = {"disable": {}, "revoke-credentials": {}, "set-email": {"email": "Own@example.com"}}
    steps |= {"scopes": {"remove": ["billing"]}, "enable": {}, "send-reset": {}}
    assert {act(boss, bob.user_id, name, **more).status for name, more in steps.items()} == {204}
    reset = {"token": mailed_token(system, "own@example.com"), "new_password": NEW_PASSWORD}
    assert client.post("/auth/password/reset", reset).status == 204
    me = client.signed_in("own@example.com", NEW_PASSWORD).get("/auth/me").json
    assert (me["id"], me["scopes"], bob.admitted()) == (bob.user_id, ["reports"], False)
    assert error(act(boss, bob.user_id, "set-email", email="boss@example.com"))[1] == "email_taken"
    assert act(boss, bob.user_id, "set-email", email="own@example.com").status == 204


@pytest.mark.parametrize("settings", [{"AUTH_REGISTRATION": "closed"}])
def test_an_invitation_runs_the_apps_hook(system, boss):  # amplify-cli#13127
    made = []
    system.auth.after_registration(made.append)
    invited = boss.post(USERS, {"email": BOB})
    assert (invited.status, [event.id for event in made]) == (201, [invited.json["id"]])
    boss.post(USERS, {"email": BOB, "reason": "Again"})
    events = boss.get(f"{USERS}/{made[0].id}/history").json["events"]
    assert [(event["event"], event["reason"]) for event in events] == [
        ("invited", "Again"),
        ("invited", None),
    ]
    reset = {"token": mailed_token(system, BOB), "new_password": NEW_PASSWORD}
    assert Client(system).post("/auth/password/reset", reset).status == 204
    assert error(boss.post(USERS, {"email": BOB})) == (409, "email_taken")


def test_a_deletion_keeps_the_rules_and_leaves_one_entry(system, boss, bob, ctl):
    org, refusing = bob.new_org(), [True]
    assert error(act(boss, bob.user_id, "delete")) == (409, "last_owner")
    boss.join(org, "owner")

    @system.auth.on_deletion
    def hook(user):
        if refusing:
            raise ForbiddenError("Pay first.")

    assert (act(boss, bob.user_id, "delete").status, bob.admitted()) == (403, True)
    refusing.clear()
    assert (act(boss, bob.user_id, "delete").status, users.get(bob.user_id)) == (204, None)
    [left] = boss.get(f"{USERS}/{bob.user_id}/history").json["events"]
    assert (left["event"], left["by"], left["reason"]) == (
        "account_deleted",
        boss.user_id,
        "Ticket 41",
    )
    assert ctl("users", "history", bob.user_id).ok() == {"events": [left]}


@pytest.mark.parametrize("settings", [{"AUTH_LANGUAGES": "de"}])
def test_the_page_can_put_whole_errors_back_into_english_and_nothing_else(client):
    page = client.get("/auth/admin").body.decode()
    english = json.loads(html.unescape(re.search('data-in-english="(.*?)"', page)[1]))
    assert english[client.login().json["message"]] == shipped("en")["error.wrong_login"]
    for key in ("page.common.failed", "direction", "error.needs_scope"):
        assert shipped("de")[key] not in english
