"""The tables of docs/cost.md."""

import re
from dataclasses import replace

from chalicelib.auth.base.settings import Settings

from .. import project
from ..local.system import STAGE
from . import cost
from .markdown import table
from .performance_page import FLOW_NAMES
from .request_usage import Traffic
from .usage_meter import Usage

SIZES = {"10 thousand users": 10_000, "100 thousand": 100_000, "10 million": 10_000_000}
ACCESS_TTLS_SECONDS = 300, 900, 3600, 28_800


def times_cheaper(traffic: Traffic, users: int = 100_000) -> float:
    return cost.cognito("Essentials", users) / sum(_models(traffic)[1].sign_in(users).values())


def _models(traffic: Traffic) -> tuple[cost.Model, cost.Model]:
    """With the authorizer, and with inline checks, which need no alarm for the authorizer."""
    functions = {function for times in cost.MILLISECONDS.values() for function in times}
    memory = {name: project.chalice_config(STAGE, name).lambda_memory_size for name in functions}
    templates = "".join(path.read_text("utf-8") for path in project.ROOT.glob("infra/*.yaml"))
    alarms = len(re.findall(r"Type: AWS::CloudWatch::Alarm\b", templates))
    return cost.Model(traffic.flows, memory, alarms), cost.Model(traffic.inline, memory, alarms - 1)


def blocks(traffic: Traffic, feature_usages: dict[str, Usage]) -> dict[str, str]:
    model, inline = _models(traffic)
    quotas = [(name, f"{quota:,}", f"{users / 1e6:,.0f}") for name, quota, users in model.quotas()]
    return {
        "totals": _totals(model, inline),
        "all-day": all_day(model),
        "lines": _lines("Sign-in", [model.sign_in(users) for users in SIZES.values()]),
        "shared": _lines(
            "Paid either way", [model.paid_either_way(users) for users in SIZES.values()]
        ),
        "workload": _workload(model),
        "usage": _usage(traffic),
        "features": _features(
            model, {"Login with a password": traffic.flows["login"], **feature_usages}
        ),
        "quotas": table(["Quota", "Default", "Reached at, in millions of users"], quotas),
        "keys": _keys(traffic),
    }


def _totals(model: cost.Model, inline: cost.Model) -> str:
    workload = cost.all_day(Settings.access_ttl_seconds)
    busy, busy_inline = replace(model, per_user=workload), replace(inline, per_user=workload)
    columns = [
        {
            "**Sign-in by this template, light use**": sum(model.sign_in(users).values()),
            "Light use, with `AUTH_CHECK=inline`": sum(inline.sign_in(users).values()),
            "**Sign-in by this template, all-day use**": sum(busy.sign_in(users).values()),
            "All-day use, with `AUTH_CHECK=inline`": sum(busy_inline.sign_in(users).values()),
            **{f"Sign-in by Cognito {plan}": cost.cognito(plan, users) for plan in cost.COGNITO},
            "Your own routes and mail, on top: light use": sum(
                model.paid_either_way(users).values()
            ),
            "Your own routes and mail, on top: all-day use": sum(
                busy.paid_either_way(users).values()
            ),
        }
        for users in SIZES.values()
    ]
    return _lines("A month", columns)


def all_day(model: cost.Model) -> str:
    """The all-day workload's bill for sign-in, by the access token's lifetime."""
    rows = []
    for seconds in ACCESS_TTLS_SECONDS:
        busy = replace(model, per_user=cost.all_day(seconds))
        label = f"{seconds} (default)" if seconds == Settings.access_ttl_seconds else seconds
        bills = (_dollars(sum(busy.sign_in(users).values())) for users in SIZES.values())
        rows.append((label, f"{busy.per_user['refresh']:,}", *bills))
    return table(["`AUTH_ACCESS_TTL_SECONDS`", "Refreshes for each user", *SIZES], rows)


def _lines(title: str, columns: list[dict[str, float]]) -> str:
    rows = [(name, *(_dollars(column[name]) for column in columns)) for name in columns[0]]
    return table([title, *SIZES], rows)


def _dollars(amount: float) -> str:
    return f"${amount:,.2f}" if amount < 100 else f"${amount:,.0f}"


def _workload(model: cost.Model) -> str:
    def durations(flow: str) -> str:
        times = cost.MILLISECONDS[flow].items()
        return ", ".join(f"`{name}` {ms} ms at {model.memory_mb[name]} MB" for name, ms in times)

    busy, rotations = cost.all_day(Settings.access_ttl_seconds), f"{cost.ROTATION_RUNS:.0f} in all"
    rows = [
        (name, f"{cost.PER_USER[flow]:,}", f"{busy[flow]:,}", durations(flow))
        for flow, name in FLOW_NAMES.items()
    ]
    rows.append(("Key rotation", rotations, rotations, durations("rotation")))
    header = ["For each user, a month", "Light use", "All-day use", "Billed duration"]
    return table(header, rows, text_columns=4)


def _usage(traffic: Traffic) -> str:
    rows = []
    for flow, name in (FLOW_NAMES | {"rotation": "Key rotation"}).items():
        usage = traffic.flows[flow]
        calls = ", ".join(operation for _, operation in usage.calls)
        rows.append((name, calls, usage.read_units, usage.write_units, usage.log_bytes))
    return table(["", "AWS calls", "Read units", "Write units", "Log bytes"], rows, text_columns=2)


def _features(model: cost.Model, flows: dict[str, Usage]) -> str:
    rows = [
        (
            name,
            usage.invocations["api_handler"],
            len(usage.calls),
            usage.read_units,
            usage.write_units,
            _dollars(model.marginal_cost(usage, hashes_a_password="password" in name) * 100_000),
        )
        for name, usage in flows.items()
    ]
    return table(
        ["", "Requests", "AWS calls", "Read units", "Write units", "100,000 of them"], rows
    )


def _keys(traffic: Traffic) -> str:
    rows = []
    for flow, name in FLOW_NAMES.items():
        kinds = {key.partition("#")[0] for key in traffic.flows[flow].partition_keys}
        rows.append((name, ", ".join(f"`{kind}#`" for kind in sorted(kinds))))
    requests, keys, most_requests, most_users = traffic.key_spread()
    users = len(traffic.requests_by_user)
    return (
        f"{table(['', 'Partition keys'], rows, text_columns=2)}\n\n"
        f"In {requests} requests by {users} users on as many networks, {keys} "
        f"partition keys were used.\nThe most requests to use one key: {most_requests}. "
        f"The most users to use one key: {most_users}."
    )
