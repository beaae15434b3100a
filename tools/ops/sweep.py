"""Making one change to every account that needs it. A run that stops can be run again."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field

from chalicelib.auth.base.errors import NotFound
from chalicelib.auth.base.models.account import Account, Priority
from chalicelib.auth.core.services import Services

from . import damage, scans
from .terminal import say


@dataclass
class Swept:
    changed: int = 0
    problems: list[dict[str, str]] = field(default_factory=list)


def sweep(
    services: Services,
    change: Callable[[Account], object],
    fault_of: Callable[[Account], str | None] = lambda account: None,
) -> Swept:
    swept = Swept()
    try:
        for account in scans.accounts(services.table, damage.Report(swept.problems)):
            if fault := fault_of(account):
                swept.problems.append({"user": account.id, "problem": fault})
            if _would_change(account, change):
                with suppress(NotFound):  # it has been deleted meanwhile
                    services.accounts.update(
                        account, change, if_gone=NotFound(), priority=Priority.OPERATOR
                    )
                    swept.changed += 1
    except BaseException:
        say("Stopped part-way. Run the same command again to finish.")
        raise
    return swept


def _would_change(account: Account, change: Callable[[Account], object]) -> bool:
    change(trial := deepcopy(account))
    return trial != account
