"""The targets, and the tables of docs/performance.md."""

import os
import platform
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from .cold_starts import ColdStart
from .markdown import table
from .request_usage import GROWTH, PAST_LOGOUTS, USERS, Flows, Traffic
from .warm_authorizer import Warm

MB = 2**20  # as Lambda counts memory
FLOW_NAMES = {
    "request": "Protected request",
    "refresh": "Refresh",
    "login": "Login",
    "logout": "Logout",
    "register": "Registration",
    "mail": "Mail",
}
COLD_TARGETS = [("authorizer", "Authorizer", 0.3, 0.1), ("api_handler", "API", 0.35, 0.15)]

Target = tuple[str, object, str, bool]  # what, as measured, the target, whether it is met


@dataclass(frozen=True)
class Speed:
    # By function, in the order of build.unpack. A "request" has both functions, then inline.
    cold: dict[str, list[ColdStart]]
    peak_bytes: dict[str, int]
    warm: Warm
    traffic: Traffic
    zip_bytes: int
    unpacked_bytes: int
    times_cheaper: float  # inline, than Cognito Essentials

    def targets(self) -> list[Target]:
        name = "The bill at 100,000 users, inline, against Cognito Essentials"
        bill = name, f"1/{self.times_cheaper:.0f}", "at most 1/40", self.times_cheaper >= 40
        return [*self._time_targets(), *self._call_targets(), *self._size_targets(), bill]

    def blocks(self) -> dict[str, str]:
        rows = [(*row, "met" if met else "**not met**") for *row, met in self.targets()]
        return {
            "targets": f"{table(['', 'Measured', 'Target', ''], rows, 4)}\n\n{_machine()}",
            "cold": self._cold_table(),
            "warm": self._warm_table(),
            "growth": self._growth_table(),
        }

    def _time_targets(self) -> list[Target]:
        ratios = []
        for name, title, most, first in COLD_TARGETS:
            ours, plain, _, everything, eager = self.cold[name]
            ratios += [
                (f"{title} cold start, against a plain build", ours.seconds / plain.seconds, most),
                ("Its share in the first invocation", ours.invoking_seconds / ours.seconds, first),
                ("With every feature on, against that", everything.seconds / ours.seconds, 1.1),
                (
                    "That start, against one with no import put off",
                    ours.seconds / eager.seconds,
                    0.95,
                ),
            ]
        *both, inline = (start.seconds for start in self.cold["request"])
        ratios.append(("A cold protected request, inline against both", inline / sum(both), 0.6))
        warm = self.warm.ours / self.warm.flask
        ratios.append(("Warm authorizer without storage, against Flask-JWT-Extended", warm, 0.65))
        return [(name, f"{n:.2f}", f"at most {most}", n <= most) for name, n, most in ratios]

    def _call_targets(self) -> list[Target]:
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
            ("DynamoDB calls to authorize", authorize, "1", authorize == 1),
            ("DynamoDB calls to refresh", refresh, "at most 2", refresh <= 2),
            ("DynamoDB calls to log in", login, "at most 5", login <= 5),
            ("Secrets Manager calls on a warm request", warm, "0", warm == 0),
            ("The same, when the key cache has run out", expired, "1", expired == 1),
        ]

    def _size_targets(self) -> list[Target]:
        traffic = self.traffic
        authorizer, api = (self.peak_bytes[name] / MB for name in ("authorizer", "api_handler"))
        users, logouts = self._grew(traffic.more_users), self._grew(traffic.more_logouts)
        scans = sum(
            usage.operations("dynamodb").count("Scan")
            for flows in (traffic.flows, traffic.more_users, traffic.more_logouts)
            for usage in flows.values()
        )
        growth = f"Growth in calls or bytes read, with {GROWTH} times the"
        return [
            ("Peak memory, authorizer", f"{authorizer:.0f} MB", "under 100 MB", authorizer < 100),
            ("Peak memory, API function", f"{api:.0f} MB", "under 160 MB", api < 160),
            (f"{growth} users", users or "none", "none", not users),
            (f"{growth} past logouts", logouts or "none", "none", not logouts),
            ("Scans", scans, "0", scans == 0),
        ]

    def _grew(self, larger: Flows) -> str:
        base = self.traffic.flows
        return ", ".join(
            name
            for name, usage in larger.items()
            if len(usage.calls) > len(base[name].calls) or usage.bytes_read > base[name].bytes_read
        )

    def _cold_table(self) -> str:
        def cell(start: ColdStart) -> str:
            initialising = start.seconds - start.invoking_seconds
            return f"{initialising * 1000:.0f} + {start.invoking_seconds * 1000:.0f} ms"

        header = ["Initialisation + first invocation", "This template", "Plain", "Trimmed"]
        header += ["This, with every feature", "This, with no import put off"]
        rows = [(title, *map(cell, self.cold[name])) for name, title, *_ in COLD_TARGETS]
        sizes = f"{self.zip_bytes / MB:.0f} MB, and {self.unpacked_bytes / MB:.0f} MB unpacked"
        authorizer, api, inline = map(cell, self.cold["request"])
        return (
            f"{table(header, rows)}\n\nThe zip is {sizes}. A cold protected request takes "
            f"{authorizer} in the authorizer\nand {api} in the API function, or {inline} inline."
        )

    def _warm_table(self) -> str:
        warm = self.warm
        rows = [
            ("This template's authorizer", warm.ours),
            ("Flask-JWT-Extended, with a PEM key", warm.flask),
            ("Flask-JWT-Extended, with a key already parsed", warm.flask_with_key_object),
            ("The authorizer, with DPoP", warm.with_dpop),
            ("The authorizer, with botocore's work left in", warm.with_botocore),
        ]
        cells = [(name, f"{time * 1e6:.0f} µs", f"{time / warm.flask:.2f}") for name, time in rows]
        return table(["", "Median", "Against the second row"], cells)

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


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.machine()
    return (
        f"Measured on {datetime.now(UTC):%Y-%m-%d} with Python {platform.python_version()} on "
        f"{platform.system()}, {os.cpu_count()} cores of {processor}, "
        f"at a load average of {os.getloadavg()[0]:.1f}."
    )
