"""The app's services, for a module that cannot import app.py because app.py imports it."""

from collections.abc import Callable
from importlib import import_module

from ..base.errors import AuthError
from .feature_registry import Services

_current: list[Services] = []  # empty, or the services of the latest `Auth`
_pending_changes: list[Callable[[Services], None]] = []


def set_current(services: Services) -> None:
    _current[:] = [services]
    while _pending_changes:
        _pending_changes.pop(0)(services)


def reset() -> None:
    """Call this before importing the app again."""
    _current.clear()
    _pending_changes.clear()


def declare(change: Callable[[Services], None]) -> None:
    """Apply the change now or, if there is no `Auth` yet, as soon as there is."""
    if _current:
        change(_current[0])
    else:
        _pending_changes.append(change)


def services() -> Services:
    if not _current:
        # Lambda starts a blueprint's function by importing only the blueprint's module.
        import_module("app")
    if not _current:
        raise AuthError("users needs Auth(app). Call it inside a function, not on import.")
    return _current[0]
