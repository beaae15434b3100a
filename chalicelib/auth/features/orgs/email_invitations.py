"""Invitations. One works once, for an account at its address, and only with its mailed token.

It is good only while its sender could still send it, which is judged when it is used. The mailer
makes the token, so none is ever in the queue or known to the sender.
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
    org, own_seat = authorization.require_membership(
        services, user, org_id, ADMIN
    )  # before any quota is used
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
    sender.session(user.session_id)  # so its marks are from before anything that ends the session
    credential_guards.require_verified_email(
        services.settings, sender
    )  # since the mail names that address
    if role == OWNER and own_seat.role != OWNER:
        raise InsufficientRole(msg("error.only_an_owner"))
    for hook in hooks.before_invitation:
        hook(NewInvitation(Org.of(org), sender.profile(), address, role))
    id_, store = Invitation.id_for(org_id, address), OrgStore(services.table)
    counted: list[Callable[[], object]] = []

    def change(draft: OrgDraft) -> tuple[Invitation, str]:
        seat = authorization.check_membership(draft.org, draft.membership(user.id), user, ADMIN)
        earlier = store.invitation(org_id, id_)
        replaced = _alive(services, org_id, filter(None, [earlier]))
        if role == OWNER or any(one.role == OWNER for one in replaced):
            actor.require_owner(draft)
        # The same two reads whether or not the address has an account.
        if draft.membership(services.accounts.owners([address]).get(address) or crypto.new_id()):
            raise AlreadyMember(msg("error.already_member"))
        if earlier is None:
            _make_room(services, draft)
        if role == OWNER or (role == ADMIN and hooks.strict_orgs):
            actor.require_step_up()
        if not counted:
            counted.extend(rate_limits.count_invitation(services, user.id, address, sender.email))
        until = int(time.time()) + LIFETIME_SECONDS
        term = seat.role_marks[OWNER if role == OWNER else ADMIN]
        invitation = Invitation(
            id=id_,
            email=address,
            role=str(role),
            expires_at=until,
            nonce=crypto.new_id(),
            sender=user.id,
            role_mark=term,
            recovered_at=sender.recovered_at,
            sender_mark=sender.invitation_mark,
        )
        draft.put_invitation(invitation)
        return invitation, draft.org.name

    invitation, name = transaction.change(services, actor, org_id, change)
    actor.log("invitation_sent", org_id, invitation=id_, role=role)
    if role in (OWNER, ADMIN) and invitation_cleanup.delete_if_cancelled_meanwhile(
        services, invitation
    ):
        return invitation
    about = {"org": org_id, "id": id_, "nonce": invitation.nonce, "name": name, "by": sender.email}
    # The invited person's own language, if they have an account, comes before the sender's.
    theirs = services.translations.catalogue_for(
        client_info.language_preference.requested,
        sender.language,
        client_info.language_preference.accepted,
    ).language
    language_preference = LanguagePreference(
        accepted=theirs if len(services.translations.languages) > 1 else ""
    )
    try:
        email_queue.enqueue(
            services,
            "org_invitation",
            address,
            detail=json.dumps(about),
            language_preference=language_preference,
        )
    except Unavailable:
        with suppress(Unavailable):  # to wait for each in turn would outlast the function
            for give_back in counted:
                give_back()
        raise
    return invitation


def create_link(services: Services, job: EmailJob) -> tuple[str, str, dict[str, str]]:
    """In the mailer."""
    about, token = json.loads(job.detail), crypto.new_secret()
    link = {name: about[name] for name in ("org", "id", "nonce")} | {"to": job.to}
    invitation_links.store(services.table, token, link, job.at + LIFETIME_SECONDS)
    return "invitation", token, {"detail": about["name"], "invited_by": about["by"]}


def find_by_token(services: Services, token: str) -> tuple[Organisation, Invitation]:
    link = _link(services, token)
    org = OrgStore(services.table).get(link["org"])
    if org is None:
        raise invalid_invitation()
    return org, _named_by(services, org, link)


def verify_for_signup(services: Services, address: str, token: str) -> None:
    """For registering, which does not use it up."""
    _require_address(find_by_token(services, token)[1], address)


def accept(services: Services, user: User, token: str) -> Membership:
    link = _link(services, token)

    def change(draft: OrgDraft, account: Account) -> tuple[Membership, Account, bool, bool]:
        account.session(user.session_id)
        invitation, was_verified = _named_by(services, draft.org, link), account.email_verified
        _require_address(invitation, account.email)
        if not was_verified:
            self_service.mark_email_verified(services, account)
        draft.accept_invitation(invitation, token, account.id)
        had = draft.membership(user.id)  # whose role an invitation from before does not change
        seat = had or memberships.add_membership(services, draft, account, invitation.role)
        return Membership(draft.org.id, draft.org.name, seat.role), account, not had, was_verified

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
    def gone() -> NotFound:
        return NotFound(msg("error.no_such_invitation"))

    def change(draft: OrgDraft) -> None:
        actor.authorize(draft, ADMIN)
        actor.claim_priority(draft)
        found = OrgStore(services.table).invitation(
            org_id, authorization.valid_id(invitation_id, gone)
        )
        if found is None:
            raise gone()
        if found.role == OWNER:
            actor.require_owner(draft)
        draft.end_invitation(found, "invitation_withdrawn")

    transaction.change(services, actor, org_id, change)
    actor.log("invitation_withdrawn", org_id, invitation=invitation_id)


def page(
    services: Services, org_id: str, after: str = "", most: int = PAGE_SIZE
) -> tuple[list[Invitation], str | None]:
    stored, last = OrgStore(services.table).invitations(org_id, after, most)
    return _alive(services, org_id, stored), last


def _link(services: Services, token: str) -> dict[str, str]:
    link = (
        invitation_links.get(services.table, token) if re.fullmatch(crypto.SECRET, token) else None
    )
    if link is None:
        raise invalid_invitation()
    return link


def _named_by(services: Services, org: Organisation, link: dict[str, str]) -> Invitation:
    found = OrgStore(services.table).invitation(org.id, link["id"])
    # The address too, or whoever can queue a mail could have another's link sent to themselves.
    is_named = found and (found.nonce, found.email) == (link["nonce"], link["to"])
    if not (found and is_named and org.state == OPEN and _alive(services, org.id, [found])):
        raise invalid_invitation()
    return found


def _require_address(invitation: Invitation, address: str) -> None:
    if address != invitation.email:
        raise WrongAccount(msg("error.wrong_account", email=invitation.email))


def _alive(services: Services, org_id: str, invitations: Iterable[Invitation]) -> list[Invitation]:
    """Those whose senders have kept both the right to send them and their own accounts."""
    found = list(invitations)
    ids = sorted({one.sender for one in found})
    seats = OrgStore(services.table).memberships_by_user(org_id, ids)
    senders = services.accounts.readable(ids)

    def is_alive(one: Invitation) -> bool:
        seat, sender = seats.get(one.sender), senders.get(one.sender)
        if seat is None or sender is None or sender.disabled:
            return False
        return seat.role_marks.get(one.sender_role) == one.role_mark and not one.is_cancelled_by(
            sender
        )

    return list(filter(is_alive, found))


def _make_room(services: Services, draft: OrgDraft) -> None:
    stored, _ = OrgStore(services.table).invitations(draft.org.id, "", MAX_PENDING)
    if len(stored) >= MAX_PENDING:
        alive = {one.id for one in _alive(services, draft.org.id, stored)}
        if len(alive) >= MAX_PENDING:
            raise InvalidRequest(msg("error.too_many_invitations", count=MAX_PENDING))
        for dead in [one.id for one in stored if one.id not in alive][: MAX_WRITES // 2]:
            draft.remove_invitation(dead)
