"""Brings a project to a release, for `add` and `upgrade`: all of it, or if refused, none."""

from dataclasses import replace
from pathlib import Path

from ..version import RECORD
from . import Refusal, config, disk, files, gitignore, pins, record
from .plan import Plan
from .record import Record
from .release import Release

WAY_ON = (
    "\nFor a file that was edited: keep your change elsewhere, delete the file, and run this again."
    " It then writes the starter's."
)


def look(root: Path, release: Release) -> Record:
    """The project's record, unless this is no folder for the command, or a release for it."""
    if not ((root / config.FILE).is_file() and (root / "app.py").is_file()):
        raise Refusal(
            f"This folder is not a Chalice app: it lacks app.py or {config.FILE}. Run this at the "
            "top of one, or make one with: chalice-auth new NAME"
        )
    found = record.read(root)
    if not found.known and (root / "tests/template/deployment").is_dir():
        raise Refusal(
            "This is a clone of the starter, which gets later releases from git: fetch the "
            "starter's repository and `git merge` it. See docs/upgrading.md. Nothing was changed."
        )
    if not found.known and (root / "chalicelib/auth/core/tokens/verifier.py").exists():
        raise Refusal(
            f"The starter is here, but {RECORD} is not, so your edits cannot be told from its "
            "files. Restore that from git. In a clone of the starter, use `git merge`. If it was "
            "copied in by hand, move its files away, and run: chalice-auth add"
        )
    for summary in found.known:
        if summary.order() > release.summary.order():
            raise Refusal(
                f"This project has {summary}, which is later than this command's {release.summary}."
                " Install a later chalice-auth. To go back, revert the upgrade's commit in git."
            )
    return found


def bring(plan: Plan, release: Release, before: Record) -> None:
    summary = replace(release.summary, files=files.bring(plan, release, before))
    pins.bring(plan, summary.pins, before)
    config.bring(plan, summary.functions, before)
    gitignore.bring(plan, summary.ignored, before)
    plan.can_change(RECORD)
    if plan.obstacles:
        listed = "".join(f"\n- {one}" for one in dict.fromkeys(plan.obstacles))
        raise Refusal(f"Nothing was changed, because:{listed}{WAY_ON * ('was edited' in listed)}")
    if not (plan.writes or plan.removals) and before == Record(summary):
        return

    begun = (
        before
        if summary in before.unfinished
        else Record(before.holds, [*before.unfinished, summary])
    )
    disk.write(plan.root / RECORD, begun.dump())
    for name in plan.removals:
        (plan.root / name).unlink()
    for name, content in plan.writes.items():
        disk.write(plan.root / name, content, executable=name in release.executable)
    for folder in sorted({Path(name).parent for one in begun.known for name in one.files}):
        disk.tidy(plan.root, folder)
    disk.write(plan.root / RECORD, Record(summary).dump())


def steps(by_hand: list[str]) -> str:
    return "".join(f"\n{number}. {step}" for number, step in enumerate(by_hand, 1))
