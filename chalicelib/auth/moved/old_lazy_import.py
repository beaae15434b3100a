"""How features of earlier releases named their code. base/lazy_import.py has replaced it.

A feature imports this module while the feature registry is loading, so it must not import that.
"""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any

Code = Callable[..., Any]


def later(package: str, name: str) -> Code:
    """`later(__name__, "routes.add")` is `add` in the package's routes.py, imported lazily."""
    module, _, function = name.rpartition(".")

    def code(*args: Any) -> Any:
        return getattr(import_module(f"{package}.{module}"), function)(*args)

    code.__name__ = f"{package.rpartition('.')[2]}_{function}"
    return code


def shared(name: str) -> Code:
    package = "chalicelib.auth.features.openid"
    first_party, third_party = later(package, name), later(package, f"others.{name}")

    @wraps(first_party)
    def route(call: Any, *variables: str) -> Any:
        return (third_party if call.services.hooks.resources else first_party)(call, *variables)

    return route
