"""Listing and ending sessions.

To end a session is to remove it from its account. The store blacklists its access tokens in
the same transaction, so either both have happened or the caller gets an error.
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
    """By id, the most recently used first."""
    now, key_epoch = time.time(), services.signing_keys.get().epoch
    ordered = sorted(account.sessions.items(), key=lambda item: -item[1].last_used_at)
    return {id_: session for id_, session in ordered if session.alive(now, key_epoch)}


def end_presented_sessions(
    services: Services, refresh_token: str | None, access: UnverifiedToken | None
) -> None:
    """End the session of each credential that is ours. With none, there is nothing to end."""
    key_set = services.signing_keys.get()
    named = set()
    if token := refresh_tokens.decode(key_set, refresh_token):
        named.add((token.user_id, token.session_id))
    if access:
        with suppress(Unauthorized):
            claims = verify_without_blacklist(services.settings, key_set.public_keys, access)
            named.add((claims["sub"], claims["sid"]))
    for user_id, session_id in sorted(named):
        end_if_present(services, user_id, session_id, "logout")


def end_if_present(services: Services, user_id: str, session_id: str, reason: str) -> None:
    """It may have ended already."""
    with suppress(NotFound):
        _end(services, user_id, session_id, reason)


def end_session(services: Services, user: User, session_id: str) -> None:
    _end(services, user.id, session_id, reason="ended by its owner", caller=user.session_id)


def end_all_sessions(services: Services, user: User) -> None:
    def clear(account: Account) -> None:
        account.session(user.session_id)
        account.revoke_all_tokens()

    services.accounts.update(user.id, clear, priority=Priority.ENDS_ALL, action="sessions_ended")
    security_log.emit("sessions_ended", user=user.id, session=user.session_id, reason="logout-all")


def _end(
    services: Services, user_id: str, session_id: str, reason: str, caller: str | None = None
) -> None:
    unknown = NotFound(msg("error.no_such_session"))

    def remove(account: Account) -> None:
        if caller:
            account.session(caller)
        if account.sessions.pop(session_id, None) is None:
            raise unknown

    services.accounts.update(user_id, remove, if_gone=unknown)
    security_log.emit("session_ended", user=user_id, session=session_id, reason=reason)
