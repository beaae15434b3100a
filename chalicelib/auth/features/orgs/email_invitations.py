"""Invitations to an organisation, sent by email.

A forwarded or stolen link is useless: an invitation works once, only with its emailed token, and
only for the account with the invited email address. The mailer creates the token, so the token is
never in the queue or known to the sender.

A removed or demoted sender leaves no access behind: when an invitation is used, its sender must
still have the right to send it.
"""

import json
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...base import crypto, security_log
from ...base.errors import (
    AlreadyMember,
    InsufficientRole,
    InvalidRequest,
    InvalidToken,
    NotFound,
    RegistrationClosed,
    Unavailable,
    WrongAccount,
)
from ...base.i18n.messages import LanguagePreference, msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.models.organisations import ADMIN, OPEN, OWNER, Invitation, Organisation
from ...base.settings import DAY
from ...base.text import email_addresses
from ...core.account import self_service
from ...core.email import email_queue
from ...core.protection import credential_guards, rate_limit
from ...core.services import Services
from ...core.tokens.verifier import User
from ...store import invitation_links
from ...store.email_outbox import EmailJob
from ...store.orgs import MAX_WRITES, OrgDraft, OrgStore
from . import (
    authorization,
    invitation_cleanup,
    memberships,
    rate_limits,
    role_permissions,
    transaction,
)
from .public_types import Membership, NewInvitation, Org
from .transaction import OrgActor

LIFETIME_SECONDS = 7 * DAY
MAX_PENDING = invitation_cleanup.MAX_INVITATIONS
PAGE_SIZE = 100


def invalid_invitation() -> InvalidToken:
    return InvalidToken(msg("error.invitation_no_good"))


def send(
    services: Services,
    actor: OrgActor,
    user: User,
    org_id: str,
    email: str,
    role: object,
    client_info: ClientInfo,
) -> Invitation:
    # Authorized first, so that a refused request uses no quota.
    org, sender_membership = authorization.require_membership(services, user, org_id, ADMIN)
    hooks = services.hooks
    is_closed = hooks.strict_orgs and services.settings.registration == "closed"
    if is_closed and not hooks.before_invitation:
        raise RegistrationClosed(msg("error.invitations_closed"))
    address, role = (
        email_addresses.normalize_deliverable(email),
        role_permissions.valid_role(services, role),
    )
    email_queue.require_sender(services)
    rate_limit.limit_by_ip(services, client_info, "invitations from ")
    sender = services.accounts.require(user.id)
    # The session must still exist. Then the sender's marks, which the invitation copies, are from
    # before any event that ends the session.
    sender.require_session(user.session_id)
    # The invitation shows the sender's email address, so that address must be verified.
    credential_guards.require_verified_email(services.settings, sender)
    if role == OWNER and sender_membership.role != OWNER:
        raise InsufficientRole(msg("error.only_an_owner"))
    for hook in hooks.before_invitation:
        hook(NewInvitation(Org.of(org), sender.profile(), address, role))
    invitation_id, store = Invitation.id_for(org_id, address), OrgStore(services.table)
    quota_refunds: list[Callable[[], object]] = []

    def change(draft: OrgDraft) -> tuple[Invitation, str]:
        membership = authorization.check_membership(
            draft.org, draft.membership(user.id), user, ADMIN
        )
        existing = store.invitation(org_id, invitation_id)
        replaced = _still_valid(services, org_id, filter(None, [existing]))
        if role == OWNER or any(previous.role == OWNER for previous in replaced):
            actor.require_owner(draft)
        # To prevent account enumeration, this makes the same two reads whether or not the address
        # has an account.
        if draft.membership(services.accounts.owners([address]).get(address) or crypto.new_id()):
            raise AlreadyMember(msg("error.already_member"))
        if existing is None:
            _make_room(services, draft)
        if role == OWNER or (role == ADMIN and hooks.strict_orgs):
            actor.require_step_up()
        if not quota_refunds:
            quota_refunds.extend(
                rate_limits.count_invitation(services, user.id, address, sender.email)
            )
        expires_at = int(time.time()) + LIFETIME_SECONDS
        role_mark = membership.role_marks[OWNER if role == OWNER else ADMIN]
        invitation = Invitation(
            id=invitation_id,
            email=address,
            role=str(role),
            expires_at=expires_at,
            nonce=crypto.new_id(),
            sender=user.id,
            role_mark=role_mark,
            recovered_at=sender.recovered_at,
            sender_mark=sender.invitation_mark,
        )
        draft.put_invitation(invitation)
        return invitation, draft.org.name

    invitation, org_name = transaction.change(services, actor, org_id, change)
    actor.log("invitation_sent", org_id, invitation=invitation_id, role=role)
    if role in (OWNER, ADMIN) and invitation_cleanup.delete_if_cancelled_meanwhile(
        services, invitation
    ):
        return invitation
    detail = {
        "org": org_id,
        "id": invitation_id,
        "nonce": invitation.nonce,
        "name": org_name,
        "by": sender.email,
    }
    # The invitee's own language, if they have an account, takes priority over the sender's.
    sender_language = services.translations.catalogue_for(
        client_info.language_preference.requested,
        sender.language,
        client_info.language_preference.accepted,
    ).language
    language_preference = LanguagePreference(
        accepted=sender_language if len(services.translations.languages) > 1 else ""
    )
    try:
        email_queue.enqueue(
            services,
            "org_invitation",
            address,
            detail=json.dumps(detail),
            language_preference=language_preference,
        )
    except Unavailable:
        # Stop at the first failure: waiting for each one would exceed the function's timeout.
        with suppress(Unavailable):
            for refund in quota_refunds:
                refund()
        raise
    return invitation


def create_link(services: Services, job: EmailJob) -> tuple[str, str, dict[str, str]]:
    """Runs in the mailer function."""
    detail, token = json.loads(job.detail), crypto.new_secret()
    link = {name: detail[name] for name in ("org", "id", "nonce")} | {"to": job.to}
    invitation_links.store(services.table, token, link, job.at + LIFETIME_SECONDS)
    return "invitation", token, {"detail": detail["name"], "invited_by": detail["by"]}


def find_by_token(services: Services, token: str) -> tuple[Organisation, Invitation]:
    link = _require_link(services, token)
    org = OrgStore(services.table).get(link["org"])
    if org is None:
        raise invalid_invitation()
    return org, _invitation_for_link(services, org, link)


def verify_for_signup(services: Services, address: str, token: str) -> None:
    """Check an invitation at registration, without using it up."""
    _require_address(find_by_token(services, token)[1], address)


def accept(services: Services, user: User, token: str) -> Membership:
    link = _require_link(services, token)

    def change(draft: OrgDraft, account: Account) -> tuple[Membership, Account, bool, bool]:
        account.require_session(user.session_id)
        invitation = _invitation_for_link(services, draft.org, link)
        was_verified = account.email_verified
        _require_address(invitation, account.email)
        if not was_verified:
            self_service.mark_email_verified(services, account)
        draft.accept_invitation(invitation, token, account.id)
        # An old invitation does not change the role of an existing member.
        existing = draft.membership(user.id)
        membership = existing or memberships.add_membership(
            services, draft, account, invitation.role
        )
        joined = Membership(draft.org.id, draft.org.name, membership.role)
        is_new = existing is None
        return joined, account, is_new, was_verified

    joined, account, is_new, was_verified = memberships.change_with_account(
        services, user.id, link["org"], change, invalid_invitation()
    )
    if is_new:
        OrgActor(user).log("member_added", joined.id, role=joined.role, invitation=link["id"])
    if not was_verified:
        security_log.emit("email_verified", user=user.id)
    invitation_cleanup.delete_dead_links(services, account)
    return joined


def withdraw(services: Services, actor: OrgActor, org_id: str, invitation_id: str) -> None:
    def not_found() -> NotFound:
        return NotFound(msg("error.no_such_invitation"))

    def change(draft: OrgDraft) -> None:
        actor.authorize(draft, ADMIN)
        actor.claim_priority(draft)
        invitation = OrgStore(services.table).invitation(
            org_id, authorization.valid_id(invitation_id, not_found)
        )
        if invitation is None:
            raise not_found()
        if invitation.role == OWNER:
            actor.require_owner(draft)
        draft.end_invitation(invitation, "invitation_withdrawn")

    transaction.change(services, actor, org_id, change)
    actor.log("invitation_withdrawn", org_id, invitation=invitation_id)


def page(
    services: Services, org_id: str, after: str = "", most: int = PAGE_SIZE
) -> tuple[list[Invitation], str | None]:
    stored, next_cursor = OrgStore(services.table).invitations(org_id, after, most)
    return _still_valid(services, org_id, stored), next_cursor


def _require_link(services: Services, token: str) -> dict[str, str]:
    link = (
        invitation_links.get(services.table, token) if re.fullmatch(crypto.SECRET, token) else None
    )
    if link is None:
        raise invalid_invitation()
    return link


def _invitation_for_link(services: Services, org: Organisation, link: dict[str, str]) -> Invitation:
    invitation = OrgStore(services.table).invitation(org.id, link["id"])
    if invitation is None or invitation.nonce != link["nonce"]:
        raise invalid_invitation()
    # The email address is compared too. Otherwise anyone who can write to the email queue could
    # have another person's link sent to themselves.
    if invitation.email != link["to"]:
        raise invalid_invitation()
    if org.state != OPEN or not _still_valid(services, org.id, [invitation]):
        raise invalid_invitation()
    return invitation


def _require_address(invitation: Invitation, address: str) -> None:
    if address != invitation.email:
        raise WrongAccount(msg("error.wrong_account", email=invitation.email))


def _still_valid(
    services: Services, org_id: str, invitations: Iterable[Invitation]
) -> list[Invitation]:
    """The invitations whose senders still have their accounts and the right to send them."""
    candidates = list(invitations)
    sender_ids = sorted({invitation.sender for invitation in candidates})
    sender_memberships = OrgStore(services.table).memberships_by_user(org_id, sender_ids)
    senders = services.accounts.readable(sender_ids)

    def is_valid(invitation: Invitation) -> bool:
        membership, sender = (
            sender_memberships.get(invitation.sender),
            senders.get(invitation.sender),
        )
        if membership is None or sender is None or sender.disabled:
            return False
        return membership.role_marks.get(
            invitation.sender_role
        ) == invitation.role_mark and not invitation.is_cancelled_by(sender)

    return list(filter(is_valid, candidates))


def _make_room(services: Services, draft: OrgDraft) -> None:
    stored, _ = OrgStore(services.table).invitations(draft.org.id, "", MAX_PENDING)
    if len(stored) >= MAX_PENDING:
        valid_ids = {invitation.id for invitation in _still_valid(services, draft.org.id, stored)}
        if len(valid_ids) >= MAX_PENDING:
            raise InvalidRequest(msg("error.too_many_invitations", count=MAX_PENDING))
        for invalid_id in [
            invitation.id for invitation in stored if invitation.id not in valid_ids
        ][: MAX_WRITES // 2]:
            draft.remove_invitation(invalid_id)
