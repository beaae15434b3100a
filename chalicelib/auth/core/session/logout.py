"""Listing sessions, logout and logout everywhere.

Logout takes effect on the server, so a stolen token stops working (OWASP Session Management Cheat
Sheet). Ending a session removes it from its account. The store adds its access tokens to the
blacklist in the same transaction, so either both happen or the caller gets an error.
"""

import time
from contextlib import suppress

from ...base import security_log
from ...base.errors import NotFound, Unauthorized
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority, Session
from ..services import Services
from ..tokens import refresh_tokens
from ..tokens.verifier import UnverifiedToken, User, verify_without_blacklist


def active_sessions(services: Services, account: Account) -> dict[str, Session]:
    """Sessions by id, the most recently used first."""
    now, key_epoch = time.time(), services.signing_keys.get().epoch
    ordered = sorted(account.sessions.items(), key=lambda item: -item[1].last_used_at)
    return {session_id: session for session_id, session in ordered if session.alive(now, key_epoch)}


def end_presented_sessions(
    services: Services, refresh_token: str | None, access_token: UnverifiedToken | None
) -> None:
    """Ends the session of each valid token. A missing or invalid token is ignored."""
    key_set = services.signing_keys.get()
    sessions_to_end = set()
    if token := refresh_tokens.decode(key_set, refresh_token):
        sessions_to_end.add((token.user_id, token.session_id))
    if access_token:
        with suppress(Unauthorized):
            claims = verify_without_blacklist(services.settings, key_set.public_keys, access_token)
            sessions_to_end.add((claims["sub"], claims["sid"]))
    for user_id, session_id in sorted(sessions_to_end):
        end_if_present(services, user_id, session_id, "logout")


def end_if_present(services: Services, user_id: str, session_id: str, reason: str) -> None:
    """Does nothing if the session has already ended."""
    with suppress(NotFound):
        _remove_session(services, user_id, session_id, reason)


def end_session(services: Services, user: User, session_id: str) -> None:
    _remove_session(
        services,
        user.id,
        session_id,
        reason="ended by its owner",
        caller_session_id=user.session_id,
    )


def end_all_sessions(services: Services, user: User) -> None:
    def clear(account: Account) -> None:
        account.require_session(user.session_id)
        account.revoke_all_tokens()

    services.accounts.update(user.id, clear, priority=Priority.REVOKE_ALL, action="sessions_ended")
    security_log.emit("sessions_ended", user=user.id, session=user.session_id, reason="logout-all")


def _remove_session(
    services: Services,
    user_id: str,
    session_id: str,
    reason: str,
    caller_session_id: str | None = None,
) -> None:
    not_found = NotFound(msg("error.no_such_session"))

    def remove(account: Account) -> None:
        if caller_session_id:
            account.require_session(caller_session_id)
        if account.sessions.pop(session_id, None) is None:
            raise not_found

    services.accounts.update(user_id, remove, if_gone=not_found)
    security_log.emit("session_ended", user=user_id, session=session_id, reason=reason)
