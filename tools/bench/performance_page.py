"""The targets, and the tables of docs/performance.md."""

import os
import platform
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from .cold_start_targets import FUNCTIONS, ColdStartResults
from .cold_starts import ColdStart
from .markdown import table
from .paired_ratios import CONFIDENCE, Comparison, RatioResult
from .request_usage import GROWTH, PAST_LOGOUTS, USERS, Flows, Traffic

MB = 2**20  # as Lambda counts memory
FLOW_NAMES = {
    "request": "Protected request",
    "refresh": "Refresh",
    "login": "Login",
    "logout": "Logout",
    "register": "Registration",
    "mail": "Mail",
}


@dataclass(frozen=True)
class TargetRow:
    name: str
    measured: object
    target: str
    met: bool
    conclusive: bool = True

    @classmethod
    def from_ratio(cls, result: RatioResult) -> "TargetRow":
        target = f"at most {result.limit}"
        return cls(result.name, result.estimate, target, result.met, result.conclusive)

    @property
    def verdict(self) -> str:
        verdict = "met" if self.met else "**not met**"
        return verdict if self.conclusive else f"{verdict}, within noise"


def targets_table(targets: Iterable[TargetRow]) -> str:
    rows = [(row.name, row.measured, row.target, row.verdict) for row in targets]
    return (
        f"{table(['', 'Measured', 'Target', ''], rows, text_columns=4)}\n\n"
        f"A timed ratio is a median, with its {CONFIDENCE:.0%} confidence interval in brackets.\n"
        f"{_machine()}"
    )


@dataclass(frozen=True)
class PerformancePage:
    cold: ColdStartResults
    peak_bytes: dict[str, int]
    warm: Comparison[float]
    traffic: Traffic
    zip_bytes: int
    unpacked_bytes: int
    times_cheaper: float  # inline, than Cognito Essentials

    def targets(self) -> list[TargetRow]:
        timed = map(TargetRow.from_ratio, [*self.cold.ratios(), *self.warm.results])
        bill = TargetRow(
            "The bill at 100,000 users, inline, against Cognito Essentials",
            f"1/{self.times_cheaper:.0f}",
            "at most 1/40",
            self.times_cheaper >= 40,
        )
        return [*timed, *self._call_targets(), *self._size_targets(), bill]

    def blocks(self) -> dict[str, str]:
        return {
            "targets": targets_table(self.targets()),
            "cold": self._cold_table(),
            "warm": self._warm_table(),
            "growth": self._growth_table(),
        }

    def _call_targets(self) -> list[TargetRow]:
        flows = self.traffic.flows
        authorize, refresh, login = (
            len(flows[name].operations("dynamodb")) for name in ("request", "refresh", "login")
        )
        warm = max(len(flows[name].operations("secretsmanager")) for name in FLOW_NAMES)
        expired = max(
            len(usage.operations("secretsmanager"))
            for usage in self.traffic.after_key_expiry.values()
        )
        return [
            TargetRow("DynamoDB calls to authorize", authorize, "1", authorize == 1),
            TargetRow("DynamoDB calls to refresh", refresh, "at most 2", refresh <= 2),
            TargetRow("DynamoDB calls to log in", login, "at most 5", login <= 5),
            TargetRow("Secrets Manager calls on a warm request", warm, "0", warm == 0),
            TargetRow("The same, when the key cache has run out", expired, "1", expired == 1),
        ]

    def _size_targets(self) -> list[TargetRow]:
        traffic = self.traffic
        authorizer, api = (self.peak_bytes[name] / MB for name in ("authorizer", "api_handler"))
        users, logouts = (
            self._flows_that_grew(traffic.more_users),
            self._flows_that_grew(traffic.more_logouts),
        )
        scans = sum(
            usage.operations("dynamodb").count("Scan")
            for flows in (traffic.flows, traffic.more_users, traffic.more_logouts)
            for usage in flows.values()
        )
        growth = f"Growth in calls or bytes read, with {GROWTH} times the"
        return [
            TargetRow(
                "Peak memory, authorizer", f"{authorizer:.0f} MB", "under 100 MB", authorizer < 100
            ),
            TargetRow("Peak memory, API function", f"{api:.0f} MB", "under 160 MB", api < 160),
            TargetRow(f"{growth} users", users or "none", "none", not users),
            TargetRow(f"{growth} past logouts", logouts or "none", "none", not logouts),
            TargetRow("Scans", scans, "0", scans == 0),
        ]

    def _flows_that_grew(self, larger: Flows) -> str:
        base = self.traffic.flows
        return ", ".join(
            name
            for name, usage in larger.items()
            if len(usage.calls) > len(base[name].calls) or usage.bytes_read > base[name].bytes_read
        )

    def _cold_table(self) -> str:
        def build_table(
            comparisons: dict[str, Comparison[ColdStart]], titles: dict[str, str]
        ) -> str:
            rows = [
                (function.title, *(_cold_cell(comparisons[function.name], case) for case in titles))
                for function in FUNCTIONS
            ]
            return table(["CPU time: initialisation + first invocation", *titles.values()], rows)

        cold = self.cold
        baselines = {"template": "This template", "plain": "Plain", "trimmed": "Trimmed"}
        variants = {
            "template": "This template",
            "every_feature": "With every feature",
            "eager_imports": "With no import deferred",
        }
        sizes = f"{self.zip_bytes / MB:.0f} MB, and {self.unpacked_bytes / MB:.0f} MB unpacked"
        authorizer, api, inline = (
            _cold_cell(cold.request, case) for case in ("authorizer", "api_handler", "inline")
        )
        wall_ms = {name: f"{seconds * 1000:.0f} ms" for name, seconds in cold.wall_seconds.items()}
        return (
            f"{build_table(cold.baselines, baselines)}\n\n"
            f"{build_table(cold.variants, variants)}\n\n"
            f"The zip is {sizes}. A cold protected request takes {authorizer} in the authorizer\n"
            f"and {api} in the API function, or {inline} inline. Alone and by the wall clock,\n"
            f"the quickest start took {wall_ms['authorizer']} for the authorizer and "
            f"{wall_ms['api_handler']} for the API function."
        )

    def _warm_table(self) -> str:
        titles = {
            "template": "This template's authorizer",
            "flask": "Flask-JWT-Extended, with a PEM key",
            "flask_parsed_key": "Flask-JWT-Extended, with a key already parsed",
            "dpop": "The authorizer, with DPoP",
            "botocore": "The authorizer, with botocore's work left in",
        }
        rows = []
        for case, title in titles.items():
            seconds = median(samples[case] for samples in self.warm.rounds)
            ratio = median(samples[case] / samples["flask"] for samples in self.warm.rounds)
            rows.append((title, f"{seconds * 1e6:.0f} µs", f"{ratio:.2f}"))
        return table(["", "Median", "Against the second row"], rows)

    def _growth_table(self) -> str:
        cases = self.traffic.flows, self.traffic.more_users, self.traffic.more_logouts
        header = [
            "AWS calls, bytes read",
            f"{USERS} other users, {PAST_LOGOUTS} past logouts",
            f"{USERS * GROWTH} other users",
            f"{PAST_LOGOUTS * GROWTH} past logouts",
        ]
        rows = [
            (name, *(f"{len(case[flow].calls)}, {case[flow].bytes_read} B" for case in cases))
            for flow, name in FLOW_NAMES.items()
        ]
        return table(header, rows)


def _cold_cell(comparison: Comparison[ColdStart], case: str) -> str:
    init = median(starts[case].init_seconds for starts in comparison.rounds)
    invocation = median(starts[case].invocation_seconds for starts in comparison.rounds)
    return f"{init * 1000:.0f} + {invocation * 1000:.0f} ms"


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.machine()
    return (
        f"Measured on {datetime.now(UTC):%Y-%m-%d} with Python {platform.python_version()} on "
        f"{platform.system()}, {os.cpu_count()} cores of {processor}, "
        f"at a load average of {os.getloadavg()[0]:.1f}."
    )
