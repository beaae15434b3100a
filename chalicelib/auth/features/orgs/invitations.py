"""Invitations. One works once, for an account at its address, and only with its mailed token.

It is good only while its sender could still send it, which is judged when it is used. The mailer
makes the token, so none is ever in the queue or known to the sender.
"""

import json
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...base import addresses, events, opaque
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
from ...base.model import Account, Visitor
from ...base.orgs import ADMIN, OPEN, OWNER, Invitation, Organisation
from ...base.settings import DAY
from ...base.texts import Wish, say
from ...core import accounts, guessing, mail, owner
from ...core.services import Services
from ...core.verifier import User
from ...store import invitation_links
from ...store.mail import Job
from ...store.orgs import MAX_WRITES, Draft, OrgStore
from . import access, allowance, changing, cleanup, members, roles
from .changing import Actor
from .views import Membership, NewInvitation, Org

LIFETIME_SECONDS = 7 * DAY
MAX_OPEN = cleanup.MAX_INVITATIONS
PAGE = 100


def no_good() -> InvalidToken:
    return InvalidToken(say("error.invitation_no_good"))


def send(
    services: Services,
    actor: Actor,
    user: User,
    org_id: str,
    email: str,
    role: object,
    visitor: Visitor,
) -> Invitation:
    org, own_seat = access.enter(services, user, org_id, ADMIN)  # before any quota is used
    hooks = services.hooks
    is_closed = hooks.strict_orgs and services.settings.registration == "closed"
    if is_closed and not hooks.before_invitation:
        raise RegistrationClosed(say("error.invitations_closed"))
    address, role = addresses.deliverable(email), roles.valid(services, role)
    mail.require_sender(services)
    guessing.limit_client(services, visitor, "invitations from ")
    sender = services.accounts.require(user.id)
    sender.session(user.session_id)  # so its marks are from before anything that ends the session
    owner.require_verified(services.settings, sender)  # since the mail names that address
    if role == OWNER and own_seat.role != OWNER:
        raise InsufficientRole(say("error.only_an_owner"))
    for hook in hooks.before_invitation:
        hook(NewInvitation(Org.of(org), sender.profile(), address, role))
    id_, store = Invitation.id_for(org_id, address), OrgStore(services.table)
    counted: list[Callable[[], object]] = []

    def change(draft: Draft) -> tuple[Invitation, str]:
        seat = access.require_seat(draft.org, draft.seat(user.id), user, ADMIN)
        earlier = store.invitation(org_id, id_)
        replaced = _alive(services, org_id, filter(None, [earlier]))
        if role == OWNER or any(one.role == OWNER for one in replaced):
            actor.require_owner(draft)
        # The same two reads whether or not the address has an account.
        if draft.seat(services.accounts.owners([address]).get(address) or opaque.new_id()):
            raise AlreadyMember(say("error.already_member"))
        if earlier is None:
            _make_room(services, draft)
        if role == OWNER or (role == ADMIN and hooks.strict_orgs):
            actor.require_step_up()
        if not counted:
            counted.extend(allowance.spend(services, user.id, address, sender.email))
        until = int(time.time()) + LIFETIME_SECONDS
        term = seat.terms[OWNER if role == OWNER else ADMIN]
        invitation = Invitation(
            id=id_,
            email=address,
            role=str(role),
            expires_at=until,
            nonce=opaque.new_id(),
            sender=user.id,
            term=term,
            taken_back_at=sender.taken_back_at,
            sender_mark=sender.invitation_mark,
        )
        draft.put_invitation(invitation)
        return invitation, draft.org.name

    invitation, name = changing.change(services, actor, org_id, change)
    actor.log("invitation_sent", org_id, invitation=id_, role=role)
    if role in (OWNER, ADMIN) and cleanup.delete_if_cancelled_meanwhile(services, invitation):
        return invitation
    about = {"org": org_id, "id": id_, "nonce": invitation.nonce, "name": name, "by": sender.email}
    # The invited person's own language, if they have an account, comes before the sender's.
    theirs = services.texts.of(visitor.wish.asked, sender.language, visitor.wish.accepted).language
    wish = Wish(accepted=theirs if len(services.texts.languages) > 1 else "")
    try:
        mail.request(services, "org_invitation", address, detail=json.dumps(about), wish=wish)
    except Unavailable:
        with suppress(Unavailable):  # to wait for each in turn would outlast the function
            for give_back in counted:
                give_back()
        raise
    return invitation


def mint(services: Services, job: Job) -> tuple[str, str, dict[str, str]]:
    """In the mailer."""
    about, token = json.loads(job.detail), opaque.new_secret()
    link = {name: about[name] for name in ("org", "id", "nonce")} | {"to": job.to}
    invitation_links.store(services.table, token, link, job.at + LIFETIME_SECONDS)
    return "invitation", token, {"detail": about["name"], "invited_by": about["by"]}


def read(services: Services, token: str) -> tuple[Organisation, Invitation]:
    link = _link(services, token)
    org = OrgStore(services.table).get(link["org"])
    if org is None:
        raise no_good()
    return org, _named_by(services, org, link)


def require_for(services: Services, address: str, token: str) -> None:
    """For registering, which does not use it up."""
    _require_address(read(services, token)[1], address)


def accept(services: Services, user: User, token: str) -> Membership:
    link = _link(services, token)

    def change(draft: Draft, account: Account) -> tuple[Membership, Account, bool, bool]:
        account.session(user.session_id)
        invitation, was_verified = _named_by(services, draft.org, link), account.email_verified
        _require_address(invitation, account.email)
        if not was_verified:
            accounts.prove_address(services, account)
        draft.accept_invitation(invitation, token, account.id)
        had = draft.seat(user.id)  # whose role an invitation from before does not change
        seat = had or members.seat(services, draft, account, invitation.role)
        return Membership(draft.org.id, draft.org.name, seat.role), account, not had, was_verified

    joined, account, is_new, was_verified = members.joining(
        services, user.id, link["org"], change, no_good()
    )
    if is_new:
        Actor(user).log("member_added", joined.id, role=joined.role, invitation=link["id"])
    if not was_verified:
        events.emit("email_verified", user=user.id)
    cleanup.delete_dead_links(services, account)
    return joined


def withdraw(services: Services, actor: Actor, org_id: str, invitation_id: str) -> None:
    def gone() -> NotFound:
        return NotFound(say("error.no_such_invitation"))

    def change(draft: Draft) -> None:
        actor.enter(draft, ADMIN)
        actor.go_ahead(draft)
        found = OrgStore(services.table).invitation(org_id, access.valid_id(invitation_id, gone))
        if found is None:
            raise gone()
        if found.role == OWNER:
            actor.require_owner(draft)
        draft.end_invitation(found, "invitation_withdrawn")

    changing.change(services, actor, org_id, change)
    actor.log("invitation_withdrawn", org_id, invitation=invitation_id)


def page(
    services: Services, org_id: str, after: str = "", most: int = PAGE
) -> tuple[list[Invitation], str | None]:
    stored, last = OrgStore(services.table).invitations(org_id, after, most)
    return _alive(services, org_id, stored), last


def _link(services: Services, token: str) -> dict[str, str]:
    link = (
        invitation_links.get(services.table, token) if re.fullmatch(opaque.SECRET, token) else None
    )
    if link is None:
        raise no_good()
    return link


def _named_by(services: Services, org: Organisation, link: dict[str, str]) -> Invitation:
    found = OrgStore(services.table).invitation(org.id, link["id"])
    # The address too, or whoever can queue a mail could have another's link sent to themselves.
    is_named = found and (found.nonce, found.email) == (link["nonce"], link["to"])
    if not (found and is_named and org.state == OPEN and _alive(services, org.id, [found])):
        raise no_good()
    return found


def _require_address(invitation: Invitation, address: str) -> None:
    if address != invitation.email:
        raise WrongAccount(say("error.wrong_account", email=invitation.email))


def _alive(services: Services, org_id: str, invitations: Iterable[Invitation]) -> list[Invitation]:
    """Those whose senders have kept both the right to send them and their own accounts."""
    found = list(invitations)
    ids = sorted({one.sender for one in found})
    seats = OrgStore(services.table).seats_of(org_id, ids)
    senders = services.accounts.readable(ids)

    def is_alive(one: Invitation) -> bool:
        seat, sender = seats.get(one.sender), senders.get(one.sender)
        if seat is None or sender is None or sender.disabled:
            return False
        return seat.terms.get(one.needs) == one.term and not one.is_cancelled_by(sender)

    return list(filter(is_alive, found))


def _make_room(services: Services, draft: Draft) -> None:
    stored, _ = OrgStore(services.table).invitations(draft.org.id, "", MAX_OPEN)
    if len(stored) >= MAX_OPEN:
        alive = {one.id for one in _alive(services, draft.org.id, stored)}
        if len(alive) >= MAX_OPEN:
            raise InvalidRequest(say("error.too_many_invitations", count=MAX_OPEN))
        for dead in [one.id for one in stored if one.id not in alive][: MAX_WRITES // 2]:
            draft.remove_invitation(dead)
