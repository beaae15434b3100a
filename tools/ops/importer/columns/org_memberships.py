"""A user's organisations, as an export has them."""

import re
from collections import defaultdict
from typing import Any

from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.i18n.messages import Catalogue
from chalicelib.auth.base.models.organisations import OPEN, MembershipRecord, Organisation
from chalicelib.auth.features.orgs import memberships, org_settings, role_permissions
from chalicelib.auth.store.table import Table

from ...table_access import scans
from ...table_access.damaged_items import Report

_KINDS = {"id": str, "name": str, "require_mfa": bool, "role": str}
_KINDS |= dict.fromkeys(["created_at", "joined_at"], float)


def by_user(table: Table, report: Report) -> dict[str, list[dict[str, Any]]]:
    stored, found = list(scans.orgs_and_memberships(table, report)), defaultdict(list)
    orgs = {id_: one for id_, one in stored if isinstance(one, Organisation) and one.state == OPEN}
    for org_id, seat in sorted(stored, key=lambda one: one[0]):
        if isinstance(seat, MembershipRecord) and org_id in orgs:
            said = vars(orgs[org_id]) | vars(seat)
            found[seat.user_id].append({name: kind(said[name]) for name, kind in _KINDS.items()})
    return found


def validate(given: Any) -> list[dict[str, Any]]:
    def is_whole(one: Any) -> bool:
        if not (isinstance(one, dict) and one.keys() == _KINDS.keys()):
            return False
        # jq writes 1.0 as 1.
        kinds = {name: float if type(value) is int else type(value) for name, value in one.items()}
        return (
            kinds == _KINDS
            and bool(
                re.fullmatch(crypto.ID, one["id"])
                and re.fullmatch(role_permissions.ROLE_PATTERN, one["role"])
            )
            and bool(org_settings.NAME.read(one["name"], Catalogue("en")))
            and all(0 < one[name] < 2**32 for name in ("created_at", "joined_at"))
        )

    found = given or []
    if not (
        isinstance(found, list) and len(found) <= memberships.MAX_ORGS and all(map(is_whole, found))
    ):
        raise InvalidRequest("orgs is not as export writes it. Add --ignore orgs to do without.")
    return found
