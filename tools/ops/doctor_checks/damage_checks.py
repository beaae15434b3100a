"""`doctor`'s findings about damaged items."""

from itertools import chain

from ..stage import Stage
from ..table_access import scans
from ..table_access.damaged_items import FIX, Report
from .stage_checks import Finding, Findings


def stored_items(stage: Stage) -> Findings:
    """Reads every account, organisation and membership."""
    table, report = stage.services.table, Report()
    for _ in chain(scans.accounts(table, report), scans.orgs_and_memberships(table, report)):
        pass
    return findings_of(report)


def findings_of(report: Report) -> Findings:
    return (Finding(problem["problem"], FIX) for problem in report.problems)
