"""The statistics behind `make bench`, on synthetic numbers. Nothing here is timed."""

import random

import pytest

from tools.bench.paired_ratios import Estimate, RatioResult, RatioTarget, compare, estimate
from tools.bench.performance_page import TargetRow

TARGET = RatioTarget("new against old", 1.05, lambda seconds: seconds["new"] / seconds["old"])


def compare_rounds(rounds, max_rounds=30):
    """`rounds` has a pair of times for each round: the new build's, then the old build's."""
    remaining = iter([(1000, 1), *rounds])  # the warm-up round must not count

    def run_round(_order):
        new, old = next(remaining)
        return {"new": new, "old": old}

    comparison = compare(["new", "old"], run_round, [TARGET], min_rounds=8, max_rounds=max_rounds)
    return comparison.results[0]


@pytest.mark.parametrize(
    ("count", "low", "high"), [(8, 1, 8), (11, 1, 11), (12, 2, 11), (20, 4, 17), (100, 37, 64)]
)
def test_the_interval_has_the_ranks_of_the_sign_test(count, low, high):
    assert estimate(range(count, 0, -1)) == Estimate((count + 1) / 2, low, high, count)


def test_too_few_rounds_give_no_interval():
    with pytest.raises(ValueError, match="at least 8 rounds"):
        estimate([1.0] * 7)


def test_the_interval_covers_the_true_median_of_skewed_noise():
    noise = random.Random(0)
    estimates = [estimate(noise.lognormvariate(0, 1) for _ in range(24)) for _ in range(2000)]
    assert sum(result.low <= 1 <= result.high for result in estimates) >= 0.985 * len(estimates)


def test_a_drift_in_the_speed_of_the_machine_cancels_out():
    result = compare_rounds((1.02 * seconds, seconds) for seconds in range(1, 31))
    assert (result.estimate.low, result.estimate.high) == pytest.approx((1.02, 1.02))
    assert result.estimate.rounds == 8


def test_an_outlier_adds_rounds_but_does_not_move_the_ratio():
    result = compare_rounds([(5, 1)] + [(1, 1)] * 29)
    assert result.estimate == Estimate(median=1, low=1, high=1, rounds=12)


def test_a_clear_regression_fails_without_extra_rounds():
    result = compare_rounds([(1.07, 1), (1.09, 1)] * 15)
    assert (result.met, result.conclusive, result.estimate.rounds) == (False, True, 8)


def test_rounds_stop_at_the_maximum_when_the_interval_keeps_containing_the_limit():
    result = compare_rounds([(1.0, 1), (1.2, 1)] * 15, max_rounds=20)
    assert (result.met, result.conclusive, result.estimate.rounds) == (False, False, 20)


def test_rounds_continue_until_every_target_is_conclusive():
    seconds = iter([1, 5] + [1] * 30)
    easy = RatioTarget("easy", 10, TARGET.ratio)
    comparison = compare(
        ["new", "old"],
        lambda _order: {"new": next(seconds), "old": 1},
        [easy, TARGET],
        min_rounds=8,
        max_rounds=30,
    )
    assert len(comparison.rounds) == 12


def test_each_case_goes_first_equally_often():
    orders = []

    def run_round(order):
        orders.append("".join(order))
        return {}

    compare(["a", "b", "c"], run_round, [], min_rounds=9, max_rounds=9)
    assert orders[1:] == ["abc", "bca", "cab"] * 3


@pytest.mark.parametrize(
    ("low", "median", "high", "verdict"),
    [
        (1.0, 1.02, 1.05, "met"),
        (1.0, 1.05, 1.1, "met, within noise"),
        (1.0, 1.051, 1.1, "**not met**, within noise"),
        (1.06, 1.08, 1.1, "**not met**"),
    ],
)
def test_the_median_decides_and_a_close_result_says_so(low, median, high, verdict):
    result = RatioResult("ratio", Estimate(median, low, high, rounds=8), limit=1.05)
    assert TargetRow.from_ratio(result).verdict == verdict
