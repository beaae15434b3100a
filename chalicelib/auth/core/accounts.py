"""Changing an account's address or details, and deleting it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ..base import addresses, events, staff
from ..base.details import valid_details as valid_details
from ..base.errors import InvalidRequest, InvalidToken, Unavailable
from ..base.model import Account, Rank, Visitor
from ..base.texts import Wish, say
from . import answers, guessing, links, mail, only_way, step_ups
from .services import Services
from .verifier import User

DELETION_ATTEMPTS = 3


def set_details(services: Services, user: User, details: object) -> Account:
    return change_own(services, user, valid_details(details), None, Wish())


def change_own(
    services: Services, user: User, details: object, language: str | None, wish: Wish
) -> Account:
    """Either may be None, and is then left as it is."""
    valid = None if details is None and language is not None else valid_details(details)
    chosen = language if language is None else valid_language(services, language)

    def change(account: Account) -> Account:
        account.session(user.session_id)
        if chosen:
            account.change_language(chosen, default=services.texts.of().language)
        if valid is not None:
            catalogue = services.texts.of(wish.asked, account.language, wish.accepted)
            account.details = answers.changed(services, catalogue, account, valid)
        return account

    account = services.accounts.update(user.id, change)
    for event, value in {"details_changed": valid, "language_changed": chosen}.items():
        if value is not None:
            events.emit(event, user=user.id, session=user.session_id)
    return account


def valid_language(services: Services, tag: object) -> str:
    if language := isinstance(tag, str) and services.texts.offered(tag):
        return language
    listed = ", ".join(services.texts.languages)
    raise InvalidRequest(say("error.no_such_language", languages=listed))


def request_link(
    services: Services,
    purpose: str,
    email: str,
    visitor: Visitor,
    return_to: str = "",
    *,
    captcha: str | None = None,
) -> None:
    """Ask for a "reset" or "verify" link. Only the mailer learns if the address has an account."""
    address = addresses.normalize(email)
    mail.require_sender(services)
    if purpose == "reset":
        only_way.refuse(services, address)
    guessing.limit_client(services, visitor)
    kind = "reset" if purpose == "reset" else "resend"
    mail.screen_request(services, kind, address, visitor, captcha)
    mail.request(services, purpose, address, detail=return_to, wish=visitor.wish)


def read_link(services: Services, token: str) -> tuple[str, str, Account]:
    """What a link would do, "verify" or "reset", and to which address. It is not spent."""
    user_id = links.unverified_user_id(token)
    account = services.accounts.require(user_id, if_gone=InvalidToken(links.NO_GOOD))
    purpose = links.check(account, token, *links.LIFETIME_SECONDS)
    if purpose == "change_email":
        return "verify", str(account.pending_email), account
    return links.action_of(purpose), account.email, account


def request_email_change(
    services: Services,
    user: User,
    step_up_token: str | None,
    email: str,
    visitor: Visitor,
    return_to: str = "",
) -> None:
    """Whether the new address is free shows only to whoever opens the link sent to it."""
    address = addresses.deliverable(email)
    mail.require_sender(services)
    guessing.limit_client(services, visitor)

    def request(account: Account) -> None:
        step_ups.spend(account, user, step_up_token)
        only_way.refuse(services, account, address)
        if address == account.email:
            raise InvalidRequest(say("error.same_address"))
        account.pending_email = address
        links.void(account, "change_email")

    services.accounts.update(user.id, request)
    events.emit("email_change_requested", user=user.id, session=user.session_id)
    mail.request(
        services, "change_email", address, user_id=user.id, detail=return_to, wish=visitor.wish
    )


def verify_email(services: Services, token: str, visitor: Visitor) -> None:
    def verify(account: Account) -> Account | None:
        purpose = links.redeem(account, token, "verify", "change_email")
        if purpose == "verify":
            prove_address(services, account)
            return None
        if account.pending_email is None:
            raise InvalidToken(links.NO_GOOD)
        only_way.refuse(services, account, account.pending_email)
        former = replace(account)
        account.set_email(account.pending_email)
        return former

    user_id = links.unverified_user_id(token)
    former = services.accounts.update(user_id, verify, if_gone=InvalidToken(links.NO_GOOD))
    events.emit("email_changed" if former else "email_verified", user=user_id)
    if former:
        mail.notify(services, "email_changed", former, visitor)


def prove_address(services: Services, account: Account) -> None:
    """Call inside the account's update, for a mailed token that only its address was sent."""
    if (way := only_way.of(services, account)) and not way.has_come:
        raise way.refusal  # or this would verify a squatter's
    account.mark_verified()


def delete_own(services: Services, user: User, step_up_token: str | None) -> None:
    delete(
        services, step_ups.spend_now(services, user, step_up_token, Rank.ENDS_ALL), Rank.ENDS_ALL
    )


def delete(services: Services, account: Account, rank: Rank = Rank.OPERATOR) -> None:
    staff.require_fair_target(account)
    # The hook goes first. If it fails, the account is still there to be deleted again.
    with _letting_go(services, account):
        services.hooks.deleting(account.profile())
    for _ in range(DELETION_ATTEMPTS):
        newer = services.accounts.delete(account.id, rank, seen=account)
        if newer is None:
            events.emit("account_deleted", user=account.id)
            return after_losing_all(services, account)
        with _letting_go(services, account := newer):
            pass
    raise Unavailable("The account keeps changing. Disable it, and then delete it.")


@contextmanager
def _letting_go(services: Services, account: Account) -> Iterator[None]:
    contexts = (
        one.around_deletion(services, account) for one in services.features if one.around_deletion
    )
    with ExitStack() as entered:
        for context in filter(None, contexts):
            entered.enter_context(context)
        yield


def after_losing_all(services: Services, was: Account) -> None:
    """Tell the features that every way in which the account had has gone."""
    for feature in services.features:
        if feature.after_losing_all:
            feature.after_losing_all(services, was)
