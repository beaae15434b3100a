"""Trading a refresh token for a new access token, and noticing when one has been copied.

Racing tabs and lost responses look like theft, so the token just retired keeps working for a
grace window and is handed the same successor. A token rotates only once a whole window has
passed since it was last handed out, so no response still on its way can put a retired token
back in the browser. With the Idempotency-Key of the refresh that retired it, it works until its
successor is retired too. Any other retired token ends the session.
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


@dataclass(frozen=True)
class Tokens:
    access: AccessToken
    refresh_token: str = field(repr=False)
    remember_for: int | None  # seconds; None if the cookies end with the browser
    oauth_client: OAuthClientSession | None = None
    flags: tuple[str, ...] = ()  # for a sign-in's answer; see `Feature.arrived`


def refresh(
    services: Services,
    unverified: str | None,
    client_info: ClientInfo,
    native: bool,
    retry_key: str | None = None,
    key: "VerifiedProof | None" = None,
    client_id: str | None = None,
    hold_to_terms: Callable[[Session, OAuthClientSession], list[str]] | None = None,
    confidential: bool = False,
) -> Tokens:
    """`key` is that of the request's DPoP proof, and `client_id` the app that has authenticated.

    `hold_to_terms` may narrow an app's session, and gives the scopes of this one token.
    `confidential` says that the app has shown its secret.
    """
    if retry_key is not None and not re.fullmatch(r"[A-Za-z0-9_.~-]{22,64}", retry_key):
        raise InvalidRequest("Idempotency-Key must be 22 to 64 random URL-safe characters.")
    retry_digest = crypto.short_digest(retry_key) if retry_key else ""
    settings, key_set, now = services.settings, services.signing_keys.get(), time.time()
    token = refresh_tokens.decode(key_set, unverified)
    if token is None:
        raise InvalidRefresh("The refresh token is missing, or is not one that we issued.")

    proof_writes = [key.consume(services)] if key else []
    writes = list(proof_writes)
    revocation = SessionRevocation(services, token.session_id, key_set.epoch)

    def rotate(account: Account) -> Tokens | Account:
        session = account.sessions.get(token.session_id)
        if session is None or not session.alive(now, key_set.epoch):
            raise InvalidRefresh(ENDED)
        if (
            session.native != native
            or (session.oauth_client and session.oauth_client.client_id) != client_id
        ):
            raise InvalidRefresh("The refresh token was issued to another kind of client.")
        # First: who lacks the key must be able to end nothing.
        _check_key(services, session, key, confidential)
        if not rotate_if_due(settings, session, token.generation, now, retry_digest):
            writes[:] = [*proof_writes, *revocation.apply(account)]
            return account  # returned, not raised: the deletion must be stored

        writes[:] = proof_writes
        session.last_used_at, session.ip = now, client_info.ip
        session.idle_at = now + settings.session_idle_seconds
        only = None
        if session.oauth_client:  # using an app is using the sign-in that it lives inside
            parent = account.sessions[session.oauth_client.parent]
            parent.last_used_at, parent.idle_at = now, session.idle_at
            only = hold_to_terms(session, session.oauth_client) if hold_to_terms else None
        successor = replace(token, generation=session.generation)
        return issue_tokens(services, key_set, account, successor, now, only)

    result = services.accounts.update(
        token.user_id, rotate, if_gone=InvalidRefresh(ENDED), also=writes
    )
    if isinstance(result, Account):
        security_log.emit(
            "refresh_reuse", user=result.id, session=token.session_id, reason="retired"
        )
        email_queue.notify(services, "token_reuse", result, client_info)
        raise InvalidRefresh("The refresh token had been used before, so the session was ended.")
    security_log.emit("refresh", user=token.user_id, session=token.session_id)
    return result


def rotate_if_due(
    settings: Settings,
    line: "Session | TokenFamily",
    generation: int,
    now: float,
    retry_digest: str = "",
) -> bool:
    """Rotate, if that is due. False if the token shown was retired too long ago: it is a copy."""
    if generation > line.generation:
        raise InvalidRefresh("The refresh token is newer than the stored session.")
    window_ends = now + settings.refresh_grace_seconds
    repeated = bool(retry_digest) and crypto.constant_time_equal(retry_digest, line.retry_digest)
    if generation == line.generation:
        if now >= line.rotate_after:
            line.generation += 1
            line.grace_until = line.rotate_after = window_ends
            line.retry_digest = retry_digest
    elif generation == line.generation - 1 and (repeated or now < line.grace_until):
        line.rotate_after = max(line.rotate_after, window_ends)
    else:
        return False
    return True


def _check_key(
    services: Services, session: Session, key: "VerifiedProof | None", confidential: bool
) -> None:
    shown = key.thumbprint if key else ""
    if confidential:
        # Its secret guards the refresh token. A key binds only the access token (RFC 9449, 5).
        session.key = shown
    if not session.native and not (session.key and shown):
        session.key = shown  # AUTH_TRANSPORT has changed, to or from dpop, or is not that
    if session.key and session.key != shown:
        raise InvalidRefresh("The refresh token is bound to a key that did not sign this request.")
    if key:
        key.reject_replay(services)


def issue_tokens(
    services: Services,
    key_set: KeySet,
    account: Account,
    token: RefreshToken,
    now: float,
    only: list[str] | None = None,
) -> Tokens:
    """`only` has those of an app's scopes that it wants this time."""
    session = account.sessions[token.session_id]
    app, kind, scopes = session.oauth_client, services.settings.transport, account.scopes
    auth_time = app.auth_time if app else int(session.signed_in_at)
    more: dict[str, object] = {"amr": session.amr, "auth_time": auth_time}
    if session.native:
        kind = ("app" if app else "native") + ("-dpop" if session.key else "")
    if session.key:
        more["cnf"] = {"jkt": session.key}
    if app and only is not None and only != app.scopes:
        more[WITHHELD] = " ".join(sorted(set(app.scopes) - set(only)))
        app = replace(app, scopes=only)
    if app:
        more["client_id"], scopes = app.client_id, _share_of(services, app, scopes)
    proof = None if session.native else token.fingerprint(key_set)
    grant = TokenSubject(
        token.session_id, session.serial, kind, scopes, session.ends_at, proof, claims=more
    )
    return Tokens(
        access=access_tokens.issue(services, key_set, account, grant, now),
        refresh_token=token.encode(key_set),
        remember_for=max(1, round(session.ends_at - now)) if session.remember else None,
        oauth_client=app,
    )


def _share_of(services: Services, app: OAuthClientSession, of_account: list[str]) -> list[str]:
    """An account's scope may be named like one of OpenID's, which any app's session can hold."""
    client = services.client(app.client_id)
    allowed = client.get("scopes") if client else []
    return [one for one in of_account if one in app.scopes and is_allowed_for_client(one, allowed)]
