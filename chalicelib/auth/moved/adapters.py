"""Letting functions and classes be called with the former names in names.py."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from ..base.renamed_attributes import attribute_alias
from .names import MEMBERS, PARAMETERS

PACKAGE = __name__.rsplit(".", 2)[0]
_MODULES = {f"{PACKAGE}.{place.partition(':')[0]}" for place in (*MEMBERS, *PARAMETERS)}


def with_former_parameters(value: Any) -> Any:
    """A wrapper, if `value` is a function whose parameters have been renamed."""
    renamed = _renamed_parameters(value)
    return _accepting(value, renamed) if renamed else value


def as_replacement_for(function: Any, replacement: Any) -> Any:
    """A patch was written for the former parameter names, but our code passes the current ones."""
    former_names = {current: former for former, current in _renamed_parameters(function).items()}
    if not (former_names and callable(replacement)):
        return replacement

    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return replacement(*args, **{former_names.get(key, key): kwargs[key] for key in kwargs})

    vars(wrapper)["replacement"] = replacement
    return wrapper


def _renamed_parameters(value: Any) -> Mapping[str, str]:
    if not inspect.isfunction(value) or hasattr(value, "stands_for"):
        return {}
    module = value.__module__.removeprefix(f"{PACKAGE}.")
    return PARAMETERS.get(f"{module}:{value.__name__}", {})


def original(value: Any) -> Any:
    """The current function that a wrapper stands for. Anything else is returned as it is."""
    while inspect.isfunction(value) and hasattr(value, "stands_for"):
        value = value.stands_for
    return value


def add_former_members() -> None:
    """Changes the classes themselves, because current code makes their instances too.

    A module that is not loaded yet is changed when it loads, so unused features stay unloaded.
    """
    sys.meta_path.insert(0, _AdaptingFinder)
    for name in _MODULES & sys.modules.keys():
        _adapt_classes(import_module(name))


class _AdaptingFinder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _MODULES else None
        if spec and spec.origin:
            spec.loader = _AdaptingLoader(name, spec.origin)
        return spec


class _AdaptingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _adapt_classes(module)


def _adapt_classes(module: ModuleType) -> None:
    prefix = f"{module.__name__.removeprefix(f'{PACKAGE}.')}:"
    for place, renamed in PARAMETERS.items():
        class_name, _, method = place.removeprefix(prefix).partition(".")
        if place.startswith(prefix) and class_name[0].isupper():
            cls = getattr(module, class_name)
            method = method or ("__new__" if issubclass(cls, tuple) else "__init__")
            member = inspect.getattr_static(cls, method)
            wrapper = _accepting(getattr(member, "__func__", member), renamed)
            is_plain = inspect.isfunction(member)
            setattr(cls, method, wrapper if is_plain else type(member)(wrapper))
    for place, renamed in MEMBERS.items():
        if place.startswith(prefix):
            cls = getattr(module, place.removeprefix(prefix))
            for former_name, current_name in renamed.items():
                setattr(cls, former_name, _alias(cls, current_name))


def _accepting(function: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        # `dataclasses.replace` passes both names, and the former one has the new value.
        current = {name: value for name, value in kwargs.items() if name not in renamed}
        former = {renamed[name]: value for name, value in kwargs.items() if name in renamed}
        return function(*args, **current | former)

    signature = inspect.signature(function)
    former_names = {current: former for former, current in renamed.items()}
    parameters = [
        parameter.replace(name=former_names.get(name, name))
        for name, parameter in signature.parameters.items()
    ]
    vars(wrapper).update(
        stands_for=function, __signature__=signature.replace(parameters=parameters)
    )
    return wrapper


def _alias(cls: type, name: str) -> Any:
    member = inspect.getattr_static(cls, name, None)
    # An error's subclass may override the former name and call `super()`, so no indirection there.
    if isinstance(member, classmethod) or issubclass(cls, Exception):
        return member
    if name in getattr(cls, "__members__", ()):  # of an enum
        return getattr(cls, name)
    is_field = name in getattr(cls, "__dataclass_fields__", ())
    if is_field or not inspect.isfunction(member):
        return attribute_alias(name)

    @wraps(member)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(self, name)(*args, **kwargs)  # which a subclass may have overridden

    return method
