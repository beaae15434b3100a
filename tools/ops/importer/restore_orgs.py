"""Restoring organisations, once their users are stored.

Removals are known only from what is left in the table. If all of it was lost, everyone in the file
comes back, so the report lists the admins and owners.

Deleting an organisation, or leaving one, takes it off the account's list. So one that is missing,
has no mark of its deletion and still has an owner was lost, and so were the seats of those who list
it. An account that the import has just made lists what the file says.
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
    services: Services, users: list[Fields], made: set[str], forced: Collection[str], dry_run: bool
) -> dict[str, Any]:
    """`made` has the ids of the accounts that were made or rebuilt from the file."""
    wanted = defaultdict[str, dict[str, ExportedMembership]](dict)
    for user in users:
        for membership in user.get("orgs", []) if "id" in user else ():
            wanted[membership["id"]][user["id"]] = membership | {"email": user["email"]}
    label = "Checking memberships" if dry_run else "Restoring memberships"
    restore = _Restore(services, made, forced, dry_run)
    try:
        with progress.bar(label, "memberships", sum(map(len, wanted.values()))) as advance:
            for org_id, memberships in wanted.items():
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
    """A seat that is newer than the file must be on its account's list, or it would outlive it.

    Returns the items that could not be read.
    """
    report = damaged_items.Report()
    for org_id, seat in scans.orgs_and_memberships(services.table, report):
        if isinstance(seat, MembershipRecord) and seat.user_id in user_ids:

            def add(account: Account, org_id: str = org_id) -> None:
                account.orgs.setdefault(org_id, crypto.new_id()[:8])

            services.accounts.update(seat.user_id, add)
    return report.problems


@dataclass(frozen=True)
class _Plan:
    is_lost: bool  # so it is created again
    awaits_owner: bool  # It was lost too, but waits for a run that restores an owner.
    allowed: list[str]  # user ids, owners first
    present: set[str]  # those who are members already


@dataclass
class _Restore:
    services: Services
    made: set[str]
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
                    is_new = _add(self.services, user_id, memberships[user_id], creates)
                self.created += creates
                if is_new:
                    self._record(user_id, memberships[user_id])
                advance(1)
            if not self.dry_run:
                self._finish(org_id, plan, withheld)
        except AuthError as error:
            self.problems.append({"org": org_id, "problem": str(error)})

    def _plan(self, org_id: str, memberships: dict[str, ExportedMembership]) -> _Plan:
        store, is_forced = OrgStore(self.services.table), org_id in self.forced
        org, present = (
            damaged_items.check_field_types(store.get(org_id)),
            store.memberships_by_user(org_id, memberships),
        )
        accounts = self.services.accounts.readable(list(memberships)).values()
        listing = {account.id for account in accounts if org_id in account.orgs} | self.made
        allowed = [user_id for user_id in memberships if user_id in listing or is_forced]
        allowed.sort(key=lambda user_id: memberships[user_id]["role"] != OWNER)
        is_missing = org is None and (is_forced or not store.was_deleted(org_id))
        is_lost = is_missing and bool(allowed)
        if is_lost:
            first = memberships[allowed[0]]
            remains = _anew(self.services, first)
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
            for user_id in self.made.intersection(withheld):
                transaction.remove_from_account(self.services, user_id, org_id)


def _add(
    services: Services, user_id: str, membership: ExportedMembership, creates_org: bool
) -> bool:
    """Returns whether the user was added, and was not a member already."""
    actor, org_id, role = OrgActor(name="operator"), membership["id"], membership["role"]

    def add(draft: OrgDraft, account: Account) -> bool:
        actor.authorize(draft)
        is_new = draft.membership(account.id) is None
        return is_new and bool(
            org_memberships.add_membership(services, draft, account, role, membership["joined_at"])
        )

    if_gone = _anew(services, membership) if creates_org else NotFound("It was deleted meanwhile.")
    is_added = org_memberships.change_with_account(services, user_id, org_id, add, if_gone)
    if is_added:
        actor.log("member_added", org_id, user_id, role=role)
    return is_added


def _anew(services: Services, message: ExportedMembership) -> Organisation:
    """With whatever seats are left of it."""
    org = Organisation(
        message["id"], message["name"], message["created_at"], message["require_mfa"]
    )
    org.importing = True
    after: str | None = ""
    while after is not None:
        left, after = OrgStore(services.table).memberships(org.id, after, org_memberships.PAGE_SIZE)
        org.members += len(left)
        org.owners |= {seat.user_id: 0 for seat in left if seat.role == OWNER}
    return org
