"""Cells that list a user's addresses, as Clerk's do. An account here has one."""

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
        return [address for one in value if (address := cell_values.text(one, column))]
    return re.findall(r"[^|,;\s]+", cell_values.text(value, column))


def choose(cells: Mapping[str | None, tuple[Any, str]], remarks: set[str]) -> str:
    """`cells` has a row's values and columns, by meaning. Empty if they hold no address."""

    def listed(meaning: str) -> Sequence[str]:
        return read(*cells[meaning]) if meaning in cells else []

    if "email" in cells and (primary := cell_values.text(*cells["email"])):
        return primary
    found = [*listed("verified_addresses"), *listed("addresses")]
    if len({address.lower() for address in found}) > 1:
        remarks.add(NO_PRIMARY_EMAIL)
    return found[0] if found else ""
