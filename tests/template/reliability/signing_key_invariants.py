"""What must hold of the two key secrets."""

import time

from chalicelib.auth.base.models import signing_keys
from chalicelib.auth.core.tokens import key_rotation


def key_state(world):
    """(the private set, whether the published keys are exactly its public halves)"""
    store = world.system.services.key_store
    key_set = store.signing_keys()
    return key_set, store.read_public()[0] == key_set.jwks()


def assert_no_key_signs_unpublished(world):
    """Now or later, even if nothing ever runs again."""
    store = world.system.services.key_store
    scheduled = {key.kid for key in store.signing_keys().keys if key.signs_from is not None}
    assert scheduled <= set(store.public_keys())


def assert_rotated_once(world, old):
    key_set, published = key_state(world)
    assert published
    assert (key_set.keys[:-1], key_set.refresh_key) == (old.keys, old.refresh_key)
    assert (
        key_set.keys[-1].signs_from
        > time.time() + signing_keys.STALE_SECONDS + signing_keys.JWKS_CACHE_SECONDS
    )


def assert_replaced(world, old):
    key_set, published = key_state(world)
    assert published
    assert not {key.kid for key in key_set.keys} & {key.kid for key in old.keys}
    assert key_set.refresh_key != old.refresh_key
    assert key_set.epoch > old.epoch
    assert all(key.signs_from is not None for key in key_set.keys)


def make_rotation_due(world):
    """Returns the key set as it is before the rotation."""
    world.clock.advance(key_rotation.ROTATE_AFTER_SECONDS)
    return key_state(world)[0]
