"""What is stored about an organisation. store/orgs.py says how it is changed."""

from dataclasses import dataclass, field

from .. import crypto
from .account import Account

OWNER, ADMIN = "owner", "admin"

# Closing, it is shut while the app's hook runs, and opens again if that fails. Closed is for good.
OPEN, CLOSING, CLOSED = "open", "closing", "closed"


@dataclass
class Organisation:
    id: str
    name: str
    created_at: float
    require_mfa: bool = False
    state: str = OPEN
    members: int = 0
    # By id, until when each is taken to be deleting their account: 0 for one who is staying.
    owners: dict[str, float] = field(default_factory=dict)
    importing: bool = False  # whether `authctl import` has members still to add


@dataclass
class MembershipRecord:
    """One user's place in one organisation."""

    user_id: str
    role: str
    joined_at: float
    # For each of the two built-in roles whose rights they hold, a mark that lasts as long as they
    # do. An invitation records it, so a right that is lost and given back revives none.
    role_marks: dict[str, str] = field(default_factory=dict)

    def has_rights_of(self, role: str) -> bool:
        return self.role in (role, OWNER)

    def take_role(self, role: str) -> None:
        self.role = role
        held = (one for one in (ADMIN, OWNER) if self.has_rights_of(one))
        self.role_marks = {one: self.role_marks.get(one) or crypto.new_id() for one in held}


@dataclass
class Invitation:
    id: str
    email: str
    role: str
    expires_at: float
    nonce: str  # which its link must name
    sender: str
    role_mark: str  # the sender's; see `Seat`
    recovered_at: float  # the sender's account's; see `Account.take_back`
    sender_mark: str = ""  # likewise; see `Account.cancel_admin_invitations`

    @staticmethod
    def id_for(org_id: str, address: str) -> str:
        """So another to the same address takes its place."""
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
    user_id: str = ""  # the member whom it is about
    role: str = ""
    former_role: str = ""
    detail: str = ""
    address_id: str = ""  # `Invitation.id_for` the invited address, or the member's
