"""Letting functions and classes be called with the former names in names.py."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from typing import Any

from .names import MEMBERS, PARAMETERS

PACKAGE = __name__.rsplit(".", 2)[0]


def with_former_parameters(value: Any) -> Any:
    """A wrapper, if `value` is a function whose parameters have been renamed."""
    if not inspect.isfunction(value) or hasattr(value, "stands_for"):
        return value
    renamed = PARAMETERS.get(f"{value.__module__.removeprefix(f'{PACKAGE}.')}:{value.__name__}")
    return _accepting(value, renamed) if renamed else value


def original(value: Any) -> Any:
    """The current function that a wrapper stands for. Anything else is returned as it is."""
    while inspect.isfunction(value) and hasattr(value, "stands_for"):
        value = value.stands_for
    return value


def add_former_members() -> None:
    """Changes the classes themselves, because current code makes their instances too."""
    for place, renamed in PARAMETERS.items():
        module, _, path = place.partition(":")
        class_name, _, method = path.partition(".")
        if class_name[0].isupper():
            cls = _find(module, class_name)
            method = method or ("__new__" if issubclass(cls, tuple) else "__init__")
            member = inspect.getattr_static(cls, method)
            wrapper = _accepting(getattr(member, "__func__", member), renamed)
            is_plain = inspect.isfunction(member)
            setattr(cls, method, wrapper if is_plain else type(member)(wrapper))
    for place, renamed in MEMBERS.items():
        cls = _find(*place.split(":"))
        for former_name, current_name in renamed.items():
            setattr(cls, former_name, _alias(cls, current_name))


def _find(module: str, class_name: str) -> type:
    cls: type = getattr(import_module(f"{PACKAGE}.{module}"), class_name)
    return cls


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
    if isinstance(member, classmethod):
        return member
    if name in getattr(cls, "__members__", ()):  # of an enum
        return getattr(cls, name)
    is_field = name in getattr(cls, "__dataclass_fields__", ())
    if is_field or not inspect.isfunction(member):
        return property(
            lambda self: getattr(self, name), lambda self, value: setattr(self, name, value)
        )

    @wraps(member)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(self, name)(*args, **kwargs)  # which a subclass may have overridden

    return method
