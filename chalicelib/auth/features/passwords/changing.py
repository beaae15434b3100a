"""Choosing a new password: with the current one, or with a mailed link."""

from ...base import events
from ...base.errors import InvalidToken, WrongPassword
from ...base.model import Account, Rank, Visitor
from ...base.texts import Said, say
from ...core import answers, devices, guessing, links, mail, only_way
from ...core.arrivals import Arrived
from ...core.mail_texts import ASK_SUPPORT, still_open
from ...core.services import Services
from ...core.verifier import User
from . import attempts, hashing


def check_new_password(services: Services, password: str, address: str) -> None:
    settings = services.settings
    hashing.check_strength(password, address, settings.password_min_length, services.app_name)
    if settings.breach_check_url:
        from . import breaches

        breaches.check(settings.breach_check_url, password)


def change_password(
    services: Services, user: User, current: str, new: str, visitor: Visitor
) -> None:
    """Every other session ends."""
    hashing.check_length(current)
    hashing.check_length(new)
    checked = services.accounts.require(user.id)
    guessing.limit_client(services, visitor)
    check_new_password(services, new, checked.email)
    pardon = attempts.confirm(services, checked, user.session_id, current, visitor)
    new_hash = hashing.hash_password(new)

    def change(account: Account) -> None:
        account.sessions = {user.session_id: account.session(user.session_id)}
        if not guessing.unchanged(account, checked):
            raise WrongPassword(say("error.password_just_changed"))
        # Whoever knew the old password gains nothing by the address being verified.
        verifying = [link for link in account.links if link.purpose == "verify"]
        account.set_password(new_hash)
        account.links = verifying
        if visitor.device and devices.is_ours(visitor.device):
            devices.remember(account, visitor.device)

    services.accounts.update(checked, change, also=[pardon], rank=Rank.ENDS_ALL)
    events.emit("password_changed", user=user.id, session=user.session_id, reason="change")
    mail.notify(services, "password_changed", checked, visitor)


def reset_password(
    services: Services, token: str, new: str, visitor: Visitor, details: object = None
) -> None:
    """The mailbox's owner takes the account back: sessions and keys stop working.

    Factors stay, or the mailbox would be the whole account. A thief may have added one, so the
    owner is told which there are. `details` are for an owner who has yet to sign up.
    """
    hashing.check_length(new)
    no_good = InvalidToken(links.NO_GOOD)
    checked = services.accounts.require(links.unverified_user_id(token), if_gone=no_good)
    links.check(checked, token, "reset", "invite")
    only_way.refuse(services, checked)
    answered = answers.if_unanswered(services, answers.Given(details), visitor, checked)
    guessing.limit_client(services, visitor)
    check_new_password(services, new, checked.email)
    new_hash = hashing.hash_password(new)

    def reset(account: Account) -> Said:
        links.redeem(account, token, "reset", "invite")
        if answered:
            answered.give_to(account)
        account.set_password(new_hash)
        if not account.email_verified:  # they came from an import, and may be a squatter's
            account.identities.clear()
        account.mark_verified()
        account.api_keys.clear()
        account.take_back()
        if visitor.device:
            devices.remember(account, visitor.device)
        return still_open(account.other_ways_said()), (ASK_SUPPORT, "\n\n") * account.has_factor

    allowances = {guessing.STRANGERS, devices.recognise(checked, visitor.device)}
    pardons = [services.counters.pardon(checked.email, name) for name in allowances if name]
    detail = services.accounts.update(
        checked, reset, if_gone=no_good, also=pardons, rank=Rank.MAILBOX
    )
    events.emit("password_changed", user=checked.id, reason="reset")
    if not checked.invited:
        mail.notify(services, "password_changed", checked, visitor, detail)


def tell_of_removal(services: Services, arrived: Arrived) -> str:
    """For a sign-in that has cost the account its password. Returns the flag for its answer."""
    before, through = arrived.before, arrived.proof.arrival.through
    why: Said = say("mail.password_removed.through", provider=through), "\n\n"
    if not through:
        why = say("mail.password_removed.unverified"), "\n\n", still_open(before.other_ways_said())
    events.emit("password_changed", user=before.id, reason="removed")
    mail.notify(services, "password_removed", arrived.after, arrived.visitor, why)
    return "password_removed"
