"""Naming a module's functions without importing it, so that a cold start pays for no feature.

mypy and editors see the real module, and the running code sees a proxy:

    if TYPE_CHECKING:
        from . import endpoints as _endpoints
    else:
        _endpoints = lazy_module(".endpoints", __name__)

`_endpoints.add` is then a function that imports the module when it is first called. mypy checks
the function's name and signature, and tools/feature_checks.py checks the module's name.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import resolve_name
from typing import Any

# Each (module, function) that has been named so far.
REFERENCES: set[tuple[str, str]] = set()


class LazyFunction:
    def __init__(self, module: str, function: str) -> None:
        self._module, self._function = module, function
        self.__name__ = f"{module.split('.')[-2]}_{function}"  # Chalice names a route by this
        REFERENCES.add((module, function))

    def resolve(self) -> Callable[..., Any]:
        """Looks the function up each time, so that a test can patch it."""
        function: Callable[..., Any] = getattr(import_module(self._module), self._function)
        return function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.resolve()(*args, **kwargs)


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, function: str) -> LazyFunction:
        if function.startswith("_"):
            raise AttributeError(function)
        return LazyFunction(self._name, function)


def lazy_module(relative_name: str, package: str) -> _LazyModule:
    return _LazyModule(resolve_name(relative_name, package))
