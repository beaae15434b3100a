"""Read and write units, as DynamoDB bills them. The rules are on docs/cost.md."""

import math
from collections.abc import Iterable, Mapping

Item = Mapping[str, Mapping[str, str]]

READ_UNIT_BYTES, WRITE_UNIT_BYTES = 4096, 1024


def item_bytes(item: Item) -> int:
    """Of strings and numbers, which are all that the table holds."""
    return sum(len(name.encode()) + _value_bytes(value) for name, value in item.items())


def read_units(items: Iterable[Item], consistent: bool) -> float:
    """For one GetItem or one page of a Query. Finding nothing costs as much as a small item."""
    units = max(1, math.ceil(sum(map(item_bytes, items)) / READ_UNIT_BYTES))
    return units if consistent else units / 2


def write_units(before: Item, after: Item, in_transaction: bool) -> int:
    """For one item, which is empty before its creation and after its deletion."""
    units = max(1, math.ceil(max(item_bytes(before), item_bytes(after)) / WRITE_UNIT_BYTES))
    return units * 2 if in_transaction else units


def _value_bytes(value: Mapping[str, str]) -> int:
    if "S" in value:
        return len(value["S"].encode())
    significant = "".join(filter(str.isdigit, value["N"])).strip("0")
    return 1 + math.ceil(len(significant) / 2)
