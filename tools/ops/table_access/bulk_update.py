"""Apply one change to every account that needs it. An interrupted run can be repeated."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field

from chalicelib.auth.base.errors import NotFound
from chalicelib.auth.base.models.account import Account, Priority
from chalicelib.auth.core.services import Services

from ..terminal import print_status
from . import damaged_items, scans


@dataclass
class BulkUpdateResult:
    changed: int = 0
    problems: list[dict[str, str]] = field(default_factory=list)


def update_all_accounts(
    services: Services,
    change: Callable[[Account], object],
    fault_of: Callable[[Account], str | None] = lambda account: None,
) -> BulkUpdateResult:
    result = BulkUpdateResult()
    try:
        for account in scans.accounts(services.table, damaged_items.Report(result.problems)):
            if fault := fault_of(account):
                result.problems.append({"user": account.id, "problem": fault})
            if _would_change(account, change):
                with suppress(NotFound):  # it has been deleted meanwhile
                    services.accounts.update(
                        account, change, if_gone=NotFound(), priority=Priority.OPERATOR
                    )
                    result.changed += 1
    except BaseException:
        print_status("Stopped part-way. Run the same command again to finish.")
        raise
    return result


def _would_change(account: Account, change: Callable[[Account], object]) -> bool:
    change(trial := deepcopy(account))
    return trial != account
