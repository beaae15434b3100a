"""Storing organisations: a partition each, with items for itself, its members and its invitations.

Every change also writes the organisation's own item, on condition that its revision is still the
one that was read first. So changes to one organisation are serialised, and whatever a change has
read is still true when it is stored.

An account lists the organisations that it is in. Joining adds to that list in the same transaction.
Leaving removes from the list afterwards, so it may name too many. Only a membership item is
trusted.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import TypeVar

from ..base.audit import actor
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

# Sort keys, and their prefixes.
_ORG, _MEMBER, _INVITATION, _DELETED = "ORG", "MEMBER#", "INVITATION#", "DELETED"
DELETED_SECONDS = 36 * DAY  # longer than the table's backups reach
MAX_WRITES = 100  # in one transaction
MAX_MEMBERSHIPS_PER_DELETE = MAX_WRITES // 2  # each also writes to its user's audit log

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
        self._table, self.org, self._lock = table, org, lock
        self.before = before  # None for a new organisation
        self._address_ids: dict[str, str] = {}  # by user id
        self._invitation_events: list[OrgAuditEvent] = []
        self._inviter = ""
        self._accepted: tuple[Invitation, str] | None = None  # with the new member's user id
        self._memberships: dict[str, MembershipRecord | None] = {}
        self.writes: dict[Key, Write] = {}
        self.roles_before: dict[str, str | None] = {}  # for each membership that was read

    def set_priority(self, priority: Priority) -> None:
        self._lock.priority = priority

    def membership(self, user_id: str) -> MembershipRecord | None:
        if user_id not in self._memberships:
            item = self._table.get(_key(self.org.id, _MEMBER + user_id))
            self._memberships[user_id] = (
                MembershipRecord(**from_stored(item.data)) if item else None
            )
            self.roles_before[user_id] = item.data["role"] if item else None
        return self._memberships[user_id]

    def audit_events(self) -> list[OrgAuditEvent]:
        """Derived from what has changed, so that no caller can forget to record an event."""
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
        for user_id, former_role in self.roles_before.items():
            membership, address_id = self._memberships[user_id], self._address_ids.get(user_id, "")
            if membership and not former_role:
                yield OrgAuditEvent("member_added", user_id, membership.role, address_id=address_id)
            elif former_role and not membership:
                yield OrgAuditEvent("member_removed", user_id, former_role, address_id=address_id)
            elif membership and former_role and membership.role != former_role:
                yield OrgAuditEvent(
                    "role_changed", user_id, membership.role, former_role=former_role
                )

    def audit_log_writes(self) -> Iterator[Write]:
        """The entries in the audit logs of the organisation, the acting user and each member."""
        events = self.audit_events()
        yield from org_audit_log.writes(self._table, self.org.id, events, self._inviter)
        yield from self._access_granted_writes(events)
        for user_id, former_role in self.roles_before.items():
            membership = self._memberships[user_id]
            if former_role == (membership.role if membership else None):
                continue
            if membership:
                name = "role_changed" if former_role else "org_joined"
                event = AuditEvent(name, f"{self.org.name} ({membership.role})")
            else:
                event = AuditEvent("org_left", self.org.name)
            yield from account_audit_log.writes(self._table, user_id, [event])

    def _access_granted_writes(self, events: list[OrgAuditEvent]) -> Iterator[Write]:
        """Logs whom an account gave access to, so that this can be reviewed after a takeover."""

        def record(account_id: str, name: str, role: str, **subject_ids: str) -> list[Write]:
            entry = AuditEvent(name, f"{self.org.name} ({role})")
            ids = {"org": self.org.id, "role": role, **subject_ids}
            return account_audit_log.writes(self._table, account_id, [entry], ids)

        current_actor = actor.current()
        for event in events if current_actor.kind == actor.USER else ():
            if event.event == "invitation_sent":
                yield from record(
                    current_actor.name(), "member_invited", event.role, address=event.address_id
                )
            elif event.event == "role_changed" and event.role in (ADMIN, OWNER):
                yield from record(
                    current_actor.name(), "member_promoted", event.role, user=event.user_id
                )
        if self._accepted:
            invitation, user_id = self._accepted
            # Recorded as the sender's action, and without the new member's IP address.
            with actor.acting_as(actor.Actor(actor.USER, lambda: invitation.sender)):
                writes = record(
                    invitation.sender, "invitation_accepted", invitation.role, user=user_id
                )
            yield from writes

    def put_membership(self, membership: MembershipRecord) -> None:
        user_id = membership.user_id
        if self.membership(user_id) is None:
            self.org.members += 1
        self._memberships[user_id] = membership
        key = _key(self.org.id, _MEMBER + user_id)
        self.writes[key] = self._table.overwrite(key, to_stored(membership))
        if membership.role == OWNER:
            self.org.owners.setdefault(user_id, 0)
        else:
            self.org.owners.pop(user_id, None)

    def remove_membership(self, user_id: str) -> None:
        if self.membership(user_id) is not None:
            self.org.members -= 1
        self._memberships[user_id] = None
        key = _key(self.org.id, _MEMBER + user_id)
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
        """Call when a user joins or leaves. An invitation to their email address must not let them
        back in, and from now on the audit log names them by user id instead.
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
        """The organisations in which the user is a member. Up to fifty cost one DynamoDB call."""
        pairs = [(_key(id_), _key(id_, _MEMBER + user_id)) for id_ in org_ids]
        items = self._read([key for pair in pairs for key in pair])
        return [
            (
                Organisation(**items[org_key].data),
                MembershipRecord(**from_stored(items[membership_key].data)),
            )
            for org_key, membership_key in pairs
            if org_key in items and membership_key in items
        ]

    def memberships_by_user(
        self, org_id: str, user_ids: Iterable[str]
    ) -> dict[str, MembershipRecord]:
        items = self._read([_key(org_id, _MEMBER + id_) for id_ in set(user_ids)]).values()
        return {item.data["user_id"]: MembershipRecord(**from_stored(item.data)) for item in items}

    def memberships(
        self, org_id: str, after: str, limit: int
    ) -> tuple[list[MembershipRecord], str | None]:
        """A page of memberships in order of user id, and a cursor if there are more."""
        items, cursor = self._table.page(_key(org_id)[0], _MEMBER, after, limit)
        return [MembershipRecord(**from_stored(item.data)) for item in items], cursor

    def invitation(self, org_id: str, invitation_id: str) -> Invitation | None:
        item = self._table.get(_key(org_id, _INVITATION + invitation_id))
        return _invitation(item) if item else None

    def invitations(
        self, org_id: str, after: str, limit: int
    ) -> tuple[list[Invitation], str | None]:
        items, cursor = self._table.page(_key(org_id)[0], _INVITATION, after, limit)
        return [_invitation(item) for item in items], cursor

    def everything(self) -> Iterator[tuple[str, Organisation | MembershipRecord]]:
        """For operators: scans for every organisation and membership, each with its org id."""
        for item in self._table.scan_partitions("ORG#"):
            org_id, kind = item.key[0].removeprefix("ORG#"), item.key[1]
            if kind == _ORG:
                yield org_id, Organisation(**item.data)
            elif kind.startswith(_MEMBER):
                yield org_id, MembershipRecord(**from_stored(item.data))

    def change(self, org_id: str, change: Callable[[OrgDraft], T], if_gone: AuthError) -> T:
        """As `AccountStore.update`: `change` may run again, and if it raises nothing is stored."""
        lock = self.lock(org_id)

        def attempt() -> T:
            result, writes = self.plan(lock, change, if_gone)
            if writes:
                self._table.commit(writes)
                lock.written()
            return result

        return lock.run(attempt)

    def lock(self, org_id: str) -> PriorityLock:
        return PriorityLock(self._table, _key(org_id), Priority.ORDINARY)

    def plan(
        self, lock: PriorityLock, change: Callable[[OrgDraft], T], if_gone: AuthError | Organisation
    ) -> tuple[T, list[Write]]:
        """Run `change` once, for a caller who commits the writes together with an account's. If the
        organisation does not exist, `if_gone` is the error to raise or the organisation to create.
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
        if not org.owners:  # a last defence: callers refuse this earlier, with a clearer error
            raise AuthError("An organisation would have been left without an owner.")
        if item:
            lock.raise_if_locked(int(item.notes.get("held_by", 0)), item.revision)
        org_write = self._table.put(
            _key(org.id), asdict(org), replaces=item.revision if item else ""
        )
        return result, [org_write, *draft.writes.values(), *draft.audit_log_writes()]

    def delete_memberships(self, org: Organisation, user_ids: Sequence[str]) -> None:
        """This and the next two methods are for a CLOSED organisation, which cannot change."""
        self._commit(self._membership_deletions(org, user_ids))

    def delete_invitations(self, org_id: str, ids: Sequence[str]) -> None:
        self._commit([self._table.delete(_key(org_id, _INVITATION + id_)) for id_ in ids])

    def remove(self, org: Organisation) -> None:
        """The last step. The owners stay until now, so that they can retry a failed deletion."""
        tombstone = self._table.overwrite(_key(org.id, _DELETED), {}, time.time() + DELETED_SECONDS)
        deletions = self._membership_deletions(org, list(org.owners))
        self._commit([self._table.delete(_key(org.id)), tombstone, *deletions])

    def was_deleted(self, org_id: str) -> bool:
        """Whether it was deleted recently, so that a restore can tell deleted from lost."""
        return self._table.get(_key(org_id, _DELETED)) is not None

    def _membership_deletions(self, org: Organisation, user_ids: Sequence[str]) -> list[Write]:
        events, writes = [AuditEvent("org_deleted", org.name)], []
        for user_id in user_ids:
            writes.append(self._table.delete(_key(org.id, _MEMBER + user_id)))
            writes += account_audit_log.writes(self._table, user_id, events)
        return writes

    def _commit(self, writes: list[Write]) -> None:
        if writes:
            retry_on_conflict(lambda: self._table.commit(writes))

    def _read(self, keys: list[Key]) -> dict[Key, Item]:
        loaders = self._table.get_many(keys)
        return {key: item for key, read in loaders.items() if (item := read())}


def _key(org_id: str, name: str = _ORG) -> Key:
    return f"ORG#{org_id}", name


def _invitation(item: Item) -> Invitation:
    return Invitation(**from_stored(item.data), sender_mark=item.notes.get("sender_mark", ""))
