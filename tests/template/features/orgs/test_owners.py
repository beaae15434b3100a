"""No organisation is ever without an owner, and nothing is left behind by a deletion."""

import pytest
from chalice import ForbiddenError

from chalicelib.auth import errors, orgs, users
from chalicelib.auth.features.orgs import deletion, memberships
from chalicelib.auth.store import orgs as store
from tests.harness import EMAIL, error, stored_items

from .team import accept, invite, inviting, remove, role_in, set_role

LAST, NO_ROLE, NO_STEP_UP = (
    (409, "last_owner"),
    (403, "insufficient_role"),
    (403, "step_up_required"),
)


def delete_account(client):
    return client.delete("/auth/me", headers=client.step_up())


def delete_org(client, org):
    return client.delete(f"/auth/orgs/{org}", headers=client.step_up())


def left_of(namespace, text):
    items = [
        item
        for item in stored_items(namespace)
        if item["sk"]["S"] not in ("REVOKED", "INVITATION", "DELETED")
    ]
    return [(item["pk"]["S"], item["sk"]["S"]) for item in items if text in str(item)]


@pytest.mark.parametrize("other", [None, "admin", "disabled owner"])
def test_the_last_owner_who_can_act_cannot_go(system, ada, bob, org, ctl, other):
    told = []
    system.auth.on_deletion(told.append)
    if other:
        bob.join(org, other.split()[-1])
    if other == "disabled owner":
        users.disable(bob.user_id)
    assert error(remove(ada, org, ada, step_up=True)) == LAST
    assert error(set_role(ada, org, ada, "admin", step_up=True)) == LAST
    assert error(refused := delete_account(ada)) == LAST
    assert "Acme" in refused.json["message"]
    with pytest.raises(errors.LastOwner):
        users.delete(ada.user_id)
    assert (told, role_in(ada, org)) == ([], "owner")
    assert "no owner" in ctl("users", "delete", EMAIL, "--yes").refused()
    assert "no owner" in ctl("orgs", "remove-member", org, EMAIL).refused()


def test_only_an_owner_touches_an_owner_and_with_a_step_up(ada, bob, eve, org, monkeypatch):
    bob.join(org, "admin"), eve.join(org, "viewer")
    for client, step_up, expected in [(bob, True, NO_ROLE), (ada, False, NO_STEP_UP)]:
        assert error(set_role(client, org, eve, "owner", step_up)) == expected
        headers = client.step_up() if step_up else None
        assert error(inviting(client, org, "cy@example.com", "owner", headers=headers)) == expected
    assert error(set_role(eve, org, eve, "admin")) == error(remove(eve, org, bob)) == NO_ROLE
    assert [set_role(bob, org, eve, role).status for role in ("", "boss", None)] == [400] * 3
    assert set_role(ada, org, eve, "owner", step_up=True).status == 200
    for client, step_up, expected in [(bob, True, NO_ROLE), (ada, False, NO_STEP_UP)]:
        assert error(set_role(client, org, eve, "viewer", step_up)) == expected
        assert error(remove(client, org, eve, step_up)) == expected
        headers = client.step_up() if step_up else None
        assert error(client.delete(f"/auth/orgs/{org}", headers=headers)) == expected
    monkeypatch.setattr(memberships, "MAX_OWNERS", 2)
    assert set_role(ada, org, bob, "owner", step_up=True).status == 400
    assert remove(ada, org, ada, step_up=True).status == 204
    assert [role_in(person, org) for person in (ada, bob, eve)] == [None, "admin", "owner"]


def test_an_operator_appoints_one_when_the_owner_is_disabled(ada, bob, org, ctl):
    users.disable(ada.user_id)
    assert ctl("orgs", "show", org).ok()["disabled_owners"] == [ada.user_id]
    ctl("orgs", "add-member", org, "bob@example.com", "owner").ok()
    assert remove(bob, org, ada, step_up=True).status == 204


def test_deleting_a_user_leaves_no_seat_even_with_organisations_off(
    start, ada, bob, org, namespace
):
    shared = bob.join(org, "viewer").new_org("Shared")
    ada.join(shared, "owner")
    bob.system = start()
    assert delete_account(bob).status == 204
    in_audit_logs = "HISTORY#", "INVITEE#"  # which keep the id, and expire
    assert [
        key for key in left_of(namespace, bob.user_id) if not key[1].startswith(in_audit_logs)
    ] == []
    counts = [
        store.OrgStore(ada.system.services.table).get(org_id).members for org_id in (org, shared)
    ]
    assert counts == [1, 1]


def test_while_the_apps_hook_runs_the_other_owner_cannot_go(system, ada, bob, eve, org):
    answers, other = [], eve.new_org("Other")
    bob.join(org, "owner")

    @system.auth.on_deletion
    def meanwhile(user):
        answers.append([org_id.id for org_id in orgs.of(user.id)])
        answers.append(remove(bob, org, bob, step_up=True).status)
        if len(answers) == 2:
            raise KeyError
        ada.join(other, "viewer")

    assert delete_account(ada).status == 500
    assert store.OrgStore(system.services.table).get(org).owners[ada.user_id] == 0
    assert delete_account(ada).status == 204
    assert answers == [[org], 409] * 2
    assert [len(orgs.members(org_id)) for org_id in (org, other)] == [1, 1]


def test_one_refusal_leaves_every_other_seat_as_it_was(ada, bob):
    shared = [ada.new_org(name) for name in "AB"]
    ada.new_org("Alone"), bob.join(shared[0], "owner").join(shared[1], "owner")
    assert error(delete_account(ada)) == LAST
    assert [remove(bob, org_id, bob, step_up=True).status for org_id in shared] == [204, 204]


def test_deleting_one_shuts_everyone_out_before_the_hook(system, ada, bob, eve, org, namespace):
    seen, token = [], invite(bob.join(org, "admin"), org, "eve@example.com")

    @system.auth.on_org_deletion
    def hook(going):
        seen.append(
            (going.name, len(orgs.members(going.id)), role_in(bob, org), accept(eve, token).status)
        )
        if len(seen) == 1:
            raise ForbiddenError("Pay first.")

    assert (delete_org(ada, org).status, role_in(bob, org)) == (403, "admin")
    assert delete_org(ada, org).status == 204
    assert seen == [("Acme", 2, None, 400)] * 2
    # The inviter's own audit log keeps the id.
    assert [(pk, sk[:8]) for pk, sk in left_of(namespace, org)] == [
        (f"USER#{bob.user_id}", "HISTORY#")
    ]
    assert {item["format"]["N"] for item in stored_items(namespace)} == {"1"}


def test_a_large_deletion_goes_on_where_it_stopped(
    system, ada, bob, eve, org, namespace, monkeypatch
):
    told = []
    system.auth.on_org_deletion(told.append)
    bob.join(org, "admin"), eve.join(org, "viewer")
    monkeypatch.setattr(deletion, "MAX_MEMBERSHIPS_PER_DELETE", 2)
    monkeypatch.setattr(deletion, "REQUEST_BUDGET_SECONDS", 0)
    assert error(delete_org(ada, org)) == (503, "unavailable")
    assert [role_in(person, org) for person in (ada, bob, eve)] == [None] * 3
    assert [person.get("/auth/orgs").json["orgs"] for person in (bob, eve)] == [[], []]
    assert ada.get("/auth/orgs").json["orgs"][0]["deleting"] is True
    assert (delete_org(bob, org).status, delete_account(ada).status) == (404, 409)
    assert (delete_account(eve).status, delete_org(ada, org).status, len(told)) == (204, 204, 1)
    assert [key for key in left_of(namespace, org) if key[1] != "ACCOUNT"] == []


def test_one_that_is_handed_to_someone_who_is_being_deleted_keeps_them(system, ada, bob, org):
    @system.auth.on_deletion
    def hand_over(user):
        orgs.add_member(org, user.id, "owner")
        orgs.remove_member(org, ada.user_id)

    assert error(delete_account(bob.join(org, "viewer"))) == LAST
    assert [(member.id, member.role) for member in orgs.members(org)] == [(bob.user_id, "owner")]


def test_nobody_leaves_a_stopped_deletion_and_the_app_can_finish_it(ada, bob, org, monkeypatch):
    def stop(*args):
        raise errors.Unavailable("Stopped.")

    bob.join(org, "viewer")
    with monkeypatch.context() as patch:
        patch.setattr(store.OrgStore, "delete_memberships", stop)
        assert error(delete_org(ada, org)) == (503, "unavailable")
    assert error(remove(bob, org, bob)) == (404, "not_found")
    orgs.delete(org)
    assert ada.get("/auth/orgs").json["orgs"] == []
