"""What an import of our own export tells the operator: privileges regained, and what is lost.

A backup knows nothing of later removals. After the table is lost, the import cannot know either.
"""

from typing import Any

from .account_writer import Outcome
from .file_validation import Entry

NOT_RESTORED = ["sessions", "API keys", "OAuth grants", "audit logs", "invitations"]
_RUNBOOK = "See docs/runbook.md#restore-from-backup."


def add_to(report: dict[str, Any], entries: list[Entry], outcomes: list[Outcome]) -> None:
    restored = [
        (entry, outcome)
        for entry, outcome in zip(entries, outcomes, strict=True)
        if outcome.counted_as in ("created", "overwritten")
    ]
    orgs, warnings = report.get("orgs", {}), report["warnings"]
    if admins := orgs.get("restored_admins"):
        warnings.append(
            f"{len(admins)} admin or owner roles come back, even if they were removed or their "
            f"organisation was deleted after this export: check orgs.restored_admins. {_RUNBOOK}"
        )
    scopes = [(entry, _restored_scopes(entry, outcome)) for entry, outcome in restored]
    report["restored_staff"] = [
        {"user": entry.user.get("id"), "email": entry.user["email"], "scopes": staff_scopes}
        for entry, granted in scopes
        if (staff_scopes := [scope for scope in granted if scope.startswith("auth:")])
    ]
    if count := sum(bool(granted) for _, granted in scopes):
        warnings.append(
            f"{count} of the users get the scopes in this export, even if those were removed "
            f"later: check restored_staff, and `users list --scope` for your own. {_RUNBOOK}"
        )
    is_restore = restored or orgs.get("created") or orgs.get("members_added")
    report["not_restored"] = NOT_RESTORED if is_restore else []


def _restored_scopes(entry: Entry, outcome: Outcome) -> list[str]:
    if outcome.counted_as == "overwritten" and not {"scopes", "damaged"} & {*outcome.differs_in}:
        return []
    scopes = entry.user.get("scopes", [])
    return [scope for scope in scopes if f"scope {scope}" not in outcome.withheld]
