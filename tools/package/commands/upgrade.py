"""`chalice-auth upgrade`: updates the starter's files in a project to this release."""

from pathlib import Path

from .. import CommandError
from ..release import Release
from ..update.apply_release import apply_release, check_project
from ..update.change_plan import ChangePlan


def upgrade(root: Path, release: Release) -> str:
    record = check_project(root, release)
    if record.installed is None:
        state = (
            "was being added when the command stopped"
            if record.unfinished
            else "is not in this app"
        )
        raise CommandError(f"The starter {state}. Run: chalice-auth add")

    plan = ChangePlan(root)
    apply_release(plan, release, record)

    lines = [f"Wrote {name}" for name in plan.writes]
    lines += [f"Removed {name}" for name in plan.removals]
    if lines or record.unfinished:
        lines.append(f"Upgraded from {record.installed} to {release.manifest}.")
        plan.manual_steps.append(
            "Read what docs/upgrading.md says has changed. Run `make check`, commit, and run "
            "`make deploy` for each stage."
        )
    else:
        lines.append(f"The starter's files are up to date with {release.manifest}.")
    if plan.manual_steps:
        lines.append(f"\nLeft to do by hand:\n{plan.numbered_manual_steps()}")
    return "\n".join(lines)
