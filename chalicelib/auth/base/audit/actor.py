"""Who is making the current changes. The store reads this itself, so no caller can leave it out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

USER, STAFF, OPERATOR, APP = "user", "staff", "operator", "app"


@dataclass(frozen=True)
class Actor:
    kind: str = APP
    # Returns a user's id or an operator's name. Empty means the owner of the changed account.
    name: Callable[[], str] = lambda: APP
    ip: str = ""
    reason: str = ""


_current_actor = ContextVar("acting", default=Actor())  # noqa: B039 - Actor is frozen


def current() -> Actor:
    return _current_actor.get()


@contextmanager
def acting_as(actor: Actor) -> Iterator[None]:
    token = _current_actor.set(actor)
    try:
        yield
    finally:
        _current_actor.reset(token)
