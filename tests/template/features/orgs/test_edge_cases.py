"""Organisations with unverified accounts, closed registration, damaged items and faults."""

from itertools import count

import pytest
from botocore.exceptions import EndpointConnectionError

from chalicelib.auth import admin, orgs, users
from chalicelib.auth.core.protection import rate_limit
from chalicelib.auth.features.orgs import memberships
from chalicelib.auth.store import orgs as store
from tests.harness import NEW_PASSWORD, PASSWORD, Client, aws_watchers, error, mailed_token
from tests.template.core.test_concurrent_changes import before  # noqa: F401

from .team import accept, enable, invite, inviting, remove, set_role

BOB, VICTIM = "bob@example.com", "victim@example.com"


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
@pytest.mark.parametrize("gift", ["workspace", "scope"])
def test_what_a_hook_gives_a_newcomer_keeps_no_squatter_in(system, gift):
    @system.auth.after_registration
    def give(user):
        orgs.create("Workspace", user.id) if gift == "workspace" else users.grant(user.id, "trial")

    attacker, owner = Client(system), Client(system, ip="203.0.113.9")
    attacker.register(VICTIM, NEW_PASSWORD), system.mail(), owner.register(VICTIM, PASSWORD)
    link = {"token": mailed_token(system, VICTIM)}
    if owner.post("/auth/email/verify", link).status != 204:
        owner.post("/auth/password/reset", link | {"new_password": PASSWORD})
    assert (attacker.login(VICTIM, NEW_PASSWORD).status, owner.login(VICTIM).status) == (401, 200)


def test_nobody_invites_in_the_name_of_an_address_that_is_not_verified(bob):
    org = orgs.create("Workspace", bob.user_id).id
    assert error(inviting(bob, org, VICTIM)) == (403, "email_unverified")


def test_an_earlier_invitation_lets_no_removed_member_back_in(ada, bob, eve, org):
    token = invite(ada, org, BOB, "admin")
    bob.join(org, "viewer")
    assert ada.get(f"/auth/orgs/{org}/invitations").json["invitations"] == []
    # An invitation to an email address that the member has changed to since.
    other = invite(ada, org, VICTIM, "admin")
    admin.set_email(bob.system.services, bob.user_id, VICTIM)
    assert remove(ada, org, bob).status == 204
    assert {error(accept(bob, candidate)) for candidate in (token, other)} == {
        (400, "invalid_token")
    }


def test_someone_who_has_never_come_is_no_successor(ada, org):
    orgs.add_member(org, users.invite("typo@example.com").id, "owner")
    assert error(remove(ada, org, ada, step_up=True)) == (409, "last_owner")


def test_one_damaged_account_stops_nobody_else(system, ada, bob, eve, org):
    invite(bob.verified().join(org, "owner"), org, VICTIM), eve.join(org, "viewer")
    table = system.services.table
    table.commit(
        [table.overwrite((f"USER#{person.user_id}", "ACCOUNT"), {}) for person in (bob, eve)]
    )
    path = f"/auth/orgs/{org}"
    assert [member["id"] for member in ada.get(f"{path}/members").json["members"]] == [ada.user_id]
    assert ada.get(f"{path}/invitations").json["invitations"] == []
    assert error(remove(ada, org, ada, step_up=True)) == (409, "last_owner")
    assert remove(ada, org, bob, step_up=True).status == 204
    assert (ada.delete(path, headers=ada.step_up()).status, orgs.get(org)) == (204, None)


def test_invitations_that_could_not_be_queued_use_up_no_allowance(ada, org):
    def fail(call):
        if call.operation == "SendMessage":
            raise EndpointConnectionError(endpoint_url="sqs")

    aws_watchers.append(fail)
    statuses = {inviting(ada, org, BOB).status for _ in range(5)}
    aws_watchers.remove(fail)
    assert (statuses, inviting(ada, org, BOB).status) == ({503}, 201)


def test_with_organisations_off_a_field_called_invitation_is_the_apps_own(start):
    body = {"email": BOB, "password": PASSWORD, "invitation": 123}
    assert Client(start()).post("/auth/register", body).status == 201


def test_a_session_that_ends_midway_invites_joins_and_founds_nothing(ada, bob, org, before):  # noqa: F811
    def ending(client):
        return lambda: admin.end_sessions(client.system.services, client.user_id)

    token = invite(ada, org, BOB)
    before(memberships, "change_with_account", ending(bob))
    assert accept(bob, token).status == 401
    before(rate_limit, "limit_by_ip", ending(ada))
    assert inviting(ada, org, VICTIM).status == 401
    before(memberships, "change_with_account", ending(ada.signed_in()))
    assert ada.post("/auth/orgs", {"name": "Other"}).status == 401
    assert [len(orgs.of(person.user_id)) for person in (ada, bob)] == [1, 0]


def test_with_no_sender_of_mail_no_invitation_is_kept(start, ada, org):
    ada.system = enable(start(AUTH_MAIL_FROM=""))
    assert error(inviting(ada, org, BOB))[1] == "mail_not_configured"
    assert ada.get(f"/auth/orgs/{org}/invitations").json["invitations"] == []


def test_taking_access_away_gets_past_renaming_in_a_loop(system, ada, bob, eve, org, monkeypatch):
    table, plan, names = system.services.table, store.OrgStore.plan, map(str, count())

    def rename(draft):
        draft.org.name = next(names)

    def overtaken(self, lock, change, if_gone):
        """A new name is stored just ahead of each change, unless it has to wait for a lock."""
        planned = plan(self, lock, change, if_gone)
        if not table.get((f"ORG#{org}", "ORG")).notes.get("held_by"):
            table.commit(plan(self, self.lock(org), rename, if_gone)[1])
        return planned

    bob.join(org, "admin"), eve.join(org, "owner")
    path, id_ = f"/auth/orgs/{org}", inviting(ada, org, VICTIM).json["id"]
    monkeypatch.setattr(store.OrgStore, "plan", overtaken)
    assert ada.delete(f"{path}/invitations/{id_}").status == 204
    assert set_role(ada, org, bob, "viewer").status == 200
    assert remove(ada, org, bob).status == 204
    assert eve.delete("/auth/me", headers=eve.step_up()).status == 204
    assert (ada.delete(path, headers=ada.step_up()).status, orgs.get(org)) == (204, None)
