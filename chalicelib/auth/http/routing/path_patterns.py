"""Route patterns such as /users/{name}, and which of them cover the same paths.

API Gateway resolves a path and a method together: GET /users/me reaches GET /users/{name} even
beside PATCH /users/me. That is from others' measurements (ministackorg/ministack#1423).
"""

from collections.abc import Iterable, Mapping
from functools import cache


def fill_variables(pattern: str, variables: Mapping[str, str]) -> str:
    """The path that a request named, without the stage or base path."""
    parts = pattern.split("/")
    return "/".join(variables.get(p.strip("{+}"), p) if _is_variable(p) else p for p in parts)


def extract_variables(pattern: str, path: str) -> dict[str, str]:
    """The variables of a pattern that covers the path, and has no greedy one."""
    return {a.strip("{}"): b for a, b in _side_by_side(pattern, path) if _is_variable(a)}


def matching(patterns: Iterable[str], path: str) -> list[str]:
    """The closest first."""

    def covers(pattern: str) -> bool:
        pairs = _side_by_side(pattern, path)
        return bool(pairs) and all(ours == part or _is_variable(ours) for ours, part in pairs)

    return sorted(filter(covers, patterns), key=lambda p: list(map(_looseness, p.split("/"))))


@cache  # every pair of routes is asked about, each time that the local gateway is made
def could_shadow(pattern: str, other: str) -> bool:
    """Whether the gateway could prefer `pattern` for a path that `other` covers too."""
    pairs = _side_by_side(pattern, other)
    overlap = all(a == b or _is_variable(a) or _is_variable(b) for a, b in pairs)
    return overlap and any(_looseness(a) < _looseness(b) for a, b in pairs)


def _side_by_side(first: str, second: str) -> list[tuple[str, str]]:
    """Their segments in pairs, or none if no path could be as long as both."""
    a, b = first.split("/")[1:], second.split("/")[1:]
    shorter = min(a, b, key=len)
    if (first == "/") != (second == "/") or (len(a) != len(b) and _looseness(shorter[-1]) < 2):
        return []
    return list(zip(a, b, strict=False))


def _is_variable(segment: str) -> bool:
    return segment.startswith("{")


def _looseness(segment: str) -> int:
    """0 for a fixed segment, 1 for {name}, 2 for {rest+}."""
    return _is_variable(segment) + segment.endswith("+}")
