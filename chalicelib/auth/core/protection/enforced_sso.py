"""Addresses that are held to one way in. A feature says which: see `Feature.only_way`."""

from contextlib import suppress

from ...base.errors import Unavailable
from ...base.feature_interface import EnforcedSso
from ...base.models.account import Account
from ..services import Services


def rule_for(services: Services, who: str | Account) -> EnforcedSso | None:
    said = (one.enforced_sso(services, who) for one in services.features if one.enforced_sso)
    return next(filter(None, said), None)


def reject_if_enforced(services: Services, *whom: str | Account, unless_provider: str = "") -> None:
    for way in (rule_for(services, who) for who in whom):
        if way and way.provider != unless_provider:
            raise way.error


def mark_account(services: Services, account: Account) -> None:
    """For a new address. It is held to its way in even if an operator may not read which."""
    with suppress(Unavailable):
        way = rule_for(services, account)
        account.enforce_sso(way.provider if way else "")
