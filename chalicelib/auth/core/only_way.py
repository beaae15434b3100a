"""Addresses that are held to one way in. A feature says which: see `Feature.only_way`."""

from contextlib import suppress

from ..base.errors import Unavailable
from ..base.feature import OnlyWay
from ..base.model import Account
from .services import Services


def of(services: Services, who: str | Account) -> OnlyWay | None:
    said = (one.only_way(services, who) for one in services.features if one.only_way)
    return next(filter(None, said), None)


def refuse(services: Services, *whom: str | Account, unless_through: str = "") -> None:
    for way in (of(services, who) for who in whom):
        if way and way.name != unless_through:
            raise way.refusal


def mark(services: Services, account: Account) -> None:
    """For a new address. It is held to its way in even if an operator may not read which."""
    with suppress(Unavailable):
        way = of(services, account)
        account.enforce_sso(way.name if way else "")
