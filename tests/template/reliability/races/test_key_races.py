"""Two writers of the signing keys."""

from unittest import mock

from chalicelib.auth.core.tokens import key_rotation

from ..signing_key_invariants import (
    assert_replaced,
    assert_rotated_once,
    key_state,
    make_rotation_due,
)
from .race_scheduler import race


def test_two_rotations_add_one_key(world):
    world.start()
    old = make_rotation_due(world)

    def rotate():
        store = mock.Mock(wraps=world.system.services.key_store)
        key_rotation.maintain(store)
        offered = [call.args[0].keys[-1] for call in store.write_private.call_args_list]
        return {key.kid for key in offered if key.signs_from is None}

    def judge(made_by_first, made_by_second):
        assert_rotated_once(world, old)
        kept = key_state(world)[0].keys[-1].kid
        return kept in made_by_first, kept in made_by_second

    assert set(race(world, rotate, rotate, judge)) == {(True, False), (False, True)}


def test_a_rotation_never_undoes_an_emergency_replacement(world):
    world.start()
    old, store = make_rotation_due(world), world.system.services.key_store

    def judge(rotated, replaced):
        assert_replaced(world, old)
        assert key_state(world)[0] == replaced
        return "rotation first" if rotated.epoch == old.epoch else "replacement first"

    seen = race(
        world, lambda: key_rotation.maintain(store), lambda: key_rotation.replace_all(store), judge
    )
    assert set(seen) == {"rotation first", "replacement first"}
