"""Evaluating the statements of an IAM policy, without calling AWS."""

from fnmatch import fnmatchcase
from typing import Any

Statement = dict[str, Any]


def may_allow(policy: dict[str, Any], action: str, arn: str) -> bool:
    """False only if IAM would refuse in any account and region, and whatever the conditions."""
    relevant = [
        statement
        for statement in as_list(policy["Statement"])
        if covers(statement, "Action", action)
    ]
    denied = (
        statement
        for statement in relevant
        if statement["Effect"] == "Deny" and "Condition" not in statement
    )
    allowed = (
        _in_any_account_and_region(statement)
        for statement in relevant
        if statement["Effect"] == "Allow"
    )
    return any(covers(statement, "Resource", arn) for statement in allowed) and not any(
        "Resource" in statement and covers(statement, "Resource", arn) for statement in denied
    )


def covers(statement: Statement, field: str, value: str) -> bool:
    patterns = as_list(statement.get(field) or statement[f"Not{field}"])
    if field == "Action":
        value, patterns = value.lower(), [pattern.lower() for pattern in patterns]
    return matches(value, patterns) == (field in statement)


def matches(value: str, patterns: str | list[str]) -> bool:
    return any(fnmatchcase(value, pattern.replace("[", "[[]")) for pattern in as_list(patterns))


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _in_any_account_and_region(statement: Statement) -> Statement:
    def widened(pattern: str) -> str:
        parts = pattern.split(":", 5)
        return f"arn:*:{parts[2]}:*:*:{parts[5]}" if len(parts) == 6 else pattern

    if "Resource" not in statement:
        return statement
    return statement | {
        "Resource": [widened(pattern) for pattern in as_list(statement["Resource"])]
    }
