"""Who is making the present changes. The store reads it, so no caller can forget to say."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

USER, STAFF, OPERATOR, APP = "user", "staff", "operator", "app"


@dataclass(frozen=True)
class Actor:
    kind: str = APP
    # A user's id, or an operator's name. Empty for whoever turns out to own the account.
    name: Callable[[], str] = lambda: APP
    ip: str = ""
    reason: str = ""


_now = ContextVar("acting", default=Actor())  # noqa: B039 - it is frozen


def current() -> Actor:
    return _now.get()


@contextmanager
def acting_as(acting: Actor) -> Iterator[None]:
    token = _now.set(acting)
    try:
        yield
    finally:
        _now.reset(token)
