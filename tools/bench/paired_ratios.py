"""The statistics of timed comparisons: paired ratios, their median and its confidence interval.

A machine's speed drifts, so a time is only compared with a time from the same round.
docs/performance.md describes the method.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Generic, TypeVar

# Higher than the usual 95%, because the interval is looked at again after each extra round.
CONFIDENCE = 0.99
MIN_ROUNDS = 8  # the fewest that give an interval at that confidence

Sample = TypeVar("Sample")


@dataclass(frozen=True)
class Estimate:
    """The median of one ratio for each round, and the confidence interval of that median."""

    median: float
    low: float
    high: float
    rounds: int

    def __str__(self) -> str:
        return f"{self.median:.3f} ({self.low:.3f} to {self.high:.3f}, {self.rounds} rounds)"


@dataclass(frozen=True)
class RatioResult:
    name: str
    estimate: Estimate
    limit: float

    @property
    def met(self) -> bool:
        """The median decides, so a wide interval cannot excuse a miss."""
        return self.estimate.median <= self.limit

    @property
    def conclusive(self) -> bool:
        """Whether the whole interval is on one side of the limit."""
        return self.estimate.high <= self.limit or self.estimate.low > self.limit


@dataclass(frozen=True)
class RatioTarget(Generic[Sample]):
    name: str
    limit: float
    ratio: Callable[[Mapping[str, Sample]], float]  # from one round's samples, by case

    def evaluate(self, rounds: Iterable[Mapping[str, Sample]]) -> RatioResult:
        return RatioResult(self.name, estimate(map(self.ratio, rounds)), self.limit)


@dataclass(frozen=True)
class Comparison(Generic[Sample]):
    rounds: Sequence[Mapping[str, Sample]]
    results: Sequence[RatioResult]  # in the order of the targets


def estimate(ratios: Iterable[float]) -> Estimate:
    """The interval is the sign test's, which assumes no distribution and tolerates outliers."""
    ordered = sorted(ratios)
    count = len(ordered)
    if count < MIN_ROUNDS:
        raise ValueError(f"A confidence interval needs at least {MIN_ROUNDS} rounds.")
    # Each ratio is below the true median with probability 1/2. Drop ratios from both ends while
    # the chance that the true median is outside the remaining ones stays small enough.
    dropped, outcomes_in_tail = 0, 1
    while True:
        outcomes_in_tail += math.comb(count, dropped + 1)
        if 2 * outcomes_in_tail / 2**count > 1 - CONFIDENCE:
            return Estimate(median(ordered), ordered[dropped], ordered[-1 - dropped], count)
        dropped += 1


def compare(
    cases: Sequence[str],
    run_round: Callable[[Sequence[str]], Mapping[str, Sample]],
    targets: Sequence[RatioTarget[Sample]],
    *,
    min_rounds: int,
    max_rounds: int,
) -> Comparison[Sample]:
    """Run rounds until no interval contains its limit, or until `max_rounds`.

    `run_round` gets the cases in an order that rotates, so that no case is always the first.
    """
    run_round(cases)  # not counted: it fills caches and finishes lazy imports
    rounds: list[Mapping[str, Sample]] = []
    while True:
        first = len(rounds) % len(cases)
        rounds.append(run_round([*cases[first:], *cases[:first]]))
        if len(rounds) >= min_rounds:
            results = [target.evaluate(rounds) for target in targets]
            if len(rounds) >= max_rounds or all(result.conclusive for result in results):
                return Comparison(rounds, results)
