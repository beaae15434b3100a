"""Trading a refresh token for a new access token, and noticing when one has been copied.

Racing tabs and lost responses look like theft, so the token just retired keeps working for a
grace window and is handed the same successor. A token rotates only once a whole window has
passed since it was last handed out, so no response still on its way can put a retired token
back in the browser. With the Idempotency-Key of the refresh that retired it, it works until its
successor is retired too. Any other retired token ends the session.
"""

import re
import time
from dataclasses import dataclass, field, replace

from . import access_tokens, events, mail, opaque, refresh_tokens
from .access_tokens import AccessToken, Grant
from .errors import InvalidRefresh, InvalidRequest
from .keys import KeySet
from .model import Account, Visitor
from .refresh_tokens import RefreshToken
from .services import Services

ENDED = "The session has ended. Sign in again."


@dataclass(frozen=True)
class Tokens:
    access: AccessToken
    refresh_token: str = field(repr=False)
    remember_for: int | None  # seconds; None if the cookies end with the browser


def refresh(
    services: Services,
    unverified: str | None,
    visitor: Visitor,
    native: bool,
    retry_key: str | None = None,
) -> Tokens:
    if retry_key is not None and not re.fullmatch(r"[A-Za-z0-9_.~-]{22,64}", retry_key):
        raise InvalidRequest("Idempotency-Key must be 22 to 64 random URL-safe characters.")
    retry_digest = opaque.short_digest(retry_key) if retry_key else ""
    settings, key_set, now = services.settings, services.signing_keys.get(), time.time()
    token = refresh_tokens.decode(key_set, unverified)
    if token is None:
        raise InvalidRefresh("The refresh token is missing, or is not one that we issued.")

    def rotate(account: Account) -> Tokens | Account:
        session = account.sessions.get(token.session_id)
        if session is None or not session.alive(now, key_set.epoch):
            raise InvalidRefresh(ENDED)
        if session.native != native:
            raise InvalidRefresh("The refresh token was issued to another kind of client.")
        if token.generation > session.generation:
            raise InvalidRefresh("The refresh token is newer than the stored session.")

        window_ends = now + settings.refresh_grace_seconds
        repeated = bool(retry_digest) and opaque.same(retry_digest, session.retry_digest)
        if token.generation == session.generation:
            if now >= session.rotate_after:
                session.generation += 1
                session.grace_until = session.rotate_after = window_ends
                session.retry_digest = retry_digest
        elif token.generation == session.generation - 1 and (repeated or now < session.grace_until):
            session.rotate_after = max(session.rotate_after, window_ends)
        else:
            del account.sessions[token.session_id]
            return account  # returned, not raised: the deletion must be stored

        session.last_used_at, session.ip = now, visitor.ip
        session.idle_at = now + settings.session_idle_seconds
        successor = replace(token, generation=session.generation)
        return tokens_for(services, key_set, account, successor, now)

    result = services.accounts.update(token.user_id, rotate, if_gone=InvalidRefresh(ENDED))
    if isinstance(result, Account):
        events.emit("refresh_reuse", user=result.id, session=token.session_id, reason="retired")
        mail.notify(services, "token_reuse", result.email, visitor)
        raise InvalidRefresh("The refresh token had been used before, so the session was ended.")
    events.emit("refresh", user=token.user_id, session=token.session_id)
    return result


def tokens_for(
    services: Services, key_set: KeySet, account: Account, token: RefreshToken, now: float
) -> Tokens:
    session = account.sessions[token.session_id]
    grant = Grant(
        id=token.session_id,
        serial=session.serial,
        kind="native" if session.native else services.settings.transport,
        scopes=account.scopes,
        ends_at=session.ends_at,
        proof=None if session.native else token.proof(key_set),
        more={"amr": session.amr, "auth_time": int(session.created_at)},
    )
    return Tokens(
        access=access_tokens.issue(services, key_set, account, grant, now),
        refresh_token=token.encode(key_set),
        remember_for=max(1, round(session.ends_at - now)) if session.remember else None,
    )
