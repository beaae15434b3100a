"""`chalice-auth upgrade`: the starter's files, brought up to this release."""

from pathlib import Path

from . import Refusal, bringing
from .plan import Plan
from .release import Release


def upgrade(root: Path, release: Release) -> str:
    before = bringing.look(root, release)
    if before.holds is None:
        state = "was being added when the command stopped" if before.known else "is not in this app"
        raise Refusal(f"The starter {state}. Run: chalice-auth add")

    plan = Plan(root)
    bringing.bring(plan, release, before)

    lines = [f"Wrote {name}" for name in plan.writes] + [f"Removed {n}" for n in plan.removals]
    if lines or before.unfinished:
        lines.append(f"Upgraded from {before.holds} to {release.summary}.")
        plan.by_hand.append(
            "Read what docs/upgrading.md says has changed. Run `make check`, commit, and run "
            "`make deploy` for each stage."
        )
    else:
        lines.append(f"The starter's files are up to date with {release.summary}.")
    if plan.by_hand:
        lines.append(f"\nLeft to do by hand:\n{bringing.steps(plan.by_hand)}")
    return "\n".join(lines)
