"""The thief's model, with the access that an account can give to others.

That is invitations and roles in one organisation, and OAuth grants. This file shares no code with
the server, and does not know the victim from the thief.
"""

import time
from dataclasses import dataclass, field

from .thief_model import Account
from .thief_terms import PROOF, Session, kind, require

INVITATION_CANCELLED = "securing an account cancels its invitations for admins and owners"
INVITATION_REVOKED = "an invitation ends with its sender's access"
GRANT_REVOKED = "securing an account ends its grants"
REUSE_ENDS_GRANTS = "refresh token reuse ends the grants that the session allowed"
NEEDS_STEP_UP = "giving control of an organisation needs a step-up"
NEEDS_ROLE = "only an owner makes or changes an owner"
STRICT_REFUSES_KEYS = "a strict organisation refuses API keys"
ALERTED = "new access is announced by email"
GONE_OR_LISTED = "what the thief gained is gone or listed"

VICTIM, CO_OWNER = "victim", "partner"
GUESTS = "guest 1", "guest 2", "guest 3"  # accounts that the thief may control
STARTING_ROLES = {CO_OWNER: "owner", "guest 1": "viewer"}
ROLES = "viewer", "admin", "owner"  # from the lowest
PRIVILEGED = "admin", "owner"
AUTHORIZATION_CODE_SECONDS = 60


@dataclass
class Invitation:
    sender: str
    role: str
    cancelled: str = ""  # the rule that says so


@dataclass
class Grant:
    """One authorization: first a code, then a chain of refresh tokens."""

    client: str
    session: Session
    code_expires_at: float
    redeemed: bool = False
    ended: str = ""  # the rule that says so


@dataclass
class AccountWithAccess(Account):
    strict: bool = False
    require_mfa: bool = False
    turned_mfa_off: bool = False
    roles: dict = field(default_factory=dict)  # member -> role
    invitations: dict = field(default_factory=dict)  # guest -> the latest, until it is accepted
    invited_by: dict = field(default_factory=dict)  # guest -> who sent what the guest accepted
    promoted: set = field(default_factory=set)  # guests whom the account made admin or owner
    grants: dict = field(default_factory=dict)  # by name
    stolen_session: Session | None = None  # the latest
    rotated: set = field(default_factory=set)  # sessions that were refreshed since their theft

    @property
    def owners(self):
        return [member for member, role in self.roles.items() if role == "owner"]

    @property
    def pending_invitations(self):
        return {guest: one for guest, one in self.invitations.items() if not one.cancelled}

    # The organisation. A `step_up` is the one that the request carries, if any.

    def needs_step_up(self, *roles):
        """For a change that involves these roles, with the new role last."""
        return "owner" in roles or (self.strict and roles[-1] == "admin")

    def invite(self, session, step_up, guest, role):
        self._enter(session)
        replaced = self.pending_invitations.get(guest)
        self._check_may_touch(role, replaced and replaced.role)
        self._spend_if(self.needs_step_up(role), step_up)
        self.invitations[guest] = Invitation(VICTIM, role)

    def invite_onward(self, sender, guest):
        self.invitations[guest] = Invitation(sender, "viewer")

    def accept(self, guest):
        invitation = self.invitations[guest]
        require(not invitation.cancelled, invitation.cancelled, "invalid_token")
        del self.invitations[guest]
        self.roles[guest], self.invited_by[guest] = invitation.role, invitation.sender

    def set_role(self, session, step_up, guest, role):
        """Whether that is a promotion to admin or owner."""
        self._enter(session)
        before = self.roles[guest]
        self._check_may_touch(before, role)
        self._spend_if(self.needs_step_up(before, role), step_up)
        self.roles[guest] = role
        if role not in PRIVILEGED:
            self._cancel(f"{INVITATION_REVOKED}: demoted", guest, ROLES)
        is_promotion = ROLES.index(role) > ROLES.index(before)
        if is_promotion:
            self.promoted.add(guest)
        return is_promotion

    def set_require_mfa(self, session, step_up, required):
        self._enter(session)
        self._spend_if(self.strict and not required, step_up)
        self.require_mfa = required
        self.turned_mfa_off |= not required

    def use_key_as_member(self):
        also = ["mfa_required"] * self.require_mfa
        require(not self.strict, STRICT_REFUSES_KEYS, "insufficient_role", *also)
        require(not self.require_mfa, f"{PROOF}: an API key has no MFA", "mfa_required")

    # OAuth grants.

    def authorize(self, session, name, client):
        self.call(session)
        self.grants[name] = Grant(client, session, time.time() + AUTHORIZATION_CODE_SECONDS)

    def redeem(self, grant):
        require(not grant.session.ended, grant.session.ended, "invalid_grant")
        require(time.time() < grant.code_expires_at, f"{PROOF}: too late", "invalid_grant")
        if grant.session.unclear:
            self._either_way()
        grant.redeemed = True

    def use_grant(self, grant):
        require(not grant.ended, grant.ended)

    # What ends them.

    def refresh(self, session):
        super().refresh(session)
        self.rotated.add(session)

    def detect_reuse(self, session):
        session.ended = f"{PROOF}: its refresh token was reused"
        self._cancel(f"{INVITATION_CANCELLED}: refresh token reuse")
        self._end_grants(REUSE_ENDS_GRANTS, allowed_by=session)

    def add_factor(self, begun, factor):
        brings_codes = super().add_factor(begun, factor)
        if kind(factor) == "app":
            self._end_grants(f"{GRANT_REVOKED}: an authenticator app was added")
        return brings_codes

    def change_password(self, session, current, new):
        super().change_password(session, current, new)
        self._secure("the password was changed")

    def end_sessions(self):
        super().end_sessions()
        self._secure("every session was ended")

    def _lose(self, acting, *things):
        super()._lose(acting, *things)
        self._secure(f"{kind(things[0])} removed")

    def _take_back(self, rule, *kinds, unclear=False):
        super()._take_back(rule, *kinds, unclear=unclear)
        self._cancel(f"{INVITATION_REVOKED}: account recovery", VICTIM, ROLES)
        self._end_grants(f"{GRANT_REVOKED}: account recovery")

    # What the moves share.

    def _enter(self, session):
        self.call(session, needs_mfa=self.required or self.require_mfa)

    def _check_may_touch(self, *roles):
        require("owner" not in roles or VICTIM in self.owners, NEEDS_ROLE, "insufficient_role")

    def _spend_if(self, is_needed, step_up):
        if is_needed:
            require(step_up, NEEDS_STEP_UP, "step_up_required")
            self._check(step_up)
            self._spend(step_up)

    def _secure(self, how):
        self._cancel(f"{INVITATION_CANCELLED}: {how}")
        self._end_grants(f"{GRANT_REVOKED}: {how}")

    def _cancel(self, rule, sender=VICTIM, roles=PRIVILEGED):
        for invitation in self.pending_invitations.values():
            if invitation.sender == sender and invitation.role in roles:
                invitation.cancelled = rule

    def _end_grants(self, rule, allowed_by=None):
        for grant in self.grants.values():
            if grant.redeemed and allowed_by in (None, grant.session):
                grant.ended = grant.ended or rule
