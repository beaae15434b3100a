"""Which cold starts are compared with which, and the limit on each ratio."""

from collections.abc import Callable
from dataclasses import dataclass

from .browser import Browser
from .builds import Build, Builds
from .cold_starts import Case, ColdStart, FunctionRunner
from .paired_ratios import MIN_ROUNDS, Comparison, RatioResult, RatioTarget

MAX_ROUNDS = 24
MAX_RATIO_TO_COMMIT = 1.05
# A run against a commit times nothing else, so it can afford a narrower interval.
MIN_ROUNDS_AGAINST_COMMIT, MAX_ROUNDS_AGAINST_COMMIT = 24, 80
STARTS_DURING_A_PLAIN_START = 3


@dataclass(frozen=True)
class Function:
    name: str
    title: str
    send_request: Callable[[Browser], None]
    max_ratio_to_plain: float
    max_invocation_share: float

    def case(self, build: Build, starts_per_round: int = 1) -> Case:
        return Case(build, self.name, self.send_request, starts_per_round)


FUNCTIONS = [
    Function(
        "authorizer",
        "Authorizer",
        Browser.request,
        max_ratio_to_plain=0.3,
        max_invocation_share=0.1,
    ),
    Function(
        "api_handler",
        "API",
        Browser.refresh,
        max_ratio_to_plain=0.35,
        max_invocation_share=0.15,
    ),
]


@dataclass(frozen=True)
class ColdStartResults:
    """Each dictionary is by function name."""

    baselines: dict[str, Comparison[ColdStart]]
    variants: dict[str, Comparison[ColdStart]]
    request: Comparison[ColdStart]
    wall_seconds: dict[str, float]

    def ratios(self) -> list[RatioResult]:
        results: list[RatioResult] = []
        for function in FUNCTIONS:
            results += self.baselines[function.name].results
            results += self.variants[function.name].results
        return [*results, *self.request.results]


def measure(runner: FunctionRunner, builds: Builds) -> ColdStartResults:
    baselines, variants, wall_seconds = {}, {}, {}
    for function in FUNCTIONS:
        baselines[function.name] = _compare_baselines(runner, builds, function)
        variants[function.name] = _compare_variants(runner, builds, function)
        wall_seconds[function.name] = runner.wall_seconds(function.case(builds.template))
    return ColdStartResults(baselines, variants, _compare_inline(runner, builds), wall_seconds)


def measure_against(
    runner: FunctionRunner, *, new: Build, old: Build, commit: str
) -> list[RatioResult]:
    results: list[RatioResult] = []
    for function in FUNCTIONS:
        name = f"{function.title} cold start, against {commit}"
        comparison = runner.compare(
            {"new": function.case(new), "old": function.case(old)},
            [_ratio_target(name, "new", "old", MAX_RATIO_TO_COMMIT)],
            min_rounds=MIN_ROUNDS_AGAINST_COMMIT,
            max_rounds=MAX_ROUNDS_AGAINST_COMMIT,
        )
        results += comparison.results
    return results


def _compare_baselines(
    runner: FunctionRunner, builds: Builds, function: Function
) -> Comparison[ColdStart]:
    cases = {
        "template": function.case(builds.template, STARTS_DURING_A_PLAIN_START),
        "plain": function.case(builds.plain),
        "trimmed": function.case(builds.trimmed),
    }
    name = f"{function.title} cold start, against a plain build"
    target = _ratio_target(name, "template", "plain", function.max_ratio_to_plain)
    return runner.compare(cases, [target], min_rounds=MIN_ROUNDS, max_rounds=MAX_ROUNDS)


def _compare_variants(
    runner: FunctionRunner, builds: Builds, function: Function
) -> Comparison[ColdStart]:
    cases = {
        "template": function.case(builds.template),
        "every_feature": function.case(builds.every_feature),
        "eager_imports": function.case(builds.eager_imports),
    }
    targets = [
        RatioTarget[ColdStart](
            "Its share in the first invocation",
            function.max_invocation_share,
            lambda starts: starts["template"].invocation_seconds / starts["template"].seconds,
        ),
        _ratio_target("With every feature on, against that", "every_feature", "template", 1.1),
        _ratio_target(
            "That start, against one with no import deferred", "template", "eager_imports", 0.95
        ),
    ]
    return runner.compare(cases, targets, min_rounds=MIN_ROUNDS, max_rounds=MAX_ROUNDS)


def _compare_inline(runner: FunctionRunner, builds: Builds) -> Comparison[ColdStart]:
    cases = {
        "authorizer": Case(builds.template, "authorizer", Browser.request),
        "api_handler": Case(builds.template, "api_handler", Browser.request),
        "inline": Case(builds.inline, "api_handler", Browser.request),
    }
    target = RatioTarget[ColdStart](
        "A cold protected request, inline against both",
        0.6,
        lambda starts: (
            starts["inline"].seconds
            / (starts["authorizer"].seconds + starts["api_handler"].seconds)
        ),
    )
    return runner.compare(cases, [target], min_rounds=MIN_ROUNDS, max_rounds=MAX_ROUNDS)


def _ratio_target(name: str, case: str, baseline: str, limit: float) -> RatioTarget[ColdStart]:
    return RatioTarget(name, limit, lambda starts: starts[case].seconds / starts[baseline].seconds)
