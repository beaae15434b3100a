"""Route patterns such as /users/{name}, and which of them cover the same paths.

API Gateway resolves a path and a method together: GET /users/me reaches GET /users/{name} even
beside PATCH /users/me. This was measured by others (ministackorg/ministack#1423).
"""

from collections.abc import Iterable, Mapping
from functools import cache


def fill_variables(pattern: str, variables: Mapping[str, str]) -> str:
    """The requested path, without the stage or base path."""
    parts = pattern.split("/")
    return "/".join(
        variables.get(part.strip("{+}"), part) if _is_variable(part) else part for part in parts
    )


def extract_variables(pattern: str, path: str) -> dict[str, str]:
    """The path's variables. `pattern` must match the path, and have no greedy variable."""
    return {
        segment.strip("{}"): value
        for segment, value in _segment_pairs(pattern, path)
        if _is_variable(segment)
    }


def matching(patterns: Iterable[str], path: str) -> list[str]:
    """The patterns that match the path, the most specific first."""

    def matches(pattern: str) -> bool:
        pairs = _segment_pairs(pattern, path)
        return bool(pairs) and all(
            segment == value or _is_variable(segment) for segment, value in pairs
        )

    return sorted(
        filter(matches, patterns), key=lambda pattern: list(map(_wildcard_rank, pattern.split("/")))
    )


@cache  # called for every pair of routes, each time that the local gateway is built
def could_shadow(pattern: str, other: str) -> bool:
    """Whether API Gateway could prefer `pattern` for a path that `other` also matches."""
    pairs = _segment_pairs(pattern, other)
    overlap = all(
        left == right or _is_variable(left) or _is_variable(right) for left, right in pairs
    )
    return overlap and any(_wildcard_rank(left) < _wildcard_rank(right) for left, right in pairs)


def _segment_pairs(first: str, second: str) -> list[tuple[str, str]]:
    """The segments in pairs. Empty if no path has a length that fits both patterns."""
    left, right = first.split("/")[1:], second.split("/")[1:]
    shorter = min(left, right, key=len)
    if (first == "/") != (second == "/") or (
        len(left) != len(right) and _wildcard_rank(shorter[-1]) < 2
    ):
        return []
    return list(zip(left, right, strict=False))


def _is_variable(segment: str) -> bool:
    return segment.startswith("{")


def _wildcard_rank(segment: str) -> int:
    """0 for a fixed segment, 1 for {name}, 2 for {rest+}."""
    return int(_is_variable(segment)) + int(segment.endswith("+}"))
