"""Signing in with a mailed code. It proves the address, and is one factor.

Asking does the same work for every address. The mailer decides whether to send, and derives the
code from a salt, which is in the table, and a key, which comes from the asker's `code_token`. So
the code works only with that token, and neither the table nor the queue gives it away.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ...base import crypto, security_log
from ...base.errors import (
    AuthError,
    EmailTaken,
    InvalidCredentials,
    TooManyAttempts,
    Unavailable,
)
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.models.signing_keys import KeySet
from ...base.settings import HOUR, MINUTE
from ...base.text import email_addresses, typed_codes
from ...core.email import email_queue
from ...core.protection import enforced_sso, known_devices, rate_limit
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in import login as gate
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from ...core.signup import registration, signup_form
from ...core.signup.signup_form import SignupInput, ValidatedSignup
from ...core.tokens import signed_tokens
from ...store.email_outbox import EmailJob

DIGITS, MAX_TRIES = 8, 5
LIFETIME_SECONDS = 10 * MINUTE
# Across all of an address's codes, since asking for another must not bring fresh guesses for ever.
CODE_BACKOFF = rate_limit.BackoffPolicy(
    "codes", free=3 * MAX_TRIES, first_wait=MINUTE, longest_wait=HOUR
)
WRONG_CODE_MESSAGE = msg("error.wrong_mailed_code")


@dataclass(frozen=True)
class CodeToken:
    """What a `code_token` stands for."""

    id: str
    email: str
    until: int  # when its tries are no longer counted
    key: str = field(repr=False)
    stamp: str

    @property
    def name(self) -> str:
        return f"code {self.id}"


def request_code(
    services: Services,
    email: str,
    client_info: ClientInfo,
    earlier: str | None = None,
    invitation: str | None = None,
    *,
    captcha: str | None = None,
) -> str:
    """`earlier` is the token that the asker has. If its code is still good, that is sent again."""
    address, key_set = email_addresses.normalize_deliverable(email), services.signing_keys.get()
    enforced_sso.reject_if_enforced(services, address)
    rate_limit.limit_by_ip(services, client_info)
    email_queue.run_request_hooks(services, "code", address, client_info, captcha)
    is_closed = services.settings.registration == "closed"
    invited = is_closed and registration.is_invited(services, address, invitation)
    # A browser that has signed in has an allowance of mail that strangers cannot use up.
    owner, _ = services.counters.owner_and_failures(address)
    account = services.accounts.get_in_constant_time(owner)
    is_known = known_devices.recognise(account, client_info.device)
    # The mailer has this limit too, but nobody hears from it. This counts every address alike.
    whose, asking = address if is_known else email_addresses.alias_group(address), crypto.new_id()
    allowance = whose, "codes asked for" + " by a known browser" * bool(is_known)
    if wait := services.counters.count_email_or_get_wait(
        asking, allowance, services.mails["code"].per_hour, HOUR
    ):
        security_log.emit("throttled", user=owner, reason="codes asked for")
        raise TooManyAttempts(msg("error.no_more_codes"), wait)

    ticket = _read(services, earlier or "")
    if not (ticket and ticket.email == address and _can_be_sent_again(services, ticket, account)):
        ticket = _ticket(key_set, crypto.new_id(), address, int(time.time()) + HOUR)
    try:
        known = owner if is_known else None
        email_queue.enqueue(
            services, "code", address, client_info, known, ticket.key, invited=invited
        )
    except Unavailable:
        with suppress(Unavailable):
            services.counters.uncount_email(asking, allowance, HOUR)
        raise
    said = {"jti": ticket.id, "email": address, "until": ticket.until}
    said["stamp"] = _stamp(ticket.key, account)
    return signed_tokens.issue(key_set, "code", LIFETIME_SECONDS, said)


def _can_be_sent_again(services: Services, ticket: CodeToken, account: Account | None) -> bool:
    """Its tries are counted `until` one time, however often it is sent, so it must end by then."""
    return (
        time.time() + LIFETIME_SECONDS < ticket.until
        and ticket.stamp == _stamp(ticket.key, account)
        and not services.single_use.is_used(ticket.name)
    )


def should_send(services: Services, job: EmailJob) -> bool:
    account = services.accounts.find(job.to)
    may_register = job.invited or services.settings.registration == "open"
    return not account.disabled if account else may_register


def generate_code(services: Services, job: EmailJob) -> str:
    """The same code for each job with this key, so that a second mail never spoils the first."""

    def code_of(salt: str) -> str:
        return f"{int(crypto.mac(job.detail, f'code {salt}'), 16) % 10**DIGITS:0{DIGITS}}"

    def mac_of(salt: str) -> str:
        return crypto.mac(job.detail, code_of(salt))

    return code_of(services.counters.store_code_mac(job.detail, mac_of, job.at + LIFETIME_SECONDS))


def login_with_code(
    services: Services,
    code_token: str,
    code: str,
    client_info: ClientInfo,
    options: SessionOptions,
    details: object = None,
    signup_input: SignupInput | None = None,
) -> Tokens:
    rate_limit.limit_by_ip(services, client_info)
    ticket = _read(services, code_token)
    if ticket is None or services.single_use.is_used(ticket.name):
        raise InvalidCredentials(WRONG_CODE_MESSAGE)
    # First, so that being told to wait costs none of this code's tries.
    guess = rate_limit.count_attempt(services, ticket.email, client_info, CODE_BACKOFF)
    tries = services.counters.count_ip_attempt(ticket.name, ticket.until)
    with _using_a_try(services, ticket, tries):
        _judge(services, ticket.key, code if tries <= MAX_TRIES else "", guess)
    try:
        checked, answered = _sign_up(
            services, ticket, guess, client_info, signup_input or SignupInput(details)
        )
    except Unavailable:
        raise
    except Exception:
        # The code was right, and it must still be good once the answers are.
        services.counters.commit_now(guess.clear_failures)
        services.counters.count_ip_attempt(ticket.name, ticket.until, by=-1)
        raise
    with _using_a_try(services, ticket, tries):
        return _admit(services, ticket, guess, checked, answered, client_info, options)


@contextmanager
def _using_a_try(services: Services, ticket: CodeToken, tries: int) -> Iterator[None]:
    try:
        yield
    except AuthError:
        if tries >= MAX_TRIES:  # so that asking again brings a new one
            services.single_use.consume_now(ticket.name, ticket.until)
        raise


def _judge(services: Services, key: str, code: str, guess: rate_limit.Attempt) -> None:
    if not crypto.constant_time_equal(
        services.counters.get_code_mac(key), crypto.mac(key, typed_codes.normalize(code))
    ):
        guess.record_failure()
        security_log.emit(
            "login_failed", user=guess.account.id if guess.account else None, reason="wrong code"
        )
        raise InvalidCredentials(WRONG_CODE_MESSAGE)


def _sign_up(
    services: Services,
    ticket: CodeToken,
    guess: rate_limit.Attempt,
    client_info: ClientInfo,
    signup_input: SignupInput,
) -> tuple[Account | None, ValidatedSignup | None]:
    if guess.account:
        return guess.account, signup_form.validate_if_incomplete(
            services, signup_input, client_info, guess.account
        )
    account = Account.new(ticket.email, None)
    account.mark_verified()
    registration.prepare_account(services, account, "code", client_info, signup_input)
    with suppress(EmailTaken):  # by a request that ran beside this one
        registration.create(services, account)
    return services.accounts.find(ticket.email), None


def _admit(
    services: Services,
    ticket: CodeToken,
    guess: rate_limit.Attempt,
    checked: Account | None,
    answered: ValidatedSignup | None,
    client_info: ClientInfo,
    options: SessionOptions,
) -> Tokens:
    wrong = InvalidCredentials(WRONG_CODE_MESSAGE)
    if checked is None or checked.email != ticket.email:
        raise wrong

    def settle(account: Account) -> None:
        if ticket.stamp != _stamp(ticket.key, account) or services.single_use.is_used(ticket.name):
            raise wrong

    writes = [guess.clear_failures, services.single_use.consume(ticket.name, ticket.until)]
    arrival = LoginEffects(verifies_email=True, resets_unverified_account=True, method="code")
    proof = VerifiedCredential(["otp"], settle, writes, effects=arrival, signup_fields=answered)
    return gate.complete(services, checked, proof, client_info, options, wrong)


def _stamp(key: str, account: Account | None) -> str:
    """Changes when the account is taken back, and does not show the asker whether there is one."""
    return crypto.mac(key, f"taken back {account.recovered_at if account else 0:.3f}")


def _read(services: Services, code_token: str) -> CodeToken | None:
    key_set = services.signing_keys.get()
    said = signed_tokens.verify(key_set, "code", code_token)
    if said is None:
        return None
    until = said.get("until", said["exp"])  # an earlier release's has neither this nor a stamp
    return _ticket(key_set, said["jti"], said["email"], until, said.get("stamp", ""))


def _ticket(key_set: KeySet, id_: str, email: str, until: int, stamp: str = "") -> CodeToken:
    key = signed_tokens.derive_key(key_set, f"code {id_}")
    return CodeToken(id_, email, until, key, stamp or _stamp(key, None))
