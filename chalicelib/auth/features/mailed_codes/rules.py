"""Signing in with a mailed code. It proves the address, and is one factor.

Asking does the same work for every address. The mailer decides whether to send, and derives the
code from a salt, which is in the table, and a key, which comes from the asker's `code_token`. So
the code works only with that token, and neither the table nor the queue gives it away.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ...base import addresses, events, opaque, typed
from ...base.errors import (
    AuthError,
    EmailTaken,
    InvalidCredentials,
    TooManyAttempts,
    Unavailable,
)
from ...base.keys import KeySet
from ...base.model import Account, Visitor
from ...base.settings import HOUR, MINUTE
from ...base.texts import say
from ...core import answers, devices, gate, guessing, mail, only_way, registration, tickets
from ...core.answers import Answers, Given
from ...core.arrivals import Arrival
from ...core.gate import Proof, Wanted
from ...core.refresh import Tokens
from ...core.services import Services
from ...store.mail import Job

DIGITS, TRIES = 8, 5
LIFETIME_SECONDS = 10 * MINUTE
# Across all of an address's codes, since asking for another must not bring fresh guesses for ever.
LIMITS = guessing.Limits("codes", free=3 * TRIES, first_wait=MINUTE, longest_wait=HOUR)
WRONG = say("error.wrong_mailed_code")


@dataclass(frozen=True)
class Ticket:
    """What a `code_token` stands for."""

    id: str
    email: str
    until: int  # when its tries are no longer counted
    key: str = field(repr=False)
    stamp: str

    @property
    def name(self) -> str:
        return f"code {self.id}"


def request(
    services: Services,
    email: str,
    visitor: Visitor,
    earlier: str | None = None,
    invitation: str | None = None,
    *,
    captcha: str | None = None,
) -> str:
    """`earlier` is the token that the asker has. If its code is still good, that is sent again."""
    address, key_set = addresses.deliverable(email), services.signing_keys.get()
    only_way.refuse(services, address)
    guessing.limit_client(services, visitor)
    mail.screen_request(services, "code", address, visitor, captcha)
    is_closed = services.settings.registration == "closed"
    invited = is_closed and registration.is_invited(services, address, invitation)
    # A browser that has signed in has an allowance of mail that strangers cannot use up.
    owner, _ = services.counters.owner_and_failures(address)
    account = services.accounts.get_in_even_time(owner)
    is_known = devices.recognise(account, visitor.device)
    # The mailer has this limit too, but nobody hears from it. This counts every address alike.
    whose, asking = address if is_known else addresses.spellings(address), opaque.new_id()
    allowance = whose, "codes asked for" + " by a known browser" * bool(is_known)
    if wait := services.counters.wait_for_mail(
        asking, allowance, services.mails["code"].per_hour, HOUR
    ):
        events.emit("throttled", user=owner, reason="codes asked for")
        raise TooManyAttempts(say("error.no_more_codes"), wait)

    ticket = _read(services, earlier or "")
    if not (ticket and ticket.email == address and _can_be_sent_again(services, ticket, account)):
        ticket = _ticket(key_set, opaque.new_id(), address, int(time.time()) + HOUR)
    try:
        known = owner if is_known else None
        mail.request(services, "code", address, visitor, known, ticket.key, invited=invited)
    except Unavailable:
        with suppress(Unavailable):
            services.counters.uncount_mail(asking, allowance, HOUR)
        raise
    said = {"jti": ticket.id, "email": address, "until": ticket.until}
    said["stamp"] = _stamp(ticket.key, account)
    return tickets.issue(key_set, "code", LIFETIME_SECONDS, said)


def _can_be_sent_again(services: Services, ticket: Ticket, account: Account | None) -> bool:
    """Its tries are counted `until` one time, however often it is sent, so it must end by then."""
    return (
        time.time() + LIFETIME_SECONDS < ticket.until
        and ticket.stamp == _stamp(ticket.key, account)
        and not services.once.is_spent(ticket.name)
    )


def is_wanted(services: Services, job: Job) -> bool:
    account = services.accounts.find(job.to)
    may_register = job.invited or services.settings.registration == "open"
    return not account.disabled if account else may_register


def mint(services: Services, job: Job) -> str:
    """The same code for each job with this key, so that a second mail never spoils the first."""

    def code_of(salt: str) -> str:
        return f"{int(opaque.mac(job.detail, f'code {salt}'), 16) % 10**DIGITS:0{DIGITS}}"

    def mac_of(salt: str) -> str:
        return opaque.mac(job.detail, code_of(salt))

    return code_of(services.counters.keep_code(job.detail, mac_of, job.at + LIFETIME_SECONDS))


def login(
    services: Services,
    code_token: str,
    code: str,
    visitor: Visitor,
    wanted: Wanted,
    details: object = None,
    given: Given | None = None,
) -> Tokens:
    guessing.limit_client(services, visitor)
    ticket = _read(services, code_token)
    if ticket is None or services.once.is_spent(ticket.name):
        raise InvalidCredentials(WRONG)
    # First, so that being told to wait costs none of this code's tries.
    guess = guessing.count(services, ticket.email, visitor, LIMITS)
    tries = services.counters.count_client(ticket.name, ticket.until)
    with _using_a_try(services, ticket, tries):
        _judge(services, ticket.key, code if tries <= TRIES else "", guess)
    try:
        checked, answered = _sign_up(services, ticket, guess, visitor, given or Given(details))
    except Unavailable:
        raise
    except Exception:
        # The code was right, and it must still be good once the answers are.
        services.counters.commit_alone(guess.pardon)
        services.counters.count_client(ticket.name, ticket.until, by=-1)
        raise
    with _using_a_try(services, ticket, tries):
        return _admit(services, ticket, guess, checked, answered, visitor, wanted)


@contextmanager
def _using_a_try(services: Services, ticket: Ticket, tries: int) -> Iterator[None]:
    try:
        yield
    except AuthError:
        if tries >= TRIES:  # so that asking again brings a new one
            services.once.spend_now(ticket.name, ticket.until)
        raise


def _judge(services: Services, key: str, code: str, guess: guessing.Attempt) -> None:
    if not opaque.same(services.counters.kept_code(key), opaque.mac(key, typed.code(code))):
        guess.refuse()
        events.emit(
            "login_failed", user=guess.account.id if guess.account else None, reason="wrong code"
        )
        raise InvalidCredentials(WRONG)


def _sign_up(
    services: Services, ticket: Ticket, guess: guessing.Attempt, visitor: Visitor, given: Given
) -> tuple[Account | None, Answers | None]:
    if guess.account:
        return guess.account, answers.if_unanswered(services, given, visitor, guess.account)
    account = Account.new(ticket.email, None)
    account.mark_verified()
    registration.prepare(services, account, "code", visitor, given)
    with suppress(EmailTaken):  # by a request that ran beside this one
        registration.create(services, account)
    return services.accounts.find(ticket.email), None


def _admit(
    services: Services,
    ticket: Ticket,
    guess: guessing.Attempt,
    checked: Account | None,
    answered: Answers | None,
    visitor: Visitor,
    wanted: Wanted,
) -> Tokens:
    wrong = InvalidCredentials(WRONG)
    if checked is None or checked.email != ticket.email:
        raise wrong

    def settle(account: Account) -> None:
        if ticket.stamp != _stamp(ticket.key, account) or services.once.is_spent(ticket.name):
            raise wrong

    writes = [guess.pardon, services.once.spending(ticket.name, ticket.until)]
    arrival = Arrival(verifies=True, evicts=True, way="code")
    proof = Proof(["otp"], settle, writes, arrival=arrival, answers=answered)
    return gate.admit(services, checked, proof, visitor, wanted, wrong)


def _stamp(key: str, account: Account | None) -> str:
    """Changes when the account is taken back, and does not show the asker whether there is one."""
    return opaque.mac(key, f"taken back {account.taken_back_at if account else 0:.3f}")


def _read(services: Services, code_token: str) -> Ticket | None:
    key_set = services.signing_keys.get()
    said = tickets.read(key_set, "code", code_token)
    if said is None:
        return None
    until = said.get("until", said["exp"])  # an earlier release's has neither this nor a stamp
    return _ticket(key_set, said["jti"], said["email"], until, said.get("stamp", ""))


def _ticket(key_set: KeySet, id_: str, email: str, until: int, stamp: str = "") -> Ticket:
    key = tickets.secret(key_set, f"code {id_}")
    return Ticket(id_, email, until, key, stamp or _stamp(key, None))
