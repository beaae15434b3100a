"""An organisation's audit log."""

import pytest

from chalicelib.auth import admin, orgs
from chalicelib.auth.base.audit import actor
from chalicelib.auth.base.settings import DAY
from chalicelib.auth.features.orgs import memberships
from chalicelib.auth.features.orgs.transaction import OrgActor
from tests.harness import EMAIL, error, stored_items

from .team import accept, invite, inviting, remove, set_role

BOB, EVE = "bob@example.com", "eve@example.com"


def read(client, org):
    """Oldest first."""
    response = client.get(f"/auth/orgs/{org}/history")
    assert response.status == 200, response.body
    events = response.json["events"]
    return [
        (event["event"], event["by"], event["user"], event["detail"]) for event in reversed(events)
    ]


def test_it_has_each_change_and_who_made_it(system, ada, bob, eve, org):
    path, owner = f"/auth/orgs/{org}", ada.user_id
    accept(bob, invite(ada, org, BOB)), set_role(ada, org, bob, "admin")
    ada.delete(f"{path}/invitations/{inviting(bob, org, 'cal@example.com').json['id']}")
    inviting(bob, org, "dan@example.com", "admin"), bob.post("/auth/logout-all")
    with actor.acting_as(actor.Actor(actor.OPERATOR, lambda: "operator:arn")):
        memberships.add(system.services, OrgActor(), org, eve.user_id, "viewer")
    remove(eve, org, eve), orgs.remove_member(org, bob.user_id)
    ada.with_mfa().patch(path, {"name": "Acme Ltd", "require_mfa": True})
    ada.patch(path, {"require_mfa": False})
    assert read(ada, org) == [
        ("org_created", "app", None, "Acme"),
        ("member_added", "app", owner, f"{EMAIL} (owner)"),
        ("invitation_sent", owner, bob.user_id, f"{BOB} (viewer)"),
        ("member_added", bob.user_id, bob.user_id, f"{BOB} (viewer)"),
        ("role_changed", owner, bob.user_id, f"{BOB} (viewer → admin)"),
        ("invitation_sent", bob.user_id, None, "cal@example.com (viewer)"),
        ("invitation_withdrawn", owner, None, "cal@example.com (viewer)"),
        ("invitation_sent", bob.user_id, None, "dan@example.com (admin)"),
        ("invitation_cancelled", bob.user_id, None, "dan@example.com (admin)"),
        ("member_added", "support", eve.user_id, f"{EVE} (viewer)"),
        ("member_removed", eve.user_id, eve.user_id, f"{EVE} (viewer)"),
        ("member_removed", "app", bob.user_id, f"{BOB} (admin)"),
        ("org_renamed", owner, None, "Acme → Acme Ltd"),
        ("require_mfa_on", owner, None, ""),
        ("require_mfa_off", owner, None, ""),
    ]


def test_only_admins_read_it(ada, bob, eve, org):
    path = f"/auth/orgs/{org}/history"
    assert error(bob.join(org, "viewer").get(path)) == (403, "insufficient_role")
    assert error(eve.get(path)) == (404, "not_found")
    assert error(ada.get(f"{path}?cursor=x")) == (400, "invalid_request")
    assert set(ada.get(path).json["events"][0]) == {"at", "event", "by", "user", "detail"}


def test_what_is_refused_or_changes_nothing_is_not_in_it(ada, bob, org):
    bob.join(org, "viewer")
    before = read(ada, org)
    assert (set_role(bob, org, bob, "admin").status, inviting(ada, org, BOB).status) == (403, 409)
    set_role(ada, org, bob, "viewer"), ada.patch(f"/auth/orgs/{org}", {"name": "Acme"})
    assert read(ada, org) == before


def test_it_is_paged_and_lasts_90_days(ada, org, clock):
    for number in range(55):
        ada.patch(f"/auth/orgs/{org}", {"name": str(number)})
    first = ada.get(f"/auth/orgs/{org}/history").json
    second = ada.get(f"/auth/orgs/{org}/history?cursor={first['cursor']}").json
    assert (len(first["events"]), len(second["events"]), second["cursor"]) == (50, 7, None)
    assert first["events"][0]["detail"] == "53 → 54"
    clock.advance(90 * DAY + 1)
    assert read(ada.signed_in(), org) == []


@pytest.mark.parametrize("has_left", [False, True])
def test_only_a_members_new_address_is_shown(system, ada, bob, org, has_left):
    bob.join(org, "viewer")
    if has_left:
        remove(bob, org, bob)
    admin.set_email(system.services, bob.user_id, "private@example.org")
    assert ("private@example.org" in str(read(ada, org))) is not has_left


def test_it_shows_no_account_behind_an_invited_address(ada, bob, org):
    inviting(ada, org, BOB), inviting(ada, org, "nobody@example.com")
    assert [user for _, _, user, _ in read(ada, org)[-2:]] == [None, None]


def test_it_goes_with_the_organisation(ada, org, namespace, monkeypatch):
    monkeypatch.setattr("chalicelib.auth.store.org_audit_log._DELETED_AT_ONCE", 1)
    inviting(ada, org, BOB), orgs.delete(org)
    left = [item["sk"]["S"] for item in stored_items(namespace) if item["pk"]["S"] == f"ORG#{org}"]
    assert left == ["DELETED"]
