"""Stored items that cannot be read. A command reports each, continues, and finally fails.

No message quotes an item's content, which may include a password hash.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.base.text.timestamps import timestamp
from chalicelib.auth.store.accounts import DAMAGED, AccountStore, address_partition

from ...project import ToolError
from ..terminal import print_status

FIX = "See docs/runbook.md#a-damaged-item."

T = TypeVar("T")


class DamagedItem(ToolError):
    def __init__(self, what: str, is_other_format: bool) -> None:
        cause = "is in a format that this release cannot read" if is_other_format else "is damaged"
        self.problem = f"{what} {cause}."
        super().__init__(f"{self.problem} {FIX}")


def read(what: str, load: Callable[[], T]) -> T:
    """Raises DamagedItem, which names the item by `what`, such as "The account 3f2a..."."""
    try:
        return load()
    except Unavailable as error:
        if "stored in a format" not in str(error):  # An outage says nothing about the item.
            raise
        raise DamagedItem(what, is_other_format=True) from None
    except (*DAMAGED, OverflowError):
        raise DamagedItem(what, is_other_format=False) from None


def owner_of(store: AccountStore, address: str) -> str | None:
    """The id of the account that has this email address."""
    what = f"The item {address_partition(address)}, which reserves the email address,"
    return read(what, lambda: store.owners([address]).get(address))


def check_field_types(record: T) -> T:
    """Raise if a field has the wrong type, which a dataclass does not check.

    The error then comes while the item's name is known, and not later from sorting or writing the
    results.
    """
    if record is not None:
        for name, hint in _hints(record.__class__).items():  # type: ignore[arg-type]
            value = getattr(record, name)
            if not _is_of_type(value, hint):
                raise TypeError(name)
            if name in ("created_at", "joined_at", "last_login_at"):
                timestamp(value)
    return record


@dataclass
class Report:
    problems: list[dict[str, str]] = field(default_factory=list)

    def read(self, what: str, load: Callable[[], T], **ids: str) -> T | None:
        """Returns None for an item that cannot be read, and records it with its ids."""
        try:
            return read(what, load)
        except DamagedItem as error:
            self.problems.append({**ids, "problem": error.problem})
            return None

    def result(self) -> dict[str, Any]:
        """The fields to add to a command's result. Also prints them, since a pipe may hide them."""
        for problem in self.problems:
            print_status(f"authctl: {problem['problem']} {FIX}")
        return {"ok": False, "problems": self.problems} if self.problems else {}


_hints = cache(get_type_hints)


def _is_of_type(value: object, hint: Any) -> bool:
    if get_origin(hint) in (Union, UnionType):
        return any(_is_of_type(value, option) for option in get_args(hint))
    if hint == list[str]:
        return isinstance(value, list) and all(isinstance(entry, str) for entry in value)
    if hint in (int, float):  # JSON has one type for both.
        return isinstance(value, int | float)
    return hint is Any or isinstance(value, get_origin(hint) or hint)
