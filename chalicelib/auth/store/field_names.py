"""The stored name of each model field that is called something else in Python.

Stored names never change, so that every version can read what the others write.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

_STORED_NAMES = {
    "sso_provider": "bound_to",  # Account
    "recovered_at": "taken_back_at",  # Account, Invitation
    "oauth_client": "app",  # Session
    "verified_with": "rests_on",  # Session
    "provider_auth_time": "proved_at",  # Session
    "role_marks": "terms",  # MembershipRecord
    "role_mark": "term",  # Invitation
}
_FIELD_NAMES = {stored: field for field, stored in _STORED_NAMES.items()}


def to_stored(model: Any) -> dict[str, Any]:
    """Like `dataclasses.asdict`, but with the stored names."""
    return asdict(model, dict_factory=lambda pairs: _renamed(dict(pairs), _STORED_NAMES))


def from_stored(data: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments for the model's class."""
    return _renamed(data, _FIELD_NAMES)


def _renamed(data: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in data.items()}
