"""A user's memberships of organisations, as an export has them."""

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

_FIELD_TYPES = {"id": str, "name": str, "require_mfa": bool, "role": str}
_FIELD_TYPES |= dict.fromkeys(["created_at", "joined_at"], float)


def by_user(table: Table, report: Report) -> dict[str, list[dict[str, Any]]]:
    stored = list(scans.orgs_and_memberships(table, report))
    exported = defaultdict(list)
    orgs = {
        id_: record
        for id_, record in stored
        if isinstance(record, Organisation) and record.state == OPEN
    }
    for org_id, membership in sorted(stored, key=lambda pair: pair[0]):
        if isinstance(membership, MembershipRecord) and org_id in orgs:
            fields = vars(orgs[org_id]) | vars(membership)
            exported[membership.user_id].append(
                {name: kind(fields[name]) for name, kind in _FIELD_TYPES.items()}
            )
    return exported


def validate(value: Any) -> list[dict[str, Any]]:
    def is_valid(entry: Any) -> bool:
        if not (isinstance(entry, dict) and entry.keys() == _FIELD_TYPES.keys()):
            return False
        # jq writes 1.0 as 1.
        kinds = {
            name: float if type(value) is int else type(value) for name, value in entry.items()
        }
        return (
            kinds == _FIELD_TYPES
            and bool(
                re.fullmatch(crypto.ID, entry["id"])
                and re.fullmatch(role_permissions.ROLE_PATTERN, entry["role"])
            )
            and bool(org_settings.NAME.read(entry["name"], Catalogue("en")))
            and all(0 < entry[name] < 2**32 for name in ("created_at", "joined_at"))
        )

    entries = value or []
    if not (
        isinstance(entries, list)
        and len(entries) <= memberships.MAX_ORGS
        and all(map(is_valid, entries))
    ):
        raise InvalidRequest("orgs is not as export writes it. Add --ignore orgs to do without.")
    return entries
