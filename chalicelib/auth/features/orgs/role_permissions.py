"""The app's roles. `owner` and `admin` are built in, and have every permission."""

import re
from collections.abc import Iterable, Mapping

from ...base.errors import InvalidRequest
from ...base.i18n.messages import msg
from ...base.models.organisations import ADMIN, OWNER
from ...core.services import Services

ROLE_PATTERN, _PERMISSION = r"[a-z][a-z0-9_-]{0,31}", r"[A-Za-z0-9_.:/-]{1,64}"


class _Every(frozenset[str]):
    """It lists those that some role has, and also has any other."""

    def __contains__(self, permission: object) -> bool:
        return True


def parse_roles(roles: Mapping[str, Iterable[str]] | None) -> dict[str, frozenset[str]]:
    found = {}
    for role, permissions in ({"member": []} if roles is None else roles).items():
        if role in (OWNER, ADMIN):
            raise ValueError(f"The role {role} is built in, and has every permission.")
        if not (isinstance(role, str) and re.fullmatch(ROLE_PATTERN, role)):
            raise ValueError(f"A role is up to 32 small letters, digits, _ and -, not {role!r}.")
        if isinstance(permissions, str):
            raise TypeError(f"The permissions of {role} must be a list, like [{permissions!r}].")
        found[role] = valid_permissions(permissions)
    return found


def valid_permissions(given: Iterable[object]) -> frozenset[str]:
    names = list(given)
    if not all(isinstance(one, str) and re.fullmatch(_PERMISSION, one) for one in names):
        raise TypeError('A permission is a string like "invoices:read".')
    return frozenset(map(str, names))


def permissions_of(services: Services, role: str) -> frozenset[str]:
    """One that the app no longer declares has none."""
    roles = services.hooks.roles or {}
    if role in (OWNER, ADMIN):
        return _Every(one for permissions in roles.values() for one in permissions)
    return roles.get(role, frozenset())


def valid_role(services: Services, role: object) -> str:
    known = [OWNER, ADMIN, *(services.hooks.roles or {})]
    if role not in known:
        raise InvalidRequest(msg("error.no_such_role", roles=", ".join(known)))
    return str(role)
