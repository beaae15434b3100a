"""What a stolen session can leave behind in an organisation, and who gets to hear of it."""

import json

import pytest
from botocore.exceptions import EndpointConnectionError

from chalicelib.auth import admin, orgs
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.features.orgs import rate_limits
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    aws_watchers,
    error,
    log_events,
    stored_items,
)

from .team import accept, invite, inviting, remove, role_in, set_role

BOB, EVE, CAL = "bob@example.com", "eve@example.com", "cal@example.com"
NO_GOOD = 400, "invalid_token"


def change_password(user, clock):
    body = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert user.post("/auth/password", body).status == 204


def log_out_everywhere(user, clock):
    assert user.post("/auth/logout-all").status == 204


def remove_the_passkey(user, clock):
    assert user.delete(user.passkey.path, headers=user.step_up()).status == 204


def reuse_a_refresh_token(user, clock):
    copy = user.copy()
    user.refresh(), clock.advance(60)
    assert copy.refresh().status == 401


def have_an_operator_end_the_sessions(user, clock):
    admin.end_sessions(user.system.services, user.user_id)


CLEAN_UPS = [
    change_password,
    log_out_everywhere,
    remove_the_passkey,
    reuse_a_refresh_token,
    have_an_operator_end_the_sessions,
]


def stored_invitations(namespace):
    items = [item for item in stored_items(namespace) if item["sk"]["S"].startswith("INVITATION#")]
    return [json.loads(item["data"]["S"]) for item in items]


@pytest.mark.parametrize("clean_up", CLEAN_UPS)
def test_securing_an_account_cancels_its_invitations_for_admins_and_owners(
    ada, bob, eve, org, sign_in, clock, namespace, clean_up
):
    ada.passkey, cal = ada.new_passkey(), sign_in(CAL)
    owner, as_admin = invite(ada, org, EVE, "owner"), invite(ada, org, CAL, "admin")
    viewer = invite(ada, org, BOB)
    clean_up(ada, clock)
    assert (error(accept(eve, owner)), error(accept(cal, as_admin))) == (NO_GOOD, NO_GOOD)
    # Older versions go by the items alone.
    assert [entry["role"] for entry in stored_invitations(namespace)] == ["viewer"]
    assert accept(bob, viewer).status == 200


def test_it_cancels_nobody_elses_and_no_later_one(ada, bob, eve, org, sign_in, clock):
    from_bob = invite(bob.join(org, "admin"), org, EVE, "admin")
    change_password(ada, clock)
    later = invite(ada, org, CAL, "admin")
    ada.logout(), ada.signed_in(password=NEW_PASSWORD)
    assert (accept(eve, from_bob).status, accept(sign_in(CAL), later).status) == (200, 200)


def test_a_cancelled_invitation_is_refused_even_if_it_could_not_be_deleted(
    ada, eve, org, clock, namespace, capsys
):
    def fail(call):
        if call.operation == "Query":
            raise EndpointConnectionError(endpoint_url="dynamodb")

    token = invite(ada, org, EVE, "owner")
    aws_watchers.append(fail)
    try:
        log_out_everywhere(ada, clock)
    finally:
        aws_watchers.remove(fail)
    assert (len(stored_invitations(namespace)), error(accept(eve, token))) == (1, NO_GOOD)
    assert len(log_events(capsys, "cleanup_failed")) == 1
    assert ada.signed_in().get(f"/auth/orgs/{org}/invitations").json["invitations"] == []


def test_more_invitations_than_fit_one_transaction_are_all_deleted(
    ada, org, clock, namespace, monkeypatch
):
    monkeypatch.setattr("chalicelib.auth.features.orgs.invitation_cleanup._PER_TRANSACTION", 2)
    for number in range(5):
        assert inviting(ada, org, f"admin{number}@example.com", "admin").status == 201
    log_out_everywhere(ada, clock)
    assert stored_invitations(namespace) == []


def alerts(system, to=EMAIL):
    mails = [mail for mail in system.mail() if mail["to"] == to]
    return [mail["text"] for mail in mails if mail["subject"].startswith("Your organisation")]


def test_owners_hear_of_each_new_admin_or_owner(system, ada, bob, eve, org, sign_in):
    bob.join(org, "viewer"), set_role(ada, org, bob, "accountant")
    assert alerts(system) == []
    set_role(ada, org, bob, "owner", step_up=True)
    accept(eve, invite(ada, org, EVE, "admin"))
    sign_in(CAL).join(org, "admin")
    for owner in (EMAIL, BOB):
        promoted, joined, added = alerts(system, owner)
        assert f'{BOB} is now an owner of "Acme".\nChanged by: {EMAIL}' in promoted
        assert (f"{EVE} is now an admin" in joined, f"{CAL} is now an admin" in added) == (
            True,
            True,
        )
    assert alerts(system, EVE) == []


def test_an_owner_who_is_made_an_admin_is_told(system, ada, bob, org):
    set_role(bob.join(org, "owner"), org, ada, "admin", step_up=True)
    assert f"{EMAIL} is now an admin" in alerts(system)[-1]


def test_owners_hear_when_require_mfa_is_turned_off(system, ada, bob, org):
    bob.join(org, "viewer").with_mfa()
    for body in ({"require_mfa": False}, {"require_mfa": True}, {"name": "Acme"}):
        assert ada.with_mfa().patch(f"/auth/orgs/{org}", body).status == 200
    assert alerts(system) == []
    assert ada.patch(f"/auth/orgs/{org}", {"require_mfa": False}).status == 200
    [alert] = alerts(system)
    assert ('Members of "Acme" no longer need' in alert, alerts(system, BOB)) == (True, [])


def test_a_change_stands_though_its_alert_cannot_be_queued(ada, bob, org, outage, capsys):
    bob.join(org, "viewer"), outage.add("sqs")
    assert (set_role(ada, org, bob, "admin").status, role_in(bob, org)) == (200, "admin")
    assert len(log_events(capsys, "mail_failed")) == 1


def test_a_flood_of_alerts_goes_as_bulk_email(ada, bob, org, aws_calls, monkeypatch):
    monkeypatch.setattr(rate_limits, "MAX_URGENT_ALERTS_PER_HOUR", 2)
    bob.join(org, "viewer"), aws_calls.clear()
    for role in ("admin", "viewer") * 3:
        set_role(ada, org, bob, role)
    queues = [call.params["QueueUrl"] for call in aws_calls if call.operation == "SendMessage"]
    assert [url.endswith("-urgent") for url in queues] == [True, True, False]


def test_an_operator_sees_whom_the_account_let_in(system, ada, bob, eve, org, sign_in, ctl):
    cal = sign_in(CAL).join(org, "viewer")
    bob.join(org, "admin"), inviting(bob, org, "dan@example.com"), set_role(bob, org, cal, "admin")
    accept(eve, invite(bob, org, EVE, "admin"))
    # Neither a new address, nor inviting the old one again, nor leaving hides the accomplice.
    admin.set_email(system.services, eve.user_id, "mallory@example.com")
    inviting(eve, org, EVE), remove(bob, org, bob)

    result = ctl("users", "revoke-credentials", BOB, "--yes").ok()
    invited = {
        (entry["email"], entry["user"], entry["current_role"]) for entry in result["invited"]
    }
    assert invited >= {
        ("mallory@example.com", eve.user_id, "admin"),
        ("dan@example.com", None, None),
    }
    assert [(entry["org_id"], entry["email"], entry["role"]) for entry in result["promoted"]] == [
        (org, CAL, "admin")
    ]
    by_bob = [
        entry for entry in ctl("orgs", "history", org).ok()["events"] if entry["by"] == bob.user_id
    ]
    assert [entry["event"] for entry in by_bob] == [
        *("member_removed", "invitation_sent", "role_changed", "invitation_sent")
    ]


def test_role_changes_are_rate_limited_for_each_user(ada, bob, eve, org, clock, monkeypatch):
    monkeypatch.setattr(rate_limits, "MAX_CHANGES_PER_HOUR", 4)
    bob.join(org, "viewer"), eve.join(org, "admin")
    statuses = [set_role(eve, org, bob, role).status for role in ("accountant", "viewer") * 3]
    assert statuses == [200] * 4 + [429] * 2
    assert set_role(ada, org, bob, "admin").status == 200
    # Taking access away is never refused, nor is the app.
    assert set_role(eve, org, bob, "viewer").status == 200
    orgs.add_member(org, bob.user_id, "accountant")
    clock.advance(3600), eve.refresh()
    assert set_role(eve, org, bob, "viewer").status == 200


def test_so_are_changes_of_settings(ada, org, monkeypatch):
    monkeypatch.setattr(rate_limits, "MAX_CHANGES_PER_HOUR", 2)
    path = f"/auth/orgs/{org}"
    assert [ada.patch(path, {"name": name}).status for name in "abc"] == [200, 200, 429]
    assert ada.patch(path, {"require_mfa": True}).status == 200


@pytest.mark.parametrize("joins", ["by accepting", "through the app"])
def test_nothing_keeps_a_deleted_members_address(system, ada, bob, org, namespace, joins):
    invite(ada, org, BOB, "accountant")
    token = invite(ada, org, BOB)
    accept(bob, token) if joins == "by accepting" else bob.join(org, "viewer")
    assert bob.delete("/auth/me", headers=bob.step_up()).status == 204
    assert BOB not in json.dumps(stored_items(namespace))


def test_nor_an_address_that_the_member_has_left(system, ada, bob, org, namespace):
    invite(ada, org, BOB), accept(bob, invite(ada, org, BOB))
    admin.set_email(system.services, bob.user_id, "robert@example.com")
    system.auth.users.delete(bob.user_id)
    assert BOB not in json.dumps(stored_items(namespace))


def test_a_pending_invitation_outlives_the_account_at_its_address(system, ada, bob, org):
    token = invite(ada, org, BOB)
    system.auth.users.delete(bob.user_id)
    assert Client(system).post("/auth/invitations/describe", {"token": token}).json["email"] == BOB


def test_alerts_about_one_member_cannot_use_up_those_about_another(system, ada, bob, eve, org):
    bob.join(org, "viewer"), eve.join(org, "viewer")
    for role in ("admin", "viewer") * 31:
        set_role(ada, org, bob, role)
    set_role(ada, org, eve, "admin")
    assert (len(alerts(system)), f"{EVE} is now" in alerts(system)[-1]) == (31, True)


def test_an_invitation_that_is_stored_after_the_clean_up_is_deleted_too(
    system, ada, org, namespace
):
    @system.auth.before_invitation
    def meanwhile(invitation):
        system.services.accounts.update(ada.user_id, Account.revoke_all_tokens)

    inviting(ada, org, EVE, "admin")
    assert stored_invitations(namespace) == []
    assert EVE not in [mail["to"] for mail in system.mail()]


def test_disabling_the_sender_is_in_the_audit_log_for_every_role(system, ada, bob, org):
    inviting(bob.join(org, "admin"), org, EVE), admin.disable(system.services, bob.user_id)
    last = ada.get(f"/auth/orgs/{org}/history").json["events"][0]
    assert (last["event"], last["detail"]) == ("invitation_cancelled", f"{EVE} (viewer)")


def test_an_accepted_invitation_is_its_senders_own_doing(ada, bob, org):
    accept(bob, invite(ada, org, BOB))
    last = ada.get("/auth/me/history").json["events"][0]
    assert (last["event"], last["by"], last["ip"]) == ("invitation_accepted", "you", None)
