"""Reading an organisation's audit log, and listing the users that one account gave access to.

The log stores user ids and digests. Email addresses are looked up when it is read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...base.errors import InvalidRequest
from ...base.models.organisations import Invitation, OrgAuditEvent
from ...base.text.timestamps import timestamp
from ...core.services import Services
from ...store import account_audit_log, org_audit_log
from ...store.org_audit_log import Invitee
from ...store.orgs import OrgStore

PAGE_SIZE = 50

Json = dict[str, Any]


def page(services: Services, org_id: str, cursor: str) -> tuple[list[Json], str | None]:
    if cursor and not re.fullmatch(account_audit_log.NAME, cursor):
        raise InvalidRequest("cursor is not one that this list has given.")
    entries, next_cursor = org_audit_log.page(services.table, org_id, cursor, PAGE_SIZE)
    address_ids = {entry.event.address_id for entry in entries}
    invitees = org_audit_log.invitees(services.table, org_id, address_ids)
    people = [invitees.get(entry.event.address_id, Invitee()) for entry in entries]
    # A membership event refers to its stored user id, even if another user has the address now.
    people = [
        Invitee(user_id=entry.event.user_id) if entry.event.user_id else invitee
        for entry, invitee in zip(entries, people, strict=True)
    ]
    emails = _known_emails(services, org_id, {person.user_id for person in people}, address_ids)
    return [
        {
            "at": timestamp(entry.at),
            "event": entry.event.event,
            "by": entry.by,
            "user": person.user_id or None,
            "detail": _detail(entry.event, person.email or emails.get(person.user_id, "")),
        }
        for entry, person in zip(entries, people, strict=True)
    ], next_cursor


def _known_emails(
    services: Services, org_id: str, user_ids: set[str], address_ids: set[str]
) -> dict[str, str]:
    """Email addresses by user id. A former member's new address is not revealed."""
    ids = sorted(user_ids - {""})
    members = OrgStore(services.table).memberships_by_user(org_id, ids)
    return {
        user_id: account.email
        for user_id, account in services.accounts.readable(ids).items()
        if user_id in members or Invitation.id_for(org_id, account.email) in address_ids
    }


def _detail(event: OrgAuditEvent, email: str) -> str:
    roles = " → ".join(filter(None, [event.former_role, event.role]))
    return f"{email} ({roles})" if email else roles or event.detail


def access_given_by(services: Services, user_id: str) -> dict[str, list[Json]]:
    """For an operator: whom the account invited, or made an admin or owner, in the last 90 days.

    This reads the account's own audit log, so it covers organisations that the account has left.
    """
    by_org: dict[str, list[account_audit_log.Entry]] = defaultdict(list)
    for entry in _all_entries(services, user_id):
        if entry.event in ("member_invited", "invitation_accepted", "member_promoted"):
            by_org[entry.ids["org"]].append(entry)
    result: dict[str, list[Json]] = {"invited": [], "promoted": []}
    for org_id, entries in by_org.items():
        for entry, row in _access_given_in(services, org_id, entries):
            result["promoted" if entry.event == "member_promoted" else "invited"].append(row)
    return result


def _access_given_in(
    services: Services, org_id: str, entries: list[account_audit_log.Entry]
) -> Iterator[tuple[account_audit_log.Entry, Json]]:
    store = OrgStore(services.table)
    org = store.get(org_id)
    if org is None:
        return
    address_ids = [entry.ids.get("address", "") for entry in entries]
    invitees = org_audit_log.invitees(services.table, org_id, address_ids)
    user_ids = sorted({entry.ids["user"] for entry in entries if "user" in entry.ids})
    accounts = services.accounts.readable(user_ids)
    members = store.memberships_by_user(org_id, user_ids)
    for entry, address_id in zip(entries, address_ids, strict=True):
        user_id, invitee = entry.ids.get("user", ""), invitees.get(address_id, Invitee())
        if invitee.user_id:
            continue  # the invitee has joined, and the acceptance has its own entry
        email = accounts[user_id].email if user_id in accounts else invitee.email
        row = {
            "org_id": org_id,
            "org": org.name,
            "user": user_id or None,
            "email": email or None,
            "role": entry.ids["role"],
            "current_role": members[user_id].role if user_id in members else None,
            "at": timestamp(entry.at),
        }
        yield entry, row


def _all_entries(services: Services, user_id: str) -> Iterator[account_audit_log.Entry]:
    cursor: str | None = ""
    while cursor is not None:
        entries, cursor = account_audit_log.page(services.table, user_id, cursor, 1000)
        yield from entries
