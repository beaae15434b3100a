"""The app's roles and their permissions. The built-in `owner` and `admin` have them all."""

import re
from collections.abc import Iterable, Mapping

from ...base.errors import InvalidRequest
from ...base.i18n.messages import msg
from ...base.models.organisations import ADMIN, OWNER
from ...core.services import Services

ROLE_PATTERN, _PERMISSION = r"[a-z][a-z0-9_-]{0,31}", r"[A-Za-z0-9_.:/-]{1,64}"


class _AllPermissions(frozenset[str]):
    """Contains every permission. Iterating yields only those that some role declares."""

    def __contains__(self, permission: object) -> bool:
        return True


def parse_roles(roles: Mapping[str, Iterable[str]] | None) -> dict[str, frozenset[str]]:
    parsed = {}
    for role, permissions in ({"member": []} if roles is None else roles).items():
        if role in (OWNER, ADMIN):
            raise ValueError(f"The role {role} is built in, and has every permission.")
        if not (isinstance(role, str) and re.fullmatch(ROLE_PATTERN, role)):
            raise ValueError(f"A role is up to 32 small letters, digits, _ and -, not {role!r}.")
        if isinstance(permissions, str):
            raise TypeError(f"The permissions of {role} must be a list, like [{permissions!r}].")
        parsed[role] = valid_permissions(permissions)
    return parsed


def valid_permissions(permissions: Iterable[object]) -> frozenset[str]:
    names = list(permissions)
    if not all(isinstance(name, str) and re.fullmatch(_PERMISSION, name) for name in names):
        raise TypeError('A permission is a string like "invoices:read".')
    return frozenset(map(str, names))


def permissions_of(services: Services, role: str) -> frozenset[str]:
    """A role that the app no longer declares has no permissions."""
    roles = services.hooks.roles or {}
    if role in (OWNER, ADMIN):
        return _AllPermissions(name for permissions in roles.values() for name in permissions)
    return roles.get(role, frozenset())


def valid_role(services: Services, role: object) -> str:
    known_roles = [OWNER, ADMIN, *(services.hooks.roles or {})]
    if role not in known_roles:
        raise InvalidRequest(msg("error.no_such_role", roles=", ".join(known_roles)))
    return str(role)
