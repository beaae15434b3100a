"""Rotation of the JWT signing keys, which limits how long a leaked key can forge tokens.

Scheduled rotation logs nobody out. A new key is created, then published in the JWKS (RFC 7517),
then given a time at which it starts signing, late enough for every cache to have it. The previous
key stays until the last token that it signed has expired.

Each step is one conditional write, chosen from the stored state. So the next run finishes a run
that was killed, and the slower of two concurrent runs reads again and finds nothing to do.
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
    """Creates the first key, starts a rotation that is due or requested, and drops expired keys.

    Once `id_tokens` has been passed, each key also has an RSA key for OpenID Connect ID tokens.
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
        *older, newest = key_set.keys
        if newest.signs_from is None:
            newest = replace(newest, signs_from=time.time() + PUBLISH_AHEAD_SECONDS)
            key_set = _with_keys(key_set, (*older, newest))
            store.write_private(key_set, replaces=version)
        return key_set

    key_set = retry_on_conflict(run)
    security_log.emit("keys_checked")
    return key_set


def replace_all(store: KeyStore, id_tokens: bool = False) -> KeySet:
    """For a leak: replaces every key at once, which ends every access token and session."""
    preserved_fields = store.fields_to_preserve()

    def new_key_set(epoch: int) -> KeySet:
        key_set = replace(_new_set(epoch), **preserved_fields)
        return _with_id_keys(key_set) if id_tokens else key_set

    key_set = retry_on_conflict(lambda: store.overwrite(new_key_set))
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
    existing = key_set.id_keys
    return replace(
        key_set, id_keys={key.kid: existing.get(key.kid) or new_id_key() for key in key_set.keys}
    )


def _with_keys(key_set: KeySet, keys: tuple[SigningKey, ...]) -> KeySet:
    return replace(key_set, keys=keys, revision=key_set.revision + 1)
