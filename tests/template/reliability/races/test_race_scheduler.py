"""The race tests are only as good as the search behind them."""

from math import comb

from .race_scheduler import race


def counting(world, *names):
    """A request that adds one to each of some counters, and returns the values it saw."""
    table = world.system.services.table
    return lambda: tuple(table.increment((name, "n"), expires_at=2**32) for name in names)


def test_without_pruning_each_order_is_run_once(world):
    world.start()
    first, second = counting(world, "x", "x", "x"), counting(world, "x", "x")
    seen = race(world, first, second, lambda *both: both, prune=False)
    assert len(seen) == seen.total() == comb(5, 2)


def test_pruning_loses_no_outcome(world):
    world.start()
    first, second = counting(world, "x", "mine", "y"), counting(world, "y", "x", "yours", "y")
    every = race(world, first, second, lambda *both: both, prune=False)
    pruned = race(world, first, second, lambda *both: both)
    assert set(pruned) == set(every)
    assert 1 < len(pruned) <= pruned.total() < every.total()
