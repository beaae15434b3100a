"""`doctor`'s count of the users who still depend on lazy password migration."""

from ..stage import Stage
from ..table_access import damaged_items, scans
from .damage_checks import findings_of
from .stage_checks import Finding, Findings


def has_migration_hook(stage: Stage) -> bool:
    """Without a former_password hook nobody can migrate, so the table need not be scanned."""
    try:
        return stage.app_services.hooks.former_password_hook is not None
    except Exception:  # the `app` check reports this
        return False


def former_passwords(stage: Stage) -> Findings:
    report = damaged_items.Report()
    accounts = scans.accounts(stage.services.table, report)
    disabled_flags = [account.disabled for account in accounts if account.former_password]
    yield from findings_of(report)
    disabled_note = (
        f" Disabled users who have not moved: {sum(disabled_flags)}." if any(disabled_flags) else ""
    )
    if waiting := disabled_flags.count(False):
        yield Finding(
            f"{waiting} of the users have yet to move from the old system.{disabled_note}",
            'Keep it running, or turn it off and let them use "Forgot password".',
            "warning",
        )
    elif not report.problems:  # A damaged account may still need the old system.
        yield Finding(
            f"Nobody who can sign in still needs the old system.{disabled_note}",
            "Remove the former_password hook and its policy, deploy, and turn that system off.",
            "warning",
        )
