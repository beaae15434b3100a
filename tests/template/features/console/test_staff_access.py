"""Who may use the admin console, and how staff scopes are granted and removed."""

import pytest

from chalicelib.auth import admin, errors, users
from tests.harness import PASSWORD, Client, error, log_events
from tests.template.features.openid.app import App

from .helpers import ACTIONS, BODY, FOR_SUPPORT, USERS, act, everywhere

NOT_STAFF = 403, "insufficient_scope"


def refusals(client, user_id):
    return {error(response) for response in everywhere(client, user_id).values()}


def test_no_route_serves_anyone_but_staff_in_person(system, boss, bob, client):
    before = system.services.accounts.get(bob.user_id)
    assert refusals(client, bob.user_id) == {(401, "unauthorized")}  # CVE-2025-61928
    assert refusals(bob, bob.user_id) == {NOT_STAFF}
    machine, app = Client(system, native=True), App(system)
    machine.post("/auth/token", {"api_key": boss.new_api_key(scopes=["auth:admin"])["api_key"]})
    app.sign_in(boss)
    assert refusals(machine, bob.user_id) == refusals(app.client, bob.user_id) == {NOT_STAFF}
    assert system.services.accounts.get(bob.user_id) == before
    users.grant(bob.with_mfa().user_id, "auth:support")
    assert error(bob.get(USERS)) == NOT_STAFF, "its token is from before"


def test_a_password_alone_opens_nothing_though_the_account_has_a_passkey(system, sign_in, bob):
    staff = sign_in("staff@example.com")
    passkey = staff.new_passkey()
    users.grant(staff.user_id, "auth:admin")
    by_password, by_passkey = Client(system).signed_in("staff@example.com"), Client(system)
    assert refusals(by_password, bob.user_id) == {(403, "mfa_required")}
    by_passkey.post("/auth/login", by_passkey.answer(passkey))
    assert by_passkey.get(USERS).status == 200


@pytest.mark.parametrize("settings", [{"AUTH_REVOCATION_CACHE_SECONDS": 60}])
def test_both_the_token_and_its_session_must_have_shown_a_factor(clock, system, bob):
    lost, kept = bob.new_passkey(), bob.new_passkey()
    users.grant(bob.user_id, "auth:admin"), clock.advance(60)
    staff = Client(system).signed_in("bob@example.com")
    assert staff.post("/auth/step-up", staff.answer(lost)).status == 200
    assert error(staff.get(USERS)) == (403, "mfa_required")
    assert (staff.refresh().status, staff.get(USERS).status) == (200, 200)
    bob.post("/auth/login", bob.answer(kept))
    assert bob.delete(lost.path, headers=bob.step_up()).status == 204
    assert error(staff.get(USERS)) == (403, "mfa_required")


def test_support_has_only_its_own_actions(sign_in, bob):
    support = sign_in("support@example.com").with_mfa().grant("auth:support")
    answers = everywhere(support, bob.user_id, support.step_up())
    served = {key for key, answer in answers.items() if answer.status != 403}
    reads = {("GET", USERS + path) for path in ("", "/{id}", "/{id}/history")}
    assert served == reads | {("POST", f"{USERS}/{{id}}/{name}") for name in FOR_SUPPORT}
    assert {error(answers[key]) for key in answers.keys() - served} == {NOT_STAFF}


def test_an_admins_action_needs_a_step_up_and_a_reason_and_a_mistake_spends_none(boss, bob):
    for action in set(ACTIONS) - set(FOR_SUPPORT):
        response = boss.post(f"{USERS}/{bob.user_id}/{action}", BODY)
        assert error(response) == (403, "step_up_required")
    path, step_up = f"{USERS}/{bob.user_id}/disable", boss.step_up()
    for reason in (None, " ", "two\nlines", "x" * 501, 7):
        assert error(boss.post(path, {"reason": reason}, headers=step_up))[0] == 400
    for action, bad in (("set-email", {"email": "boss@example.com"}), ("scopes", {"grant": [" "]})):
        assert boss.post(path.replace("disable", action), BODY | bad, headers=step_up).status > 399
    bad = BODY | {"remove": [7]}
    assert boss.post(path.replace("disable", "scopes"), bad, headers=step_up).status == 400
    assert error(boss.post(f"{USERS}/{boss.user_id}/disable", BODY, headers=step_up)) == NOT_STAFF
    assert (bob.admitted(), boss.post(path, BODY, headers=step_up).status) == (True, 204)
    assert error(boss.post(path, BODY, headers=step_up)) == (403, "step_up_required")


def test_it_changes_no_staff_and_makes_none(system, sign_in, boss, bob):
    other, gone = sign_in("support@example.com").with_mfa().grant("auth:support"), []
    system.auth.on_deletion(gone.append)
    for target in (other, boss):
        assert {error(act(boss, target.user_id, name, **BODY)) for name in ACTIONS} == {NOT_STAFF}
    for scope in ("auth:support", "auth:other"):
        assert error(act(boss, bob.with_mfa().user_id, "scopes", grant=[scope])) == NOT_STAFF
        admin.reset_mfa(system.services, bob.user_id), bob.signed_in("bob@example.com")
    assert (other.admitted(), gone, users.get(bob.user_id).scopes) == (True, [], ())


@pytest.mark.parametrize("settings", [{"AUTH_REVOCATION_CACHE_SECONDS": 3600}])
@pytest.mark.parametrize("loss", ["scope", "sessions"])
def test_no_cache_keeps_someone_in(boss, loss):  # better-auth#10187
    assert boss.get(USERS).status == 200
    if loss == "scope":
        users.remove_scopes(boss.user_id, "auth:admin")
    else:
        users.end_sessions(boss.user_id)
    assert (boss.get("/hello").status, boss.get(USERS).status >= 401) == (200, True)


def test_the_scope_needs_a_factor(ctl, bob):
    with pytest.raises(errors.InvalidRequest, match="second factor"):
        users.grant(bob.user_id, "auth:support")
    assert "second factor" in ctl("users", "grant", bob.user_id, "auth:admin").refused()
    created = "users", "create", "cy@example.com", "--no-password", "--scope", "auth:admin"
    assert "second factor" in ctl(*created).refused()


@pytest.mark.parametrize("how", ["removed", "reset_mfa", "revoke_credentials"])
def test_it_goes_with_the_last_factor_and_no_restore_brings_it_back(ctl, boss, tmp_path, how):
    ctl("export", tmp_path / "users.jsonl").ok(), boss.grant("billing")
    if how == "removed":
        assert boss.delete("/auth/mfa/totp", headers=boss.step_up()).status == 204
    else:
        getattr(admin, how)(boss.system.services, boss.user_id)
    assert (users.get(boss.user_id).scopes, boss.get(USERS).status >= 401) == (("billing",), True)
    ctl("import", tmp_path / "users.jsonl", "--overwrite", "--yes").ok()
    assert users.get(boss.user_id).scopes == ()


def test_one_that_stood_without_a_factor_goes_when_someone_adds_one(system, bob):
    store = system.services.accounts
    stored = store.get(bob.user_id)
    stored.scopes = ["auth:admin"]  # as an earlier release allowed
    system.services.table.commit([store._put(stored, stored.revision)])
    assert error(bob.with_mfa().get(USERS)) == NOT_STAFF


def test_looking_and_acting_are_in_the_log_without_the_reason(boss, bob, capsys):
    log_events(capsys), boss.get(f"{USERS}/{bob.user_id}"), act(boss, bob.user_id, "disable")
    lines = [event for event in log_events(capsys) if event.get("by") == boss.user_id]
    assert [(event["event"], event["user"]) for event in lines] == [
        ("account_viewed", bob.user_id),
        ("account_disabled", bob.user_id),
    ]
    assert "Ticket" not in str(lines)


def test_listing_users_and_reading_an_audit_log_are_logged_without_the_query(boss, bob, capsys):
    log_events(capsys)
    for query in ("", "robert", "bob@example.com", bob.user_id, "nobody"):
        assert boss.get(f"{USERS}?q={query}").status == 200
    assert boss.get(f"{USERS}/{bob.user_id}/history").status == 200
    assert refusals(bob, boss.user_id) == {NOT_STAFF}
    lines = [event for event in log_events(capsys) if "by" in event]
    assert [(event["event"], event["user"], event.get("count")) for event in lines] == [
        *[("users_listed", None, count) for count in (2, 1, 1, 1, 0)],
        ("history_viewed", bob.user_id, None),
    ]
    assert {event["by"] for event in lines} == {boss.user_id}
    assert [text for text in ("robert", "bob@", "nobody") if text in str(lines)] == []


def step_up_with(client, body):
    return {"X-Step-Up": client.post("/auth/step-up", body).json["step_up_token"]}


@pytest.mark.parametrize("has_password", [True, False])
def test_an_admins_step_up_must_use_an_mfa_method(system, sign_in, bob, has_password):
    staff, accounts = sign_in("staff@example.com"), system.services.accounts
    passkey = staff.new_passkey()
    users.grant(staff.user_id, "auth:admin")
    if not has_password:
        accounts.update(staff.user_id, lambda account: setattr(account, "password_hash", None))
    staff.post("/auth/login", staff.answer(passkey))
    first_factor = {"password": PASSWORD} if has_password else {}

    before = accounts.get(bob.user_id)
    for action in sorted(set(ACTIONS) - set(FOR_SUPPORT)):
        without_mfa = step_up_with(staff, first_factor)
        refused = staff.post(f"{USERS}/{bob.user_id}/{action}", BODY, headers=without_mfa)
        assert error(refused) == (403, "mfa_required"), action
    path = f"{USERS}/{bob.user_id}/disable"
    relabelled = {"X-Step-Up": without_mfa["X-Step-Up"] + ".recovery"}
    assert error(staff.post(path, BODY, headers=relabelled)) == (403, "step_up_required")
    assert accounts.get(bob.user_id) == before

    for body in (staff.answer(passkey), first_factor | {"recovery_code": staff.recovery_codes[0]}):
        assert staff.post(path, BODY, headers=step_up_with(staff, body)).status == 204
