"""Login with an emailed one-time code (OTP). It verifies the email address, and is one factor.

Account enumeration: requesting a code does the same work for every address. The mailer decides
later whether to send it.

Stolen codes: the mailer derives the code from a salt, which is in the table, and a key, which is
derived from the requester's `code_token`. So the code works only with that token, and neither the
table nor the queue alone reveals it.

Brute force and replay: a code expires, allows MAX_TRIES guesses and works once.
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
from ...core.sign_in import login
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from ...core.signup import registration, signup_form
from ...core.signup.signup_form import SignupInput, ValidatedSignup
from ...core.tokens import signed_tokens
from ...store.email_outbox import EmailJob

DIGITS, MAX_TRIES = 8, 5
LIFETIME_SECONDS = 10 * MINUTE
# Counted over all codes for one email address, so that requesting new codes does not give an
# attacker unlimited guesses.
CODE_BACKOFF = rate_limit.BackoffPolicy(
    "codes", free=3 * MAX_TRIES, first_wait=MINUTE, longest_wait=HOUR
)
WRONG_CODE_MESSAGE = msg("error.wrong_mailed_code")


@dataclass(frozen=True)
class CodeToken:
    """The verified contents of a `code_token`."""

    id: str
    email: str
    until: int  # when the counter of its tries expires
    key: str = field(repr=False)
    stamp: str  # see _recovery_stamp

    @property
    def name(self) -> str:
        return f"code {self.id}"


def request_code(
    services: Services,
    email: str,
    client_info: ClientInfo,
    previous_token: str | None = None,
    invitation: str | None = None,
    *,
    captcha: str | None = None,
) -> str:
    """Queue a code and return its `code_token`.

    If the code of `previous_token` is still valid, the same code is sent again.
    """
    address = email_addresses.normalize_deliverable(email)
    key_set = services.signing_keys.get()
    enforced_sso.reject_if_enforced(services, address)
    rate_limit.limit_by_ip(services, client_info)
    email_queue.run_request_hooks(services, "code", address, client_info, captcha)
    is_closed = services.settings.registration == "closed"
    invited = is_closed and registration.is_invited(services, address, invitation)
    # A known device has its own email quota, which an attacker cannot use up.
    user_id, _ = services.counters.owner_and_failures(address)
    account = services.accounts.get_in_constant_time(user_id)
    is_known_device = known_devices.recognise(account, client_info.device)
    # The mailer has the same rate limit, but cannot tell the user. This check counts every address
    # in the same way, whether or not it has an account.
    if is_known_device:
        quota = address, "codes asked for by a known browser"
    else:
        quota = email_addresses.alias_group(address), "codes asked for"
    request_id = crypto.new_id()
    if wait := services.counters.count_email_or_get_wait(
        request_id, quota, services.mails["code"].per_hour, HOUR
    ):
        security_log.emit("throttled", user=user_id, reason="codes asked for")
        raise TooManyAttempts(msg("error.no_more_codes"), wait)

    token = _verify_token(services, previous_token or "")
    if not (token and token.email == address and _can_be_sent_again(services, token, account)):
        token = _build_token(key_set, crypto.new_id(), address, int(time.time()) + HOUR)
    try:
        email_queue.enqueue(
            services,
            "code",
            address,
            client_info,
            user_id=user_id if is_known_device else None,
            detail=token.key,
            invited=invited,
        )
    except Unavailable:
        with suppress(Unavailable):
            services.counters.uncount_email(request_id, quota, HOUR)
        raise
    claims = {"jti": token.id, "email": address, "until": token.until}
    claims["stamp"] = _recovery_stamp(token.key, account)
    return signed_tokens.issue(key_set, "code", LIFETIME_SECONDS, claims)


def _can_be_sent_again(services: Services, token: CodeToken, account: Account | None) -> bool:
    """Resending does not extend the counter of tries, so the code must expire before it does."""
    return (
        time.time() + LIFETIME_SECONDS < token.until
        and token.stamp == _recovery_stamp(token.key, account)
        and not services.single_use.is_used(token.name)
    )


def should_send(services: Services, job: EmailJob) -> bool:
    account = services.accounts.find(job.to)
    may_register = job.invited or services.settings.registration == "open"
    return not account.disabled if account else may_register


def generate_code(services: Services, job: EmailJob) -> str:
    """Every job with the same key gets the same code, so a second email never cancels the first."""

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
    token = _verify_token(services, code_token)
    if token is None or services.single_use.is_used(token.name):
        raise InvalidCredentials(WRONG_CODE_MESSAGE)
    # Checked first, so that a rate-limited request does not use one of this code's tries.
    attempt = rate_limit.count_attempt(services, token.email, client_info, CODE_BACKOFF)
    tries = services.counters.count_ip_attempt(token.name, token.until)
    with _consuming_after_last_try(services, token, tries):
        _verify_code(services, token.key, code if tries <= MAX_TRIES else "", attempt)
    try:
        snapshot, signup_fields = _find_or_create_account(
            services, token, attempt, client_info, signup_input or SignupInput(details)
        )
    except Unavailable:
        raise
    except Exception:
        # The code was correct. It must still work when the user has corrected the sign-up fields.
        services.counters.commit_now(attempt.clear_failures)
        services.counters.count_ip_attempt(token.name, token.until, by=-1)
        raise
    with _consuming_after_last_try(services, token, tries):
        return _complete_login(
            services, token, attempt, snapshot, signup_fields, client_info, options
        )


@contextmanager
def _consuming_after_last_try(services: Services, token: CodeToken, tries: int) -> Iterator[None]:
    try:
        yield
    except AuthError:
        if tries >= MAX_TRIES:  # so that the next request gets a new code
            services.single_use.consume_now(token.name, token.until)
        raise


def _verify_code(services: Services, key: str, code: str, attempt: rate_limit.Attempt) -> None:
    if not crypto.constant_time_equal(
        services.counters.get_code_mac(key), crypto.mac(key, typed_codes.normalize(code))
    ):
        attempt.record_failure()
        security_log.emit(
            "login_failed",
            user=attempt.account.id if attempt.account else None,
            reason="wrong code",
        )
        raise InvalidCredentials(WRONG_CODE_MESSAGE)


def _find_or_create_account(
    services: Services,
    token: CodeToken,
    attempt: rate_limit.Attempt,
    client_info: ClientInfo,
    signup_input: SignupInput,
) -> tuple[Account | None, ValidatedSignup | None]:
    if attempt.account:
        return attempt.account, signup_form.validate_if_incomplete(
            services, signup_input, client_info, attempt.account
        )
    account = Account.new(token.email, None)
    account.mark_verified()
    registration.prepare_account(services, account, "code", client_info, signup_input)
    with suppress(EmailTaken):  # a parallel request created the account
        registration.create(services, account)
    return services.accounts.find(token.email), None


def _complete_login(
    services: Services,
    token: CodeToken,
    attempt: rate_limit.Attempt,
    snapshot: Account | None,
    signup_fields: ValidatedSignup | None,
    client_info: ClientInfo,
    options: SessionOptions,
) -> Tokens:
    wrong_code = InvalidCredentials(WRONG_CODE_MESSAGE)
    if snapshot is None or snapshot.email != token.email:
        raise wrong_code

    def consume(account: Account) -> None:
        if token.stamp != _recovery_stamp(token.key, account) or services.single_use.is_used(
            token.name
        ):
            raise wrong_code

    writes = [attempt.clear_failures, services.single_use.consume(token.name, token.until)]
    effects = LoginEffects(verifies_email=True, resets_unverified_account=True, method="code")
    credential = VerifiedCredential(
        ["otp"], consume, writes, effects=effects, signup_fields=signup_fields
    )
    return login.complete(services, snapshot, credential, client_info, options, wrong_code)


def _recovery_stamp(key: str, account: Account | None) -> str:
    """A value that changes at account recovery. It does not reveal whether the account exists."""
    return crypto.mac(key, f"taken back {account.recovered_at if account else 0:.3f}")


def _verify_token(services: Services, code_token: str) -> CodeToken | None:
    key_set = services.signing_keys.get()
    claims = signed_tokens.verify(key_set, "code", code_token)
    if claims is None:
        return None
    until = claims.get("until", claims["exp"])  # older versions' tokens have no `until` or `stamp`
    return _build_token(key_set, claims["jti"], claims["email"], until, claims.get("stamp", ""))


def _build_token(
    key_set: KeySet, token_id: str, email: str, until: int, stamp: str = ""
) -> CodeToken:
    key = signed_tokens.derive_key(key_set, f"code {token_id}")
    return CodeToken(token_id, email, until, key, stamp or _recovery_stamp(key, None))
