"""`doctor`'s findings about damaged items."""

from itertools import chain

from . import scans
from .checks import Finding, Findings
from .damage import FIX, Report
from .stage import Stage


def stored_items(stage: Stage) -> Findings:
    """Reads every account, organisation and membership."""
    table, report = stage.services.table, Report()
    for _ in chain(scans.accounts(table, report), scans.orgs_and_memberships(table, report)):
        pass
    return findings_of(report)


def findings_of(report: Report) -> Findings:
    return (Finding(problem["problem"], FIX) for problem in report.problems)
