"""Restore organisations from an export, after their users have been stored.

Only what is left in the table shows who was removed. If the whole table was lost, every membership
in the file comes back, so the report lists the admins and owners.

Deleting or leaving an organisation removes it from the account's `orgs`. So an organisation counts
as lost if it is missing, has no deletion marker, and still has an owner. The memberships of the
accounts that list it were lost too. An account that this import created lists what the file says.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import AuthError, NotFound
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.organisations import (
    ADMIN,
    OPEN,
    OWNER,
    MembershipRecord,
    Organisation,
)
from chalicelib.auth.core.services import Services
from chalicelib.auth.features.orgs import memberships as org_memberships
from chalicelib.auth.features.orgs import transaction
from chalicelib.auth.features.orgs.transaction import OrgActor
from chalicelib.auth.store.orgs import OrgDraft, OrgStore

from .. import progress
from ..table_access import damaged_items, scans
from ..terminal import print_status
from .account_fields import Fields

ExportedMembership = dict[str, Any]


def restore_memberships(
    services: Services,
    users: list[Fields],
    rebuilt_ids: set[str],
    forced: Collection[str],
    dry_run: bool,
) -> dict[str, Any]:
    """`rebuilt_ids` are the accounts that were created or rebuilt from the file."""
    by_org = defaultdict[str, dict[str, ExportedMembership]](dict)
    for user in users:
        for membership in user.get("orgs", []) if "id" in user else ():
            by_org[membership["id"]][user["id"]] = membership | {"email": user["email"]}
    label = "Checking memberships" if dry_run else "Restoring memberships"
    restore = _Restore(services, rebuilt_ids, forced, dry_run)
    try:
        with progress.bar(label, "memberships", sum(map(len, by_org.values()))) as advance:
            for org_id, memberships in by_org.items():
                restore.organisation(org_id, memberships, advance)
    except BaseException:
        # The next run finds these members in place, so its result will not list them.
        for admin in () if dry_run else restore.admins:
            print_status(f"Restored {admin['email']} as {admin['role']} of {admin['org']}.")
        print_status("Stopped part-way. Run it again to finish.")
        raise
    return {
        "created": restore.created,
        "members_added": restore.members_added,
        "restored_admins": restore.admins,
        "withheld": restore.withheld,
        "problems": restore.problems,
    }


def relink_memberships(services: Services, user_ids: set[str]) -> list[dict[str, str]]:
    """Add memberships newer than the file to their accounts' `orgs`.

    Otherwise deleting the account would leave them behind. Returns the items that could not be
    read.
    """
    report = damaged_items.Report()
    for org_id, membership in scans.orgs_and_memberships(services.table, report):
        if isinstance(membership, MembershipRecord) and membership.user_id in user_ids:

            def add(account: Account, org_id: str = org_id) -> None:
                account.orgs.setdefault(org_id, crypto.new_id()[:8])

            services.accounts.update(membership.user_id, add)
    return report.problems


@dataclass(frozen=True)
class _Plan:
    is_lost: bool  # so it is created again
    awaits_owner: bool  # It was lost too, but waits for a run that restores an owner.
    allowed: list[str]  # user ids, owners first
    present: set[str]  # ids of existing members


@dataclass
class _Restore:
    services: Services
    rebuilt_ids: set[str]
    forced: Collection[str]
    dry_run: bool
    created: int = 0
    members_added: int = 0
    admins: list[dict[str, str]] = field(default_factory=list)
    withheld: list[dict[str, Any]] = field(default_factory=list)
    problems: list[dict[str, str]] = field(default_factory=list)

    def organisation(
        self,
        org_id: str,
        memberships: dict[str, ExportedMembership],
        advance: Callable[[int], None],
    ) -> None:
        what = f"The organisation {org_id}, or one of its memberships,"
        make_plan = partial(self._plan, org_id, memberships)
        plan = damaged_items.Report(self.problems).read(what, make_plan, org=org_id)
        advance(len(memberships) - len(plan.allowed if plan else ()))
        if plan is None:
            return
        withheld = sorted(memberships.keys() - plan.present - set(plan.allowed))
        if withheld:
            name = memberships[withheld[0]]["name"]
            self.withheld.append({"org": org_id, "name": name, "users": withheld})
        try:
            for number, user_id in enumerate(plan.allowed):
                creates = plan.is_lost and number == 0
                if self.dry_run:
                    is_new = user_id not in plan.present
                else:
                    is_new = _add(self.services, user_id, memberships[user_id], creates_org=creates)
                if creates:
                    self.created += 1
                if is_new:
                    self._record(user_id, memberships[user_id])
                advance(1)
            if not self.dry_run:
                self._finish(org_id, plan, withheld)
        except AuthError as error:
            self.problems.append({"org": org_id, "problem": str(error)})

    def _plan(self, org_id: str, memberships: dict[str, ExportedMembership]) -> _Plan:
        store = OrgStore(self.services.table)
        is_forced = org_id in self.forced
        org = damaged_items.check_field_types(store.get(org_id))
        present = store.memberships_by_user(org_id, memberships)
        accounts = self.services.accounts.readable(list(memberships)).values()
        listed_by = {
            account.id for account in accounts if org_id in account.orgs
        } | self.rebuilt_ids
        allowed = [user_id for user_id in memberships if user_id in listed_by or is_forced]
        allowed.sort(key=lambda user_id: memberships[user_id]["role"] != OWNER)
        is_missing = org is None and (is_forced or not store.was_deleted(org_id))
        is_lost = is_missing and bool(allowed)
        if is_lost:
            first = memberships[allowed[0]]
            remains = _rebuild_org(self.services, first)
            is_lost = first["role"] == OWNER or bool(remains.owners)
        if not (is_lost or (org and org.state == OPEN and (org.importing or is_forced))):
            allowed = []
        return _Plan(is_lost, is_missing and not is_lost, allowed, set(present))

    def _record(self, user_id: str, membership: ExportedMembership) -> None:
        self.members_added += 1
        if membership["role"] in (OWNER, ADMIN):
            self.admins.append(
                {"org": membership["id"], "name": membership["name"], "user": user_id}
                | {"email": membership["email"], "role": membership["role"]}
            )

    def _finish(self, org_id: str, plan: _Plan, withheld: list[str]) -> None:
        def mark_complete(draft: OrgDraft) -> None:
            draft.org.importing = False

        if plan.allowed:
            transaction.change(self.services, OrgActor(name="operator"), org_id, mark_complete)
        if not plan.awaits_owner:
            for user_id in self.rebuilt_ids.intersection(withheld):
                transaction.remove_from_account(self.services, user_id, org_id)


def _add(
    services: Services, user_id: str, membership: ExportedMembership, creates_org: bool
) -> bool:
    """Returns whether the user was added, and was not a member already."""
    actor = OrgActor(name="operator")
    org_id, role = membership["id"], membership["role"]

    def add(draft: OrgDraft, account: Account) -> bool:
        actor.authorize(draft)
        is_new = draft.membership(account.id) is None
        return is_new and bool(
            org_memberships.add_membership(services, draft, account, role, membership["joined_at"])
        )

    if_gone = (
        _rebuild_org(services, membership) if creates_org else NotFound("It was deleted meanwhile.")
    )
    is_added = org_memberships.change_with_account(services, user_id, org_id, add, if_gone)
    if is_added:
        actor.log("member_added", org_id, user_id, role=role)
    return is_added


def _rebuild_org(services: Services, exported: ExportedMembership) -> Organisation:
    """A new record of a lost organisation, which counts the memberships still in the table."""
    org = Organisation(
        exported["id"], exported["name"], exported["created_at"], exported["require_mfa"]
    )
    org.importing = True
    after: str | None = ""
    while after is not None:
        page, after = OrgStore(services.table).memberships(org.id, after, org_memberships.PAGE_SIZE)
        org.members += len(page)
        org.owners |= {membership.user_id: 0 for membership in page if membership.role == OWNER}
    return org
