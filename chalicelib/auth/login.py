"""Trading a password for a new session."""

import time

from . import addresses, devices, events, guessing, mail, opaque, passwords, refresh_tokens
from .errors import EmailUnverified, InvalidCredentials
from .model import Account, Rank, Session, Visitor
from .refresh import Tokens, tokens_for
from .refresh_tokens import RefreshToken
from .services import Services

WRONG = "The address or the password is wrong."


def login(
    services: Services,
    email: str,
    password: str,
    visitor: Visitor,
    *,
    native: bool = False,
    remember: bool = False,
    replaces: str | None = None,
) -> Tokens:
    """`replaces` is the refresh token that this browser is about to overwrite, if any."""
    settings = services.settings
    address = addresses.normalize(email)
    passwords.check_length(password)
    key_set = services.signing_keys.get()  # first, so that failing here does not count as a guess
    attempt = guessing.attempt(services, address, password, visitor)
    checked = attempt.account
    if checked is None or not attempt.correct or checked.disabled or checked.email != address:
        attempt.refuse()
        events.emit("login_failed", user=checked.id if checked else None, reason=_why_not(attempt))
        raise InvalidCredentials(WRONG)
    if settings.email_verification == "required" and not checked.email_verified:
        services.counters.commit_alone(attempt.pardon)
        events.emit("login_refused", user=checked.id, reason="address not verified")
        raise EmailUnverified("Open the link that was mailed to this address, then sign in.")

    new_hash = passwords.upgrade(password, checked.password_hash or "")
    now = time.time()
    token = RefreshToken(checked.id, generation=0, seed=opaque.new_secret())
    former = refresh_tokens.decode(key_set, replaces)

    def begin(account: Account) -> Tokens:
        if not guessing.unchanged(account, checked):
            raise InvalidCredentials(WRONG)
        account.password_hash = new_hash or account.password_hash
        account.last_login_at = now
        account.provisional = False  # in use now, so nobody may register over it
        if visitor.device:
            devices.remember(account, visitor.device)
        if former:
            account.sessions.pop(former.session_id, None)
        _make_room(account, settings.max_sessions, now, key_set.epoch)
        account.sessions[token.session_id] = Session(
            serial=account.next_serial(),
            native=native,
            remember=remember,
            key_epoch=key_set.epoch,
            created_at=now,
            last_used_at=now,
            idle_at=now + settings.session_idle_seconds,
            ends_at=now + settings.session_max_seconds,
            user_agent=visitor.user_agent,
            ip=visitor.ip,
        )
        return tokens_for(services, key_set, account, token, now)

    tokens = services.accounts.update(
        checked, begin, if_gone=InvalidCredentials(WRONG), also=[attempt.pardon], rank=Rank.PROOF
    )
    events.emit("login", user=checked.id, session=token.session_id)
    if checked.last_login_at is not None and not devices.recognise(checked, visitor.device):
        mail.notify(services, "new_device", checked.email, visitor)
    return tokens


def _make_room(account: Account, most: int, now: float, key_epoch: int) -> None:
    """Drop the sessions that have run out, then the least recently used."""
    alive = [item for item in account.sessions.items() if item[1].alive(now, key_epoch)]
    alive.sort(key=lambda item: (item[1].last_used_at, item[1].serial), reverse=True)
    account.sessions = dict(alive[: most - 1])


def _why_not(attempt: guessing.Attempt) -> str:
    if attempt.account is None:
        return "unknown address"
    return "account disabled or changed" if attempt.correct else "wrong password"
