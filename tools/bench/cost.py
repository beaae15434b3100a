"""The monthly bill and the quotas, from measured usage, an assumed workload and list prices.

docs/cost.md gives each price's and quota's source. Nothing here has been checked against a bill.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from chalicelib.auth.base.models.signing_keys import FRESH_SECONDS
from chalicelib.auth.base.security_log import METRICS
from chalicelib.auth.http.chalice_internals import MAILER_CONCURRENCY

from .usage_meter import Usage

MONTH_SECONDS = 30 * 24 * 3600
GB = 2**30

# Assumed: how often one active user does each thing in a month.
PER_USER = {"request": 200, "refresh": 20, "login": 2, "logout": 1, "register": 0.05, "mail": 0.25}
# Assumed, for the all-day workload: the app is in use for 8 hours on each of 22 working days.
ALL_DAY_DAYS, ALL_DAY_HOURS = 22, 8
ALL_DAY_REQUESTS_PER_HOUR = 40
# Assumed: mean billed milliseconds on Lambda, with AWS's latency and the odd cold start in them.
MILLISECONDS = {
    "request": {"authorizer": 20, "api_handler": 10},
    "refresh": {"api_handler": 40},
    "login": {"api_handler": 200},
    "logout": {"api_handler": 40},
    "register": {"api_handler": 300},
    "mail": {"mailer": 500},
    "rotation": {"key_rotation": 3000},
}
PEAK_TO_MEAN = 5
ROTATION_RUNS = MONTH_SECONDS / 3600
LAMBDA_LOG_BYTES = 400  # the START, END and REPORT lines of one invocation
IDLE_POLLS = 2 * 5 * MONTH_SECONDS / 20  # Lambda's five long polls of each email queue
INSTANCE_REQUESTS_PER_SECOND = 10  # the most that Lambda's quotas allow one instance
TRACED_SHARE = 0.05  # X-Ray's default rule: one request a second, and this share of the rest
SECRETS = 4

# US dollars for one, in us-east-1.
GATEWAY_REQUEST = 3.50e-6
LAMBDA_REQUEST, LAMBDA_GB_SECOND = 0.20e-6, 0.0000166667
READ_UNIT, WRITE_UNIT, TABLE_GB = 0.125e-6, 0.625e-6, 0.25
SECRET, SECRET_CALL = 0.40, 0.05e-4
SQS_REQUEST, SES_MAIL = 0.40e-6, 0.00016
LOG_GB, METRIC, ALARM, TRACE = 0.50, 0.30, 0.10, 5e-6
# For each plan: from this many users on, each one costs this much.
COGNITO = {
    "Lite": {10_000: 0.0055, 100_000: 0.0046},
    "Essentials": {10_000: 0.015},
    "Plus": {0: 0.020},
}


@dataclass(frozen=True)
class Model:
    flows: Mapping[str, Usage]  # measured, for each key of MILLISECONDS
    memory_mb: Mapping[str, int]  # by function
    alarms: int
    per_user: Mapping[str, float] = field(default_factory=lambda: PER_USER)

    def sign_in(self, users: int) -> dict[str, float]:
        """The lines of the bill that Cognito's fee would replace."""
        runs = self._runs(users)
        auth_runs = {flow: count for flow, count in runs.items() if flow != "request"}
        auth_requests = self._total(auth_runs, lambda usage: usage.invocations["api_handler"])
        invocations = self._total(runs, lambda usage: usage.invocations.total()) - runs["request"]
        logged = self._total(runs, lambda usage: usage.log_bytes) + invocations * LAMBDA_LOG_BYTES
        # A login reads everything of a user's that lasts: the account and its email item.
        stored = users * self.flows["login"].bytes_read
        secret_calls = self._calls(runs, "secretsmanager") + self._key_fetches(runs)
        # Lambda receives and deletes each job.
        queue_calls = self._calls(runs, "sqs") + 2 * runs["mail"] + IDLE_POLLS
        more_traces = traces(runs["request"] + auth_requests) - traces(runs["request"])
        more_traces += traces(runs["mail"]) + traces(runs["rotation"])
        return {
            "API Gateway, `/auth` routes": auth_requests * GATEWAY_REQUEST,
            "Lambda, checking requests": self._authorization_cost(runs),
            "Lambda, `/auth` routes": self._lambda(auth_runs, "api_handler"),
            "Lambda, mailer and key rotation": (
                self._lambda(runs, "mailer") + self._lambda(runs, "key_rotation")
            ),
            "DynamoDB reads": self._total(runs, lambda usage: usage.read_units) * READ_UNIT,
            "DynamoDB writes": self._total(runs, lambda usage: usage.write_units) * WRITE_UNIT,
            "DynamoDB storage": stored / GB * TABLE_GB,
            "Secrets Manager": SECRETS * SECRET + secret_calls * SECRET_CALL,
            "SQS": queue_calls * SQS_REQUEST,
            "Logs": logged / GB * LOG_GB,
            "Metrics and alarms": len(METRICS) * METRIC + self.alarms * ALARM,
            "X-Ray": more_traces * TRACE,
        }

    def paid_either_way(self, users: int) -> dict[str, float]:
        """The lines that a Cognito user pays too."""
        runs = self._runs(users)
        requests = runs["request"]
        return {
            "API Gateway, your routes": requests * GATEWAY_REQUEST,
            "Lambda, your routes": self._lambda({"request": requests}, "api_handler"),
            "Logs and X-Ray, your routes": (
                requests * LAMBDA_LOG_BYTES / GB * LOG_GB + traces(requests) * TRACE
            ),
            "SES": self._calls(runs, "sesv2") * SES_MAIL,
        }

    def marginal_cost(self, usage: Usage, hashes_a_password: bool) -> float:
        """The cost of one more such flow, with its emails and without the monthly fees."""
        times = MILLISECONDS["request"] | MILLISECONDS["refresh"] | MILLISECONDS["mail"]
        spent = {function: times[function] * count for function, count in usage.invocations.items()}
        if hashes_a_password:
            spent["api_handler"] += MILLISECONDS["login"]["api_handler"] - times["api_handler"]
        gb_seconds = sum(ms / 1000 * self.memory_mb[name] / 1024 for name, ms in spent.items())
        return (
            usage.invocations["api_handler"] * GATEWAY_REQUEST
            + usage.invocations.total() * LAMBDA_REQUEST
            + gb_seconds * LAMBDA_GB_SECOND
            + usage.read_units * READ_UNIT
            + usage.write_units * WRITE_UNIT
            + len(usage.operations("sqs")) * 3 * SQS_REQUEST
            + len(usage.operations("sesv2")) * SES_MAIL
        )

    def quotas(self) -> list[tuple[str, int, float]]:
        """Each default quota, and the number of users whose peak reaches it. The fewest first."""

        def peak(amount: Callable[[Usage], float]) -> float:
            return self._total(self.per_user, amount) * PEAK_TO_MEAN / MONTH_SECONDS

        busy = sum(
            count * sum(MILLISECONDS[flow].values()) for flow, count in self.per_user.items()
        )
        invocations = peak(lambda usage: usage.invocations.total())
        fetches = invocations / INSTANCE_REQUESTS_PER_SECOND / FRESH_SECONDS
        mailing = self.per_user["mail"] * MILLISECONDS["mail"]["mailer"] / 1000
        loads = [
            ("Lambda invocations a second", 10_000, invocations),
            ("Lambda concurrency", 1_000, busy / 1000 * PEAK_TO_MEAN / MONTH_SECONDS),
            (
                "API Gateway requests a second",
                10_000,
                peak(lambda usage: usage.invocations["api_handler"]),
            ),
            ("DynamoDB read units a second", 40_000, peak(lambda usage: usage.read_units)),
            ("DynamoDB write units a second", 40_000, peak(lambda usage: usage.write_units)),
            (
                "Mailers at once, our own limit",
                MAILER_CONCURRENCY,
                mailing * PEAK_TO_MEAN / MONTH_SECONDS,
            ),
            ("Secrets Manager reads a second", 10_000, fetches),
        ]
        return sorted(
            ((name, quota, quota / load) for name, quota, load in loads if load),
            key=lambda row: row[2],
        )

    def _runs(self, users: int) -> dict[str, float]:
        runs = {flow: count * users for flow, count in self.per_user.items()}
        return runs | {"rotation": ROTATION_RUNS}

    def _total(self, runs: Mapping[str, float], amount: Callable[[Usage], float]) -> float:
        return sum(count * amount(self.flows[flow]) for flow, count in runs.items())

    def _calls(self, runs: Mapping[str, float], service: str) -> float:
        return self._total(runs, lambda usage: len(usage.operations(service)))

    def _lambda(self, runs: Mapping[str, float], function: str) -> float:
        count = self._total(runs, lambda usage: usage.invocations[function])
        seconds = sum(n * MILLISECONDS[flow].get(function, 0) for flow, n in runs.items()) / 1000
        return count * LAMBDA_REQUEST + seconds * self.memory_mb[function] / 1024 * LAMBDA_GB_SECOND

    def _authorization_cost(self, runs: Mapping[str, float]) -> float:
        """Inline, the check is taken to last as long, at the API function's larger size."""
        if not self._is_inline():
            return self._lambda(runs, "authorizer")
        seconds = runs["request"] * MILLISECONDS["request"]["authorizer"] / 1000
        return seconds * self.memory_mb["api_handler"] / 1024 * LAMBDA_GB_SECOND

    def _is_inline(self) -> bool:
        return not self.flows["request"].invocations["authorizer"]

    def _key_fetches(self, runs: Mapping[str, float]) -> float:
        api = self._total(runs, lambda usage: usage.invocations["api_handler"])
        signing = runs["login"] + runs["refresh"] + runs["logout"]
        if self._is_inline():
            return key_fetches(api, signing + runs["request"])
        return key_fetches(runs["request"], runs["request"]) + key_fetches(api, signing)


def all_day(access_ttl_seconds: int) -> dict[str, float]:
    """As PER_USER, for users who refresh each time that their access token expires."""
    refreshes = ALL_DAY_DAYS * math.ceil(ALL_DAY_HOURS * 3600 / access_ttl_seconds)
    requests = ALL_DAY_DAYS * ALL_DAY_HOURS * ALL_DAY_REQUESTS_PER_HOUR
    return PER_USER | {"request": requests, "refresh": refreshes}


def key_fetches(invocations: float, needing_keys: float) -> float:
    """One function's key fetches in a month: at most one per warm instance and cache period."""
    instances = 1 + math.ceil(invocations / MONTH_SECONDS / INSTANCE_REQUESTS_PER_SECOND)
    return min(needing_keys, instances * MONTH_SECONDS / FRESH_SECONDS)


def traces(requests: float) -> float:
    first_in_their_second = min(requests, MONTH_SECONDS)
    return first_in_their_second + (requests - first_in_their_second) * TRACED_SHARE


def cognito(plan: str, users: int) -> float:
    tiers = COGNITO[plan]
    ends = [*list(tiers)[1:], math.inf]
    return sum(
        max(0, min(users, end) - start) * price
        for (start, price), end in zip(tiers.items(), ends, strict=True)
    )
