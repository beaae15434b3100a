"""The stored models of an organisation. store/orgs.py says how they are changed."""

from dataclasses import dataclass, field

from .. import crypto
from .account import Account

OWNER, ADMIN = "owner", "admin"

# CLOSING: unusable while the app's deletion hook runs, and OPEN again if the hook fails. CLOSED is
# permanent.
OPEN, CLOSING, CLOSED = "open", "closing", "closed"


@dataclass
class Organisation:
    id: str
    name: str
    created_at: float
    require_mfa: bool = False
    state: str = OPEN
    members: int = 0
    # For each owner's id, the time until which that owner counts as deleting their account. It is 0
    # for an owner who is staying.
    owners: dict[str, float] = field(default_factory=dict)
    importing: bool = False  # whether `authctl import` has members still to add


@dataclass
class MembershipRecord:
    """One user's membership of one organisation."""

    user_id: str
    role: str
    joined_at: float
    # A random mark for each built-in role whose rights the member has. It lasts as long as those
    # rights do. An invitation records its sender's mark, so losing a role cancels the invitation,
    # and regaining the role does not revive it.
    role_marks: dict[str, str] = field(default_factory=dict)

    def has_rights_of(self, role: str) -> bool:
        return self.role in (role, OWNER)

    def take_role(self, role: str) -> None:
        self.role = role
        roles = (name for name in (ADMIN, OWNER) if self.has_rights_of(name))
        self.role_marks = {name: self.role_marks.get(name) or crypto.new_id() for name in roles}


@dataclass
class Invitation:
    id: str
    email: str
    role: str
    expires_at: float
    nonce: str  # the emailed link must have the same nonce
    sender: str
    role_mark: str  # the sender's; see `MembershipRecord.role_marks`
    recovered_at: float  # of the sender's account; see `Account.recover`
    sender_mark: str = ""  # the sender's; see `Account.cancel_admin_invitations`

    @staticmethod
    def id_for(org_id: str, address: str) -> str:
        """Deterministic, so that a new invitation to the same email address replaces the old."""
        return crypto.short_digest(f"invitation {org_id} {address}")

    def is_cancelled_by(self, sender: Account) -> bool:
        """Account recovery cancels all of a user's invitations. Securing the account in a lesser
        way cancels those for an admin or owner.
        """
        if self.recovered_at != sender.recovered_at:
            return True
        return self.role in (OWNER, ADMIN) and self.sender_mark != sender.invitation_mark

    @property
    def sender_role(self) -> str:
        """The role that its sender must have."""
        return OWNER if self.role == OWNER else ADMIN


@dataclass(frozen=True)
class OrgAuditEvent:
    """One entry of an organisation's audit log. It holds no email address, since it outlives the
    accounts that it names.
    """

    event: str
    user_id: str = ""  # the member whom the event is about
    role: str = ""
    former_role: str = ""
    detail: str = ""
    address_id: str = ""  # `Invitation.id_for` the invited address, or the member's
