"""Renamed attributes, on objects that an app can reach without importing a former module path."""

from importlib import import_module
from typing import TYPE_CHECKING


def _load_former_names() -> None:
    import_module("..moved", __package__)


def attribute_alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, new: setattr(self, name, new))


class HasFormerAttributes:
    """The first use of an unknown attribute imports moved/, which adds the former names."""

    if not TYPE_CHECKING:  # or mypy would accept any misspelt attribute

        def __getattr__(self, name):
            if not name.startswith("_"):
                _load_former_names()
            return object.__getattribute__(self, name)


# Assigning to an unknown attribute would import nothing and be lost, so fields are listed here too.
class FormerAccountFields(HasFormerAttributes):
    if not TYPE_CHECKING:
        bound_to, taken_back_at = attribute_alias("sso_provider"), attribute_alias("recovered_at")


class FormerSessionFields(HasFormerAttributes):
    if not TYPE_CHECKING:
        app, rests_on = attribute_alias("oauth_client"), attribute_alias("verified_with")
        proved_at = attribute_alias("provider_auth_time")


class FormerErrorMembers(HasFormerAttributes):
    """An app's own error class may override a member by its former name."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for former, current in {"said": "response_message", "more": "extra_fields"}.items():
            if former in vars(cls):
                _load_former_names()  # for its calls to `super()`
                setattr(cls, current, vars(cls)[former])
