"""Refresh token rotation, with reuse detection (RFC 9700, section 4.14).

Each refresh retires the token and returns its successor. If a retired token comes back, someone
has a copy of it, and token_reuse.py ends the session.

Two tabs that refresh at once, or a retry after a lost response, would look like reuse too. So:

- The token that was just retired still works during a grace window, and gets the same successor.
- A token rotates only after a whole window has passed since it was last handed out. Otherwise a
  slow response could put a retired token back in the browser.
- A retry with the same Idempotency-Key works until the successor is retired too.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ...base import crypto, security_log
from ...base.errors import InvalidRefresh, InvalidRequest
from ...base.models.account import Account, OAuthClientSession, Session
from ...base.models.client_info import ClientInfo
from ...base.models.scopes import is_allowed_for_client
from ...base.models.signing_keys import KeySet
from ...base.settings import Settings
from ..email import email_queue
from ..services import Services
from ..tokens import access_tokens, refresh_tokens
from ..tokens.access_tokens import AccessToken, TokenSubject
from ..tokens.refresh_tokens import RefreshToken
from ..tokens.verifier import WITHHELD
from .token_reuse import SessionRevocation

if TYPE_CHECKING:
    from ...base.models.oauth_grants import TokenFamily
    from ..tokens.dpop import VerifiedProof

ENDED = "The session has ended. Sign in again."

# Applies an OpenID client's current registration to its session. Returns the token's scopes.
NarrowScopes = Callable[[Session, OAuthClientSession], list[str]]


@dataclass(frozen=True)
class Tokens:
    access: AccessToken
    refresh_token: str = field(repr=False)
    remember_for: int | None  # seconds; None if the cookies end with the browser
    oauth_client: OAuthClientSession | None = None
    flags: tuple[str, ...] = ()  # for a login's response; see `Feature.after_login`


@dataclass(frozen=True)
class _ReuseDetected:
    """A result and not an exception, because the end of the session must be stored."""

    account: Account


def refresh(
    services: Services,
    unverified_token: str | None,
    client_info: ClientInfo,
    native: bool,
    idempotency_key: str | None = None,
    dpop_key: "VerifiedProof | None" = None,
    client_id: str | None = None,
    narrow_scopes: NarrowScopes | None = None,
    confidential: bool = False,
) -> Tokens:
    """An OpenID client passes `client_id` and `narrow_scopes`, and `confidential` if it has sent
    its secret.
    """
    retry_digest = _digest_of_idempotency_key(idempotency_key)
    settings, key_set, now = services.settings, services.signing_keys.get(), time.time()
    token = refresh_tokens.decode(key_set, unverified_token)
    if token is None:
        raise InvalidRefresh("The refresh token is missing, or is not one that we issued.")

    revocation = SessionRevocation(services, token.session_id, key_set.epoch)
    dpop_writes = [dpop_key.consume(services)] if dpop_key else []
    writes = list(dpop_writes)  # stored with the account; each attempt below fills it anew

    def rotate(account: Account) -> Tokens | _ReuseDetected:
        session = _active_session(account, token, now, key_set.epoch)
        _check_client(session, native=native, client_id=client_id)
        # Before reuse detection, so that a thief without the key cannot end the session.
        _check_dpop_binding(services, session, dpop_key, confidential=confidential)
        is_reuse = not rotate_if_due(settings, session, token.generation, now, retry_digest)
        if is_reuse:
            writes[:] = dpop_writes + revocation.apply(account)
            return _ReuseDetected(account)
        writes[:] = dpop_writes
        _record_use(settings, account, session, client_info, now)
        client_scopes = None
        if session.oauth_client and narrow_scopes:
            client_scopes = narrow_scopes(session, session.oauth_client)
        successor = replace(token, generation=session.generation)
        return issue_tokens(services, key_set, account, successor, now, client_scopes)

    ended = InvalidRefresh(ENDED)
    result = services.accounts.update(token.user_id, rotate, if_gone=ended, also=writes)
    user_id, session_id = token.user_id, token.session_id
    if isinstance(result, _ReuseDetected):
        security_log.emit("refresh_reuse", user=user_id, session=session_id, reason="retired")
        email_queue.notify(services, "token_reuse", result.account, client_info)
        raise InvalidRefresh("The refresh token had been used before, so the session was ended.")
    security_log.emit("refresh", user=user_id, session=session_id)
    return result


def rotate_if_due(
    settings: Settings,
    family: "Session | TokenFamily",
    generation: int,
    now: float,
    retry_digest: str = "",
) -> bool:
    """`generation` is that of the token that was sent. Returns False if this is token reuse."""
    if generation > family.generation:
        raise InvalidRefresh("The refresh token is newer than the stored session.")
    window_ends = now + settings.refresh_grace_seconds

    is_current = generation == family.generation
    if is_current:
        if now >= family.rotate_after:
            family.generation += 1
            family.grace_until = family.rotate_after = window_ends
            family.retry_digest = retry_digest
        return True

    was_just_retired = generation == family.generation - 1
    is_retry = bool(retry_digest) and crypto.constant_time_equal(retry_digest, family.retry_digest)
    if was_just_retired and (is_retry or now < family.grace_until):
        # The current token is handed out again, so it must not rotate for another window.
        family.rotate_after = max(family.rotate_after, window_ends)
        return True
    return False


def _digest_of_idempotency_key(idempotency_key: str | None) -> str:
    if idempotency_key is None:
        return ""
    if not re.fullmatch(r"[A-Za-z0-9_.~-]{22,64}", idempotency_key):
        raise InvalidRequest("Idempotency-Key must be 22 to 64 random URL-safe characters.")
    return crypto.short_digest(idempotency_key)


def _active_session(account: Account, token: RefreshToken, now: float, key_epoch: int) -> Session:
    session = account.sessions.get(token.session_id)
    if session is None or not session.alive(now, key_epoch):
        raise InvalidRefresh(ENDED)
    return session


def _check_client(session: Session, *, native: bool, client_id: str | None) -> None:
    """Reject another kind of client: a browser's token must not get a JWT without a fingerprint."""
    issued_to = session.oauth_client.client_id if session.oauth_client else None
    if session.native != native or issued_to != client_id:
        raise InvalidRefresh("The refresh token was issued to another kind of client.")


def _check_dpop_binding(
    services: Services, session: Session, dpop_key: "VerifiedProof | None", *, confidential: bool
) -> None:
    thumbprint = dpop_key.thumbprint if dpop_key else ""
    if confidential:
        # The client's secret protects its refresh token, so it may change keys (RFC 9449, 5).
        session.key = thumbprint
    if not session.native and not (session.key and thumbprint):
        # A browser's session follows AUTH_TRANSPORT, which may have changed to or from dpop.
        session.key = thumbprint
    if session.key and session.key != thumbprint:
        raise InvalidRefresh("The refresh token is bound to a key that did not sign this request.")
    if dpop_key:
        dpop_key.reject_replay(services)


def _record_use(
    settings: Settings, account: Account, session: Session, client_info: ClientInfo, now: float
) -> None:
    session.last_used_at, session.ip = now, client_info.ip
    session.idle_at = now + settings.session_idle_seconds
    if session.oauth_client:  # using an OpenID client also keeps the user's own session active
        parent = account.sessions[session.oauth_client.parent]
        parent.last_used_at, parent.idle_at = now, session.idle_at


def issue_tokens(
    services: Services,
    key_set: KeySet,
    account: Account,
    token: RefreshToken,
    now: float,
    client_scopes: list[str] | None = None,
) -> Tokens:
    """`client_scopes` are those of its scopes that an OpenID client wants in this token."""
    session = account.sessions[token.session_id]
    client, scopes = session.oauth_client, account.scopes
    auth_time = client.auth_time if client else int(session.signed_in_at)
    claims: dict[str, object] = {"amr": session.amr, "auth_time": auth_time}
    if session.key:
        claims["cnf"] = {"jkt": session.key}
    if client and client_scopes is not None and client_scopes != client.scopes:
        claims[WITHHELD] = " ".join(sorted(set(client.scopes) - set(client_scopes)))
        client = replace(client, scopes=client_scopes)
    if client:
        claims["client_id"] = client.client_id
        scopes = _account_scopes_for_client(services, client, account)
    subject = TokenSubject(
        id=token.session_id,
        serial=session.serial,
        kind=_token_kind(services.settings, session),
        scopes=scopes,
        ends_at=session.ends_at,
        fingerprint=None if session.native else token.fingerprint(key_set),
        claims=claims,
    )
    return Tokens(
        access=access_tokens.issue(services, key_set, account, subject, now),
        refresh_token=token.encode(key_set),
        remember_for=max(1, round(session.ends_at - now)) if session.remember else None,
        oauth_client=client,
    )


def _token_kind(settings: Settings, session: Session) -> str:
    """tokens/verifier.py lists the kinds."""
    if not session.native:
        return settings.transport
    kind = "app" if session.oauth_client else "native"
    return f"{kind}-dpop" if session.key else kind


def _account_scopes_for_client(
    services: Services, client: OAuthClientSession, account: Account
) -> list[str]:
    """The registration is checked too. Any client can hold OpenID's scopes, such as `email`, and
    an account's scope may have the same name.
    """
    registration = services.client(client.client_id)
    allowed = registration.get("scopes") if registration else []
    return [
        scope
        for scope in account.scopes
        if scope in client.scopes and is_allowed_for_client(scope, allowed)
    ]
