"""`orgs ...`. An organisation is named by its id."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.organisations import (
    ADMIN,
    OPEN,
    OWNER,
    MembershipRecord,
    Organisation,
)
from chalicelib.auth.base.text.timestamps import timestamp
from chalicelib.auth.features.orgs import (
    audit_log,
    deletion,
    email_invitations,
    memberships,
    org_settings,
)
from chalicelib.auth.features.orgs.transaction import OrgActor

from .. import progress
from ..stage import Stage
from ..table_access import damaged_items, scans
from ..table_access.lookup import find_org, find_user
from ..terminal import confirm

Json = dict[str, Any]


def list_all(stage: Stage) -> Json:
    report = damaged_items.Report()
    stored = scans.orgs_and_memberships(stage.services.table, report)
    orgs = [_summary(record) for _, record in stored if isinstance(record, Organisation)]
    orgs.sort(key=lambda org: (org["name"].casefold(), org["id"]))
    return {"orgs": orgs} | report.result()


def show(stage: Stage, org: str) -> Json:
    organisation = find_org(stage, org)
    services = stage.services
    report = damaged_items.Report()
    damaged_items.read(
        f"The organisation {org}", lambda: damaged_items.check_field_types(organisation)
    )
    members = list(_members(services, organisation, report))
    what = f"An invitation to {organisation.id}, or its sender's membership,"
    invited = report.read(
        what, lambda: list(_invitations(services, organisation.id)), org=organisation.id
    )
    return {
        **_summary(organisation),
        "disabled_owners": [
            account.id
            for account, _ in members
            if account.disabled and account.id in organisation.owners
        ],
        "members": [
            {"id": account.id, "email": account.email, "name": account.profile().name}
            | {"role": membership.role, "joined_at": timestamp(membership.joined_at)}
            for account, membership in members
        ],
        "invitations": invited,
        **report.result(),
    }


def history(stage: Stage, org: str) -> Json:
    events = progress.track(
        _events(stage, find_org(stage, org).id), "Reading the audit log", "events"
    )
    return {"events": damaged_items.read(f"The audit log of {org}", lambda: list(events))}


def _events(stage: Stage, org_id: str) -> Iterator[Json]:
    cursor: str | None = ""
    while cursor is not None:
        events, cursor = audit_log.page(stage.services, org_id, cursor)
        yield from events


def create(stage: Stage, name: str, owner: str) -> Json:
    return _summary(
        org_settings.create(stage.services, _operator(), name, find_user(stage, owner).id)
    )


def change(stage: Stage, org: str, name: str | None, require_mfa: str | None) -> Json:
    mfa_required = None if require_mfa is None else require_mfa == "yes"
    return _summary(
        org_settings.update(
            stage.services, _operator(), find_org(stage, org).id, name, mfa_required
        )[0]
    )


def add_member(stage: Stage, org: str, user: str, role: str) -> Json:
    # Only custom roles need app.py. Appointing an owner must work even if app.py is broken.
    services: Services = stage.services if role in (OWNER, ADMIN) else stage.app_services
    org_id, account = find_org(stage, org).id, find_user(stage, user)
    memberships.add(services, _operator(), org_id, account.id, role)
    return {"org": org_id, "id": account.id, "email": account.email, "role": role}


def remove_member(stage: Stage, org: str, user: str) -> Json:
    org_id, account = find_org(stage, org).id, find_user(stage, user)
    memberships.remove(stage.services, _operator(), org_id, account.id)
    return {"org": org_id, "removed": {"id": account.id, "email": account.email}}


def delete(stage: Stage, org: str, yes: bool) -> Json:
    organisation = find_org(stage, org)
    confirm(
        f"{organisation.name} in stage {stage.name}: this deletes the organisation for good.", yes
    )
    deletion.delete(stage.app_services, _operator(), organisation.id)
    return {"deleted": {"id": organisation.id, "name": organisation.name}}


def _members(
    services: Services, org: Organisation, report: damaged_items.Report
) -> Iterator[tuple[Account, MembershipRecord]]:
    records = scans.memberships(services.table, org.id, report)
    with progress.bar("Reading members", "members", org.members) as advance:
        while batch := list(islice(records, memberships.PAGE_SIZE)):
            loaders = services.accounts.get_many([membership.user_id for membership in batch])
            for membership in batch:
                user_id = membership.user_id
                if user_id not in loaders:
                    problem = f"The member {user_id} has no account."
                    report.problems.append({"user": user_id, "problem": problem})
                elif account := scans.read_account(user_id, loaders[user_id], report):
                    yield account, membership
            advance(len(batch))


def _invitations(services: Services, org_id: str) -> Iterator[Json]:
    after: str | None = ""
    while after is not None:
        page, after = email_invitations.page(
            services, org_id, after, most=email_invitations.MAX_PENDING
        )
        for invitation in page:
            yield {
                "email": invitation.email,
                "role": invitation.role,
                "by": invitation.sender,
                "expires_at": timestamp(invitation.expires_at),
            }


def _operator() -> OrgActor:
    return OrgActor(name="operator")


def _summary(org: Organisation) -> Json:
    return {
        "id": org.id,
        "name": org.name,
        "require_mfa": org.require_mfa,
        "created_at": timestamp(org.created_at),
        "member_count": org.members,
        "owners": sorted(org.owners),
        "deleting": org.state != OPEN,
    }
