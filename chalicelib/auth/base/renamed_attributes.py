"""Renamed attributes, on objects that an app can reach without importing a former module path."""

from importlib import import_module
from typing import TYPE_CHECKING


class HasFormerAttributes:
    """The first use of an unknown attribute imports moved/, which adds the former names."""

    if not TYPE_CHECKING:  # or mypy would accept any misspelt attribute

        def __getattr__(self, name):
            if not name.startswith("_"):
                import_module("..moved", __package__)
            return object.__getattribute__(self, name)
