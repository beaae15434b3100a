"""Organisations and their members, as the app sees them."""

from dataclasses import dataclass

from ...base.models.account import Profile
from ...base.models.organisations import Organisation


@dataclass(frozen=True)
class Org:
    id: str
    name: str
    require_mfa: bool

    @classmethod
    def of(cls, stored: Organisation) -> "Org":
        return cls(stored.id, stored.name, stored.require_mfa)


@dataclass(frozen=True)
class NewOrg:
    """An organisation that a user wants to create, as `before_org_creation` sees it."""

    user: Profile
    name: str


@dataclass(frozen=True)
class NewInvitation:
    """An invitation that a member wants to send, as `before_invitation` sees it."""

    org: Org
    inviter: Profile
    email: str
    role: str


@dataclass(frozen=True)
class Member:
    """The caller of a route that requires a member."""

    org_id: str
    role: str
    permissions: frozenset[str]


@dataclass(frozen=True)
class Membership:
    """One of a user's organisations."""

    id: str
    name: str
    role: str


@dataclass(frozen=True)
class Person:
    """One of an organisation's members."""

    id: str
    email: str
    name: str | None
    role: str
    joined_at: str
