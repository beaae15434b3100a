"""Storing organisations: one partition each, with an item for it, each member and each invitation.

Every change to any of them also writes the organisation's own item, on condition that its revision
is the one that was read first. So the changes to one organisation happen one after another, and
whatever a change has read of it still holds when it is stored.

An account lists the organisations that it is in. Joining adds to that list in the same transaction.
Leaving takes from it afterwards, so the list may name too many, and only a seat is believed.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import TypeVar

from ..base.audit import actor as acting
from ..base.audit.account_events import AuditEvent
from ..base.errors import AuthError
from ..base.models.account import Priority
from ..base.models.organisations import (
    ADMIN,
    OWNER,
    Invitation,
    MembershipRecord,
    Organisation,
    OrgAuditEvent,
)
from ..base.settings import DAY
from . import account_audit_log, invitation_links, org_audit_log
from .field_names import from_stored, to_stored
from .org_audit_log import Invitee
from .priority_lock import PriorityLock
from .retry import retry_on_conflict
from .table import Item, Key, Table, Write

_ORG, _SEAT, _INVITATION, _DELETED = "ORG", "MEMBER#", "INVITATION#", "DELETED"
DELETED_SECONDS = 36 * DAY  # longer than the table's backups reach
MAX_WRITES = 100  # in one transaction
MAX_MEMBERSHIPS_PER_DELETE = (
    MAX_WRITES // 2
)  # seats, since each goes with an entry in its user's history

T = TypeVar("T")


class OrgDraft:
    """An organisation that is being changed. Nothing is stored until the change has returned."""

    def __init__(
        self,
        table: Table,
        org: Organisation,
        lock: PriorityLock,
        before: Organisation | None = None,
    ) -> None:
        self._table, self.org, self._turn = table, org, lock
        self.before = before  # None for a new organisation
        self._address_ids: dict[str, str] = {}  # by user id
        self._invitation_events: list[OrgAuditEvent] = []
        self._inviter = ""
        self._accepted: tuple[Invitation, str] | None = None  # and by whom
        self._seats: dict[str, MembershipRecord | None] = {}
        self.writes: dict[Key, Write] = {}
        self.roles_before: dict[str, str | None] = {}  # of each seat that has been read

    def set_priority(self, priority: Priority) -> None:
        self._turn.priority = priority

    def membership(self, user_id: str) -> MembershipRecord | None:
        if user_id not in self._seats:
            item = self._table.get(_key(self.org.id, _SEAT + user_id))
            self._seats[user_id] = MembershipRecord(**from_stored(item.data)) if item else None
            self.roles_before[user_id] = item.data["role"] if item else None
        return self._seats[user_id]

    def audit_events(self) -> list[OrgAuditEvent]:
        """Worked out from what has changed, so that no rule can forget to record one."""
        return [*self._settings_events(), *self._membership_events(), *self._invitation_events]

    def _settings_events(self) -> Iterator[OrgAuditEvent]:
        before, org = self.before, self.org
        if before is None:
            yield OrgAuditEvent("org_created", detail=org.name)
            return
        if before.name != org.name:
            yield OrgAuditEvent("org_renamed", detail=f"{before.name} → {org.name}")
        if before.require_mfa != org.require_mfa:
            yield OrgAuditEvent("require_mfa_on" if org.require_mfa else "require_mfa_off")

    def _membership_events(self) -> Iterator[OrgAuditEvent]:
        for user_id, former in self.roles_before.items():
            seat, address_id = self._seats[user_id], self._address_ids.get(user_id, "")
            if seat and not former:
                yield OrgAuditEvent("member_added", user_id, seat.role, address_id=address_id)
            elif former and not seat:
                yield OrgAuditEvent("member_removed", user_id, former, address_id=address_id)
            elif seat and former and seat.role != former:
                yield OrgAuditEvent("role_changed", user_id, seat.role, former_role=former)

    def audit_log_writes(self) -> Iterator[Write]:
        """The entries in the audit logs of the organisation, the acting user and each member."""
        events = self.audit_events()
        yield from org_audit_log.writes(self._table, self.org.id, events, self._inviter)
        yield from self._access_given(events)
        for user_id, was in self.roles_before.items():
            seat = self._seats[user_id]
            if was != (seat and seat.role):
                event = "role_changed" if was and seat else "org_joined" if seat else "org_left"
                detail = f"{self.org.name} ({seat.role})" if seat else self.org.name
                yield from account_audit_log.writes(
                    self._table, user_id, [AuditEvent(event, detail)]
                )

    def _access_given(self, events: list[OrgAuditEvent]) -> Iterator[Write]:
        """An account's own record of whom it let in, for the day that it is stolen."""

        def record(account_id: str, name: str, role: str, **whom: str) -> list[Write]:
            entry = AuditEvent(name, f"{self.org.name} ({role})")
            ids = {"org": self.org.id, "role": role, **whom}
            return account_audit_log.writes(self._table, account_id, [entry], ids)

        actor = acting.current()
        for event in events if actor.kind == acting.USER else ():
            if event.event == "invitation_sent":
                yield from record(
                    actor.name(), "member_invited", event.role, address=event.address_id
                )
            elif event.event == "role_changed" and event.role in (ADMIN, OWNER):
                yield from record(actor.name(), "member_promoted", event.role, user=event.user_id)
        if self._accepted:
            invitation, user_id = self._accepted
            # As the sender's own doing, and without the new member's IP address.
            with acting.acting_as(acting.Actor(acting.USER, lambda: invitation.sender)):
                writes = record(
                    invitation.sender, "invitation_accepted", invitation.role, user=user_id
                )
            yield from writes

    def put_membership(self, membership: MembershipRecord) -> None:
        self.org.members += self.membership(membership.user_id) is None
        self._seats[membership.user_id], key = (
            membership,
            _key(self.org.id, _SEAT + membership.user_id),
        )
        self.writes[key] = self._table.overwrite(key, to_stored(membership))
        if membership.role == OWNER:
            self.org.owners.setdefault(membership.user_id, 0)
        else:
            self.org.owners.pop(membership.user_id, None)

    def remove_membership(self, user_id: str) -> None:
        self.org.members -= self.membership(user_id) is not None
        self._seats[user_id], key = None, _key(self.org.id, _SEAT + user_id)
        self.writes[key] = self._table.delete(key)
        self.org.owners.pop(user_id, None)

    def put_invitation(self, invitation: Invitation) -> None:
        key = _key(self.org.id, _INVITATION + invitation.id)
        data = to_stored(invitation)
        # A note, so that older versions can read the item.
        notes = {"sender_mark": mark} if (mark := data.pop("sender_mark")) else {}
        self.writes[key] = self._table.overwrite(key, data, invitation.expires_at, notes=notes)
        self._put_invitee(invitation.id, Invitee(email=invitation.email))
        self._record("invitation_sent", invitation)

    def end_invitation(self, invitation: Invitation, event: str) -> None:
        self.remove_invitation(invitation.id)
        self._record(event, invitation)

    def resolve_invitee(self, user_id: str, address: str) -> None:
        """For someone who joins or leaves: an invitation to their address must not let them back
        in, and the audit log knows that address by their user id from now on.
        """
        address_id = self._address_ids[user_id] = Invitation.id_for(self.org.id, address)
        self.remove_invitation(address_id)
        self._put_invitee(address_id, Invitee(user_id=user_id))

    def accept_invitation(self, invitation: Invitation, token: str, user_id: str) -> None:
        self.resolve_invitee(user_id, invitation.email)
        key = invitation_links.key_of(token)
        self.writes[key] = self._table.delete(key)
        self._accepted = invitation, user_id

    def _put_invitee(self, address_id: str, invitee: Invitee) -> None:
        key = org_audit_log.invitee_key(self.org.id, address_id)
        self.writes[key] = org_audit_log.invitee_write(self._table, key, invitee)

    def _record(self, event: str, invitation: Invitation) -> None:
        self._inviter = invitation.sender
        self._invitation_events.append(
            OrgAuditEvent(event, role=invitation.role, address_id=invitation.id)
        )

    def remove_invitation(self, invitation_id: str) -> None:
        key = _key(self.org.id, _INVITATION + invitation_id)
        self.writes[key] = self._table.delete(key)


class OrgStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, org_id: str) -> Organisation | None:
        item = self._table.get(_key(org_id))
        return Organisation(**item.data) if item else None

    def memberships_of_user(
        self, user_id: str, org_ids: Iterable[str]
    ) -> list[tuple[Organisation, MembershipRecord]]:
        """Those in which the user has a seat. For up to fifty, that is one call."""
        pairs = [(_key(id_), _key(id_, _SEAT + user_id)) for id_ in org_ids]
        items = self._read([key for pair in pairs for key in pair])
        return [
            (Organisation(**items[org].data), MembershipRecord(**from_stored(items[seat].data)))
            for org, seat in pairs
            if org in items and seat in items
        ]

    def memberships_by_user(
        self, org_id: str, user_ids: Iterable[str]
    ) -> dict[str, MembershipRecord]:
        items = self._read([_key(org_id, _SEAT + id_) for id_ in set(user_ids)]).values()
        return {item.data["user_id"]: MembershipRecord(**from_stored(item.data)) for item in items}

    def memberships(
        self, org_id: str, after: str, most: int
    ) -> tuple[list[MembershipRecord], str | None]:
        """A page in the order of their ids, and the id after which the next begins, if any does."""
        items, last = self._table.page(_key(org_id)[0], _SEAT, after, most)
        return [MembershipRecord(**from_stored(item.data)) for item in items], last

    def invitation(self, org_id: str, invitation_id: str) -> Invitation | None:
        item = self._table.get(_key(org_id, _INVITATION + invitation_id))
        return _invitation(item) if item else None

    def invitations(
        self, org_id: str, after: str, most: int
    ) -> tuple[list[Invitation], str | None]:
        items, last = self._table.page(_key(org_id)[0], _INVITATION, after, most)
        return [_invitation(item) for item in items], last

    def everything(self) -> Iterator[tuple[str, Organisation | MembershipRecord]]:
        """For operators: each organisation and each seat, with the organisation's id, by a scan."""
        for item in self._table.scan_partitions("ORG#"):
            org_id, kind = item.key[0].removeprefix("ORG#"), item.key[1]
            if kind == _ORG or kind.startswith(_SEAT):
                yield (
                    org_id,
                    Organisation(**item.data)
                    if kind == _ORG
                    else MembershipRecord(**from_stored(item.data)),
                )

    def change(self, org_id: str, change: Callable[[OrgDraft], T], if_gone: AuthError) -> T:
        """As `AccountStore.update`: `change` may run again, and if it raises nothing is stored."""
        turn = self.lock(org_id)

        def attempt() -> T:
            result, writes = self.plan(turn, change, if_gone)
            if writes:
                self._table.commit(writes)
                turn.written()
            return result

        return turn.run(attempt)

    def lock(self, org_id: str) -> PriorityLock:
        return PriorityLock(self._table, _key(org_id), Priority.ORDINARY)

    def plan(
        self, lock: PriorityLock, change: Callable[[OrgDraft], T], if_gone: AuthError | Organisation
    ) -> tuple[T, list[Write]]:
        """One attempt, for a caller who commits the writes with an account's. If there is no such
        organisation, `if_gone` is raised, or else is the one to make.
        """
        item = lock.read()
        if item is None and isinstance(if_gone, AuthError):
            raise if_gone
        before = item.data if item else vars(if_gone)
        org = Organisation(**before | {"owners": dict(before["owners"])})
        draft = OrgDraft(self._table, org, lock, Organisation(**before) if item else None)
        result = change(draft)
        if item and not draft.writes and asdict(org) == before:
            return result, []
        if not org.owners:  # the rules refuse this first, and say why
            raise AuthError("An organisation would have been left without an owner.")
        if item:
            lock.wait_for(int(item.notes.get("held_by", 0)), item.revision)
        own = self._table.put(_key(org.id), asdict(org), replaces=item.revision if item else "")
        return result, [own, *draft.writes.values(), *draft.audit_log_writes()]

    def delete_memberships(self, org: Organisation, user_ids: Sequence[str]) -> None:
        """These three are for one that is closed, which nothing else changes."""
        self._commit(self._unseating(org, user_ids))

    def delete_invitations(self, org_id: str, ids: Sequence[str]) -> None:
        self._commit([self._table.delete(_key(org_id, _INVITATION + one)) for one in ids])

    def remove(self, org: Organisation) -> None:
        """Last, with its owners' seats, so that they can finish what a fault has stopped."""
        mark = self._table.overwrite(_key(org.id, _DELETED), {}, time.time() + DELETED_SECONDS)
        seats = self._unseating(org, list(org.owners))
        self._commit([self._table.delete(_key(org.id)), mark, *seats])

    def was_deleted(self, org_id: str) -> bool:
        """Lately, so that a restore can tell it from one that was lost."""
        return self._table.get(_key(org_id, _DELETED)) is not None

    def _unseating(self, org: Organisation, user_ids: Sequence[str]) -> list[Write]:
        gone, writes = [AuditEvent("org_deleted", org.name)], []
        for user_id in user_ids:
            writes.append(self._table.delete(_key(org.id, _SEAT + user_id)))
            writes += account_audit_log.writes(self._table, user_id, gone)
        return writes

    def _commit(self, writes: list[Write]) -> None:
        if writes:
            retry_on_conflict(lambda: self._table.commit(writes))

    def _read(self, keys: list[Key]) -> dict[Key, Item]:
        found = self._table.get_many(keys)
        return {key: item for key, read in found.items() if (item := read())}


def _key(org_id: str, name: str = _ORG) -> Key:
    return f"ORG#{org_id}", name


def _invitation(item: Item) -> Invitation:
    return Invitation(**from_stored(item.data), sender_mark=item.notes.get("sender_mark", ""))
