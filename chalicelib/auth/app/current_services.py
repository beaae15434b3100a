"""The app's services, for a module that cannot import app.py because app.py imports it."""

from collections.abc import Callable
from importlib import import_module

from ..base.errors import AuthError
from .feature_registry import Services

_made: list[Services] = []  # those of the latest `Auth`
_waiting: list[Callable[[Services], None]] = []


def set_current(services: Services) -> None:
    _made[:] = [services]
    while _waiting:
        _waiting.pop(0)(services)


def reset() -> None:
    """For whoever is about to import the app anew."""
    _made.clear()
    _waiting.clear()


def declare(change: Callable[[Services], None]) -> None:
    if _made:
        change(_made[0])
    else:
        _waiting.append(change)


def services() -> Services:
    if not _made:
        import_module("app")  # Lambda enters a blueprint's function at the blueprint's own module
    if not _made:
        raise AuthError("users needs Auth(app). Call it inside a function, not on import.")
    return _made[0]
