"""API keys: long-lived secrets that a machine client exchanges for short-lived access tokens.

These rules limit the harm of a leaked key. A key expires, and has no scope that its user lacks. Its
format is `authkey_USER_SECRET`, so that secret scanners can find it. Only its digest is stored.
"""

import re
import time

from ...base import crypto, security_log
from ...base.errors import InsufficientScope, InvalidCredentials, InvalidRequest, NotFound
from ...base.i18n.messages import msg
from ...base.models.account import Account, ApiKey
from ...base.settings import DAY, HOUR
from ...core.services import Services
from ...core.sign_in import step_up_tokens
from ...core.tokens import access_tokens
from ...core.tokens.access_tokens import AccessToken, TokenSubject
from ...core.tokens.verifier import User

PREFIX = "authkey_"
DEFAULT_DAYS, MAX_DAYS = 90, 365
MAX_KEYS = 20
MAX_NAME_LENGTH = 100
LAST_USE_PRECISION_SECONDS = HOUR  # so that a busy key does not cause a write each time


def create(
    services: Services,
    user: User,
    step_up_token: str | None,
    name: str,
    scopes: list[str],
    days: int,
) -> tuple[str, str]:
    """Returns the key's id and the key. The key cannot be retrieved again."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InvalidRequest(msg("error.bad_name", count=MAX_NAME_LENGTH))
    if not 1 <= days <= MAX_DAYS:
        raise InvalidRequest(msg("error.key_days", count=MAX_DAYS))
    key_id = crypto.new_id()
    secret = f"{PREFIX}{user.id}_{crypto.new_secret()}"
    now = time.time()

    def add(account: Account) -> None:
        step_up_tokens.consume(account, user, step_up_token)
        if not set(scopes) <= set(account.scopes):
            raise InsufficientScope(msg("error.key_scope"))
        account.api_keys = unexpired_keys(account)
        if len(account.api_keys) >= MAX_KEYS:
            raise InvalidRequest(msg("error.too_many_keys", count=MAX_KEYS))
        account.api_keys[key_id] = ApiKey(
            serial=account.next_serial(),
            digest=crypto.digest(secret),
            name=name,
            scopes=sorted(set(scopes)),
            created_at=now,
            expires_at=now + days * DAY,
        )

    services.accounts.update(user.id, add)
    security_log.emit("api_key_created", user=user.id, session=user.session_id, api_key_id=key_id)
    return key_id, secret


def unexpired_keys(account: Account) -> dict[str, ApiKey]:
    now = time.time()
    return {key_id: key for key_id, key in account.api_keys.items() if now < key.expires_at}


def delete(services: Services, user: User, key_id: str) -> None:
    def remove(account: Account) -> None:
        account.require_session(user.session_id)
        if account.api_keys.pop(key_id, None) is None:
            raise NotFound(msg("error.no_such_key"))

    services.accounts.update(user.id, remove)
    security_log.emit("api_key_deleted", user=user.id, session=user.session_id, api_key_id=key_id)


def exchange_for_token(services: Services, unverified_key: str) -> AccessToken:
    invalid_key = InvalidCredentials("The API key is unknown, expired or deleted.")
    match = re.fullmatch(f"{PREFIX}({crypto.ID})_{crypto.SECRET}", unverified_key)
    if match is None:
        raise invalid_key
    key_set = services.signing_keys.get()
    now = time.time()
    digest = crypto.digest(unverified_key)

    def issue_token(account: Account) -> AccessToken:
        for key_id, key in unexpired_keys(account).items():
            if crypto.constant_time_equal(key.digest, digest) and not account.disabled:
                if now - (key.last_used_at or 0) >= LAST_USE_PRECISION_SECONDS:
                    key.last_used_at = now
                scopes = [scope for scope in key.scopes if scope in account.scopes]
                subject = TokenSubject(
                    key_id, key.serial, "native", scopes, key.expires_at, api_key=True
                )
                return access_tokens.issue(services, key_set, account, subject, now)
        raise invalid_key

    token = services.accounts.update(match[1], issue_token, if_gone=invalid_key)
    security_log.emit("api_key_used", user=token.user.id, session=token.subject.id)
    return token
