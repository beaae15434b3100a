"""Cells that list several email addresses, as Clerk's do. An account here has only one."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from . import cell_values

NO_PRIMARY_EMAIL = (
    "have several addresses and no primary one, so get their first verified one, or else their "
    "first. To choose, add a column primary_email_address"
)


def read(value: Any, column: str) -> list[str]:
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = cell_values.json_object(value, column)
    if isinstance(value, list):
        return [address for entry in value if (address := cell_values.text(entry, column))]
    return re.findall(r"[^|,;\s]+", cell_values.text(value, column))


def choose(cells: Mapping[str | None, tuple[Any, str]], remarks: set[str]) -> str:
    """The account's email address, or "". `cells` maps each meaning to its value and column."""

    def listed(meaning: str) -> Sequence[str]:
        return read(*cells[meaning]) if meaning in cells else []

    if "email" in cells and (primary := cell_values.text(*cells["email"])):
        return primary
    addresses = [*listed("verified_addresses"), *listed("addresses")]
    if len({address.lower() for address in addresses}) > 1:
        remarks.add(NO_PRIMARY_EMAIL)
    return addresses[0] if addresses else ""
