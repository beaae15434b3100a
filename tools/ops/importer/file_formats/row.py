"""One row of a file, as CSV and JSON alike give it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Row:
    where: tuple[str, int]  # its "line", or its "item" of a JSON array
    values: dict[str, Any] = field(default_factory=dict, repr=False)
    problem: str | None = None
