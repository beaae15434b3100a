"""Changing the signing keys.

Scheduled rotation logs nobody out. A key is created, then published, then given a time from
which it signs, far enough ahead for every cache to have seen it. Its predecessor stays until
the last token it signed has expired.

Each step is one conditional write, chosen from what is stored. So a run that is killed is
finished by the next, and of two runs at once the slower one re-reads and finds nothing to do.
"""

import time
from dataclasses import replace

from ...base import crypto, security_log
from ...base.models.signing_keys import (
    JWKS_CACHE_SECONDS,
    STALE_SECONDS,
    KeySet,
    SigningKey,
    new_id_key,
)
from ...base.settings import DAY, HOUR, MAX_ACCESS_TTL_SECONDS, MINUTE
from ...store.retry import retry_on_conflict
from ...store.secrets_manager import KeyStore

ROTATE_AFTER_SECONDS = 30 * DAY
PUBLISH_AHEAD_SECONDS = STALE_SECONDS + JWKS_CACHE_SECONDS + 5 * MINUTE
KEEP_RETIRED_SECONDS = MAX_ACCESS_TTL_SECONDS + HOUR


def maintain(store: KeyStore, rotate_now: bool = False, id_tokens: bool = False) -> KeySet:
    """Make the first key, start a rotation that is due or asked for, and drop spent keys.

    With `id_tokens`, and from then on, each key has an RSA key beside it.
    """

    def run() -> KeySet:
        now = time.time()
        stored, version = store.read_private()
        key_set = _next_set(stored, now, rotate_now) if stored else _new_set(1)
        key_set = _with_id_keys(key_set) if id_tokens or key_set.id_keys else key_set
        if key_set != stored:
            version = store.write_private(key_set, replaces=version)
            security_log.emit(
                "keys_changed", reason="rotation", kids=[key.kid for key in key_set.keys]
            )
        store.publish(key_set)
        *others, newest = key_set.keys
        if newest.signs_from is None:
            newest = replace(newest, signs_from=time.time() + PUBLISH_AHEAD_SECONDS)
            key_set = _with_keys(key_set, (*others, newest))
            store.write_private(key_set, replaces=version)
        return key_set

    key_set = retry_on_conflict(run)
    security_log.emit("keys_checked")
    return key_set


def replace_all(store: KeyStore, id_tokens: bool = False) -> KeySet:
    """For a leak: withdraw every key at once, which ends every access token and session."""
    noted = store.fields_to_preserve()

    def make(epoch: int) -> KeySet:
        key_set = replace(_new_set(epoch), **noted)
        return _with_id_keys(key_set) if id_tokens else key_set

    key_set = retry_on_conflict(lambda: store.overwrite(make))
    security_log.emit("keys_changed", reason="emergency", kids=[key.kid for key in key_set.keys])
    return key_set


def _new_set(epoch: int) -> KeySet:
    now = time.time()
    return KeySet((SigningKey.generate(now, now),), crypto.new_secret(), epoch, revision=epoch)


def _next_set(stored: KeySet, now: float, rotate_now: bool) -> KeySet:
    oldest_needed = stored.signer(now - KEEP_RETIRED_SECONDS)
    keys = stored.keys[stored.keys.index(oldest_needed) :]
    signer = stored.signer(now)
    due = rotate_now or now - signer.created_at >= ROTATE_AFTER_SECONDS
    if due and signer == keys[-1]:
        keys += (SigningKey.generate(now, signs_from=None),)
    return stored if keys == stored.keys else _with_keys(stored, keys)


def _with_id_keys(key_set: KeySet) -> KeySet:
    had = key_set.id_keys
    return replace(key_set, id_keys={k.kid: had.get(k.kid) or new_id_key() for k in key_set.keys})


def _with_keys(key_set: KeySet, keys: tuple[SigningKey, ...]) -> KeySet:
    return replace(key_set, keys=keys, revision=key_set.revision + 1)
