"""Backward compatibility: the module paths and names of earlier releases.

This package is imported only when a program uses one of them, so no cold start of ours loads it.
Its tables, modules.py and names.py, are closed: paths added after commit 140eb75 are private.
"""

from importlib import import_module
from importlib.machinery import ModuleSpec
from inspect import isfunction
from types import ModuleType
from typing import Any

from . import adapters
from .adapters import PACKAGE
from .modules import HOMES
from .names import NAMES

adapters.add_former_members()


class _FormerModule(ModuleType):
    """Reads each name from its current module, and writes it there, so that patching works."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        path = name.removeprefix(f"{PACKAGE}.")
        renamed = NAMES.get(path, {})
        # By former name: each module that has it, its name there, and its unpatched value.
        places: dict[str, list[tuple[ModuleType, str, Any]]] = {}
        for home in HOMES[path].split():
            module = import_module(f"{PACKAGE}.{home}")
            current = {key: key for key in vars(module) if not key.startswith("__")}
            for former_name, current_name in (current | renamed).items():
                if current_name not in vars(module):
                    continue
                value = vars(module)[current_name]
                # This copy is for `dir`, and for a patcher that saves what it finds there.
                first = vars(self).setdefault(former_name, adapters.with_former_parameters(value))
                if adapters.original(first) is adapters.original(value):
                    places.setdefault(former_name, []).append((module, current_name, value))
        vars(self)["__places__"] = places
        vars(self)["__unpatched__"] = {key: vars(self)[key] for key in places}

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__("__dict__")
        if name not in own.get("__places__", ()):
            return super().__getattribute__(name)
        module, current_name, unpatched = own["__places__"][name][0]
        value = getattr(module, current_name)
        if value is unpatched:
            return own["__unpatched__"][name]
        return vars(value).get("replacement", value) if isfunction(value) else value

    def __setattr__(self, name: str, value: Any) -> None:
        places = [] if isinstance(value, _FormerModule) else self.__places__.get(name, [])
        for module, current_name, unpatched in places:
            if value is self.__unpatched__[name]:  # a patch is being undone
                setattr(module, current_name, unpatched)
            else:
                setattr(module, current_name, adapters.as_replacement_for(unpatched, value))
        super().__setattr__(name, value)


class _Loader:
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def spec_of(name: str) -> ModuleSpec | None:
    loader: Any = _Loader()
    is_former = name.removeprefix(f"{PACKAGE}.") in HOMES
    return ModuleSpec(name, loader, is_package=True) if is_former else None
