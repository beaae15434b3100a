"""MFA with an authenticator app (TOTP, RFC 6238), so that a stolen password is not enough.

Replay: a code is valid for one time step before and after the current one, and works once.

Brute force: a conditional write counts each guess before it is compared, and only a correct code
clears the count. A new password allows a few guesses without waiting: see
`Totp.grant_spare_attempts`.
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
    # Many authenticator apps support only SHA-1. Its collisions do not weaken HMAC.
    return TOTP(seed, digits, SHA1(), STEP_SECONDS).generate(when).decode()  # noqa: S303


def verify_code(
    services: Services, snapshot: Account, code: str, client_info: ClientInfo, wrong_code: AuthError
) -> VerifiedCredential:
    if snapshot.totp is None:
        raise wrong_code
    encrypted_seed = snapshot.totp.seed
    # Decrypted first, so that an outage does not count as a guess.
    seed = encryption.decrypt(services, snapshot.id, encrypted_seed)

    def same_totp(account: Account) -> Totp:
        totp = account.totp
        # A different ciphertext means a different authenticator app, unless `keys reseal` has just
        # re-encrypted the same seed.
        if totp and (
            totp.seed == encrypted_seed
            or encryption.decrypt(services, account.id, totp.seed) == seed
        ):
            return totp
        raise wrong_code

    def count_guess(account: Account) -> Totp:
        totp, now = same_totp(account), time.time()
        wait_seconds = totp.guessed_at + CODE_BACKOFF.wait_after(totp.guesses) - now
        if totp.guesses >= CODE_BACKOFF.free and wait_seconds > 0:
            if not totp.spare:
                security_log.emit("throttled", user=account.id, reason="wrong codes")
                raise TooManyAttempts(TOO_MANY_CODES_MESSAGE, math.ceil(wait_seconds))
            totp.spare -= 1
        totp.guesses, totp.guessed_at = totp.guesses + 1, now
        return totp

    counted = services.accounts.update(
        snapshot, count_guess, if_gone=wrong_code, priority=Priority.LOGIN
    )
    step = _matching_step(seed, code)
    if step <= counted.last_step:
        if counted.guesses >= CODE_BACKOFF.free:
            email_queue.notify(services, "wrong_codes", snapshot, client_info)
        raise wrong_code

    def consume(account: Account) -> None:
        totp = same_totp(account)
        if step <= totp.last_step:
            raise wrong_code
        account.totp = Totp(totp.seed, step)

    # The account has just been written, so the store must read it again.
    snapshot.revision = ""
    return VerifiedCredential(["otp"], consume, verified_with=[session_factors.TOTP])


def begin_enrolment(services: Services, user: User, step_up_token: str | None) -> tuple[str, str]:
    """Returns the secret and its otpauth URI. The old TOTP seed works until `confirm_enrolment`."""
    seed, encrypted_seed = encryption.new_totp_seed(services, user.id)

    def change(account: Account) -> str:
        step_up_tokens.consume_for_mfa_change(account, user, step_up_token)
        credential_guards.require_verified_email(services.settings, account)
        step_up_tokens.save_enrolment(account, user, "totp", encrypted_seed, ENROL_WITHIN_SECONDS)
        return account.email

    email = services.accounts.update(user.id, change)
    secret = base64.b32encode(seed).decode()
    # Authenticator apps split the label at its first colon, even if it is percent-encoded.
    issuer = quote(services.app_name.replace(":", " "), safe="")
    label = f"{issuer}:{quote(email, safe='@')}"
    parameters = f"algorithm=SHA1&digits={DIGITS}&period={STEP_SECONDS}"
    return secret, f"otpauth://totp/{label}?secret={secret}&issuer={issuer}&{parameters}"


def has_pending_enrolment(account: Account, user: User) -> bool:
    with suppress(NotFound):
        return bool(step_up_tokens.get_enrolment(account, user, "totp", NotFound()))
    return False


def confirm_enrolment(
    services: Services, user: User, code: str, client_info: ClientInfo
) -> list[str]:
    """Returns new recovery codes. Ends every session except the caller's."""
    no_enrolment = InvalidRequest(msg("error.app_not_begun"))
    snapshot = services.accounts.require(user.id)
    encrypted_seed, expires_at = step_up_tokens.get_enrolment(snapshot, user, "totp", no_enrolment)
    seed = encryption.decrypt(services, user.id, encrypted_seed)
    if (
        services.counters.count_ip_attempt(f"enrolling {encrypted_seed}", math.ceil(expires_at))
        > CODE_BACKOFF.free
    ):
        raise TooManyAttempts(msg("error.add_app_again"), 1)
    step = _matching_step(seed, code)
    codes = recovery_codes.new_codes()
    if not step:
        raise WrongCode(msg("error.wrong_first_code"))
    stored_seed = encryption.encrypt(services, user.id, seed)

    def change(account: Account) -> None:
        step_up_tokens.take_enrolment(account, user, "totp", encrypted_seed, no_enrolment)
        account.sessions = {user.session_id: account.require_session(user.session_id)}
        account.end_grants()
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            account.totp = Totp(stored_seed, step)
            account.recovery_codes = recovery_codes.digests(codes)
        credential_guards.record_session_mfa(account, user, ["otp"], [session_factors.TOTP])

    services.accounts.update(snapshot, change, priority=Priority.REVOKE_ALL)
    email_queue.log_and_alert(
        services, snapshot, "factor_added", METHOD_NAME, client_info, message=msg("way.app")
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

    account = services.accounts.update(user.id, change, priority=Priority.REVOKE_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", METHOD_NAME, client_info, message=msg("way.app")
    )


def reencrypt_seeds(account: Account, keys: list[str]) -> None:
    """Re-encrypt the account's TOTP seed, and those of pending enrolments, with `keys[0]`."""

    def reencrypt(encrypted_seed: str) -> str:
        return encryption.reencrypt(keys, account.id, encrypted_seed) or encrypted_seed

    if account.totp:
        account.totp.seed = reencrypt(account.totp.seed)
    step_up_tokens.update_enrolments(account, "totp", reencrypt)


def _matching_step(seed: bytes, text: str) -> int:
    """The latest accepted time step that has this code, or 0 if none has."""
    code, current_step = typed_codes.normalize(text), int(time.time() // STEP_SECONDS)
    matching = [
        step
        for step in (current_step - 1, current_step, current_step + 1)
        if crypto.constant_time_equal(code, code_at(seed, step * STEP_SECONDS))
    ]
    return max(matching, default=0)
