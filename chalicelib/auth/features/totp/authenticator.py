"""Authenticator apps (RFC 6238).

A code is good for one step either side of now, and once. A guess is counted, by a conditional
write, before it is compared, and nothing but a right code clears the count. A new password brings
a few guesses that need not wait: see `Totp.spare_some`.
"""

import base64
import math
import time
from contextlib import suppress
from urllib.parse import quote

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP

from ...base import crypto, security_log
from ...base.errors import AuthError, InvalidRequest, NotFound, TooManyAttempts, WrongCode
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority, Totp
from ...base.models.client_info import ClientInfo
from ...base.security import recovery_codes, session_factors
from ...base.settings import DAY, MINUTE
from ...base.text import typed_codes
from ...core.email import email_queue
from ...core.protection import credential_guards, encryption
from ...core.protection.rate_limit import BackoffPolicy
from ...core.services import Services
from ...core.sign_in import step_up_tokens
from ...core.sign_in.login import VerifiedCredential
from ...core.tokens.verifier import User

DIGITS, STEP_SECONDS = 6, 30
ENROL_WITHIN_SECONDS = 15 * MINUTE
CODE_BACKOFF = BackoffPolicy("codes", free=5, first_wait=MINUTE, longest_wait=DAY)
METHOD_NAME = "authenticator app"
TOO_MANY_CODES_MESSAGE = msg("error.too_many_app_codes")


def code_at(seed: bytes, when: float, digits: int = DIGITS) -> str:
    # SHA-1 is all that many apps do, and its collisions do not weaken HMAC.
    return TOTP(seed, digits, SHA1(), STEP_SECONDS).generate(when).decode()  # noqa: S303


def verify_code(
    services: Services, checked: Account, code: str, client_info: ClientInfo, wrong: AuthError
) -> VerifiedCredential:
    if checked.totp is None:
        raise wrong
    sealed = checked.totp.seed
    seed = encryption.decrypt(
        services, checked.id, sealed
    )  # first, so that an outage costs no guess

    def current(account: Account) -> Totp:
        app = account.totp
        # Sealed differently, it is another app's seed, unless `keys reseal` has just passed.
        if app and (
            app.seed == sealed or encryption.decrypt(services, account.id, app.seed) == seed
        ):
            return app
        raise wrong

    def count(account: Account) -> Totp:
        app, now = current(account), time.time()
        left = app.guessed_at + CODE_BACKOFF.wait_after(app.guesses) - now
        if app.guesses >= CODE_BACKOFF.free and left > 0:
            if not app.spare:
                security_log.emit("throttled", user=account.id, reason="wrong codes")
                raise TooManyAttempts(TOO_MANY_CODES_MESSAGE, math.ceil(left))
            app.spare -= 1
        app.guesses, app.guessed_at = app.guesses + 1, now
        return app

    counted = services.accounts.update(checked, count, if_gone=wrong, priority=Priority.PROOF)
    step = _step_of(seed, code)
    if step <= counted.last_step:
        if counted.guesses >= CODE_BACKOFF.free:
            email_queue.notify(services, "wrong_codes", checked, client_info)
        raise wrong

    def settle(account: Account) -> None:
        app = current(account)
        if step <= app.last_step:
            raise wrong
        account.totp = Totp(app.seed, step)

    checked.revision = ""  # it has just been written, so the store must read it again
    return VerifiedCredential(["otp"], settle, verified_with=[session_factors.TOTP])


def begin_enrolment(services: Services, user: User, step_up_token: str | None) -> tuple[str, str]:
    """The secret and its URI. An app that the account has already stays until `confirm`."""
    seed, sealed = encryption.new_totp_seed(services, user.id)

    def change(account: Account) -> str:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        credential_guards.require_verified_email(services.settings, account)
        step_up_tokens.save_enrolment(account, user, "totp", sealed, ENROL_WITHIN_SECONDS)
        return account.email

    email = services.accounts.update(user.id, change)
    secret = base64.b32encode(seed).decode()
    # Apps split the label at its first colon, encoded or not.
    issuer = quote(services.app_name.replace(":", " "), safe="")
    label = f"{issuer}:{quote(email, safe='@')}"
    kind = f"algorithm=SHA1&digits={DIGITS}&period={STEP_SECONDS}"
    return secret, f"otpauth://totp/{label}?secret={secret}&issuer={issuer}&{kind}"


def has_pending_enrolment(account: Account, user: User) -> bool:
    with suppress(NotFound):
        return bool(step_up_tokens.get_enrolment(account, user, "totp", NotFound()))
    return False


def confirm_enrolment(
    services: Services, user: User, code: str, client_info: ClientInfo
) -> list[str]:
    """Returns new recovery codes. Every other session ends."""
    not_begun = InvalidRequest(msg("error.app_not_begun"))
    checked = services.accounts.require(user.id)
    sealed, until = step_up_tokens.get_enrolment(checked, user, "totp", not_begun)
    seed = encryption.decrypt(services, user.id, sealed)
    if (
        services.counters.count_ip_attempt(f"enrolling {sealed}", math.ceil(until))
        > CODE_BACKOFF.free
    ):
        raise TooManyAttempts(msg("error.add_app_again"), 1)
    step, codes = _step_of(seed, code), recovery_codes.new_codes()
    if not step:
        raise WrongCode(msg("error.wrong_first_code"))
    to_store = encryption.encrypt(services, user.id, seed)

    def change(account: Account) -> None:
        step_up_tokens.take_enrolment(account, user, "totp", sealed, not_begun)
        account.sessions = {user.session_id: account.session(user.session_id)}
        account.end_grants()
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            account.totp, account.recovery_codes = (
                Totp(to_store, step),
                recovery_codes.digests(codes),
            )
        credential_guards.record_session_mfa(account, user, ["otp"], [session_factors.TOTP])

    services.accounts.update(checked, change, priority=Priority.ENDS_ALL)
    email_queue.log_and_alert(
        services, checked, "factor_added", METHOD_NAME, client_info, message=msg("way.app")
    )
    return codes


def remove(
    services: Services, user: User, step_up_token: str | None, client_info: ClientInfo
) -> None:
    def change(account: Account) -> Account:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        if account.totp is None:
            raise NotFound(msg("error.no_app"))
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            account.totp = None
        return account

    account = services.accounts.update(user.id, change, priority=Priority.ENDS_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", METHOD_NAME, client_info, message=msg("way.app")
    )


def reencrypt_seeds(account: Account, keys: list[str]) -> None:
    """Put its app's seed, and that of any which is being added, under the first of `keys`."""

    def anew(sealed: str) -> str:
        return encryption.reencrypt(keys, account.id, sealed) or sealed

    if account.totp:
        account.totp.seed = anew(account.totp.seed)
    step_up_tokens.update_enrolments(account, "totp", anew)


def _step_of(seed: bytes, text: str) -> int:
    """The latest step near now that has this code, or 0."""
    code, now = typed_codes.normalize(text), int(time.time() // STEP_SECONDS)
    steps = now - 1, now, now + 1
    return max(
        step * crypto.constant_time_equal(code, code_at(seed, step * STEP_SECONDS))
        for step in steps
    )
