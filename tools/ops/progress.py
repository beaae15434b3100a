"""Progress of long commands, on standard error: a bar on a terminal, and lines anywhere else."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

from .terminal import print_status

LINE_EVERY = 5000

T = TypeVar("T")
Advance = Callable[[int], None]


@contextmanager
def bar(label: str, unit: str, total: int | None = None) -> Iterator[Advance]:
    """Call the function that this yields with the number of items that were just finished."""
    done = 0
    with tqdm(desc=label, total=total, unit=f" {unit}", file=sys.stderr, disable=None) as display:

        def advance(count: int) -> None:
            nonlocal done
            lines_before = done // LINE_EVERY
            done += count
            display.update(count)
            if display.disable and done // LINE_EVERY > lines_before:
                print_status(f"{label}: {done}{f' of {total}' if total else ''} {unit}")

        yield advance


def track(items: Iterable[T], label: str, unit: str, total: int | None = None) -> Iterator[T]:
    with bar(label, unit, total) as advance:
        for item in items:
            yield item
            advance(1)
