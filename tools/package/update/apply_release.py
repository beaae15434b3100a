"""Applies a release to a project. If there is any conflict, no file is changed."""

from dataclasses import replace
from pathlib import Path

from ...version import RECORD
from .. import CommandError, install_record, safe_files
from ..install_record import InstallRecord
from ..release import Manifest, Release
from . import chalice_config, gitignore, requirements_txt, starter_files
from .change_plan import ChangePlan

# Every copy of the starter has the token verifier. Older releases have it at the second path.
VERIFIER_PATHS = ("chalicelib/auth/core/tokens/verifier.py", "chalicelib/auth/core/verifier.py")
EDITED_FILE_ADVICE = (
    "\nFor a file that was edited: keep your change elsewhere, delete the file, and run this again."
    " It then writes the starter's."
)


def check_project(root: Path, release: Release) -> InstallRecord:
    """Returns the project's install record. Raises if the release cannot be applied here."""
    if not ((root / chalice_config.FILE).is_file() and (root / "app.py").is_file()):
        raise CommandError(
            f"This folder is not a Chalice app: it lacks app.py or {chalice_config.FILE}. Run "
            "this at the top of one, or make one with: chalice-auth new NAME"
        )
    record = install_record.read(root)
    if not record.manifests and (root / "tests/template/deployment").is_dir():
        raise CommandError(
            "This is a clone of the starter, which gets later releases from git: fetch the "
            "starter's repository and `git merge` it. See docs/upgrading.md. Nothing was changed."
        )
    if not record.manifests and any((root / path).exists() for path in VERIFIER_PATHS):
        raise CommandError(
            f"The starter is here, but {RECORD} is not, so your edits cannot be told from its "
            "files. Restore that from git. In a clone of the starter, use `git merge`. If it was "
            "copied in by hand, move its files away, and run: chalice-auth add"
        )
    for manifest in record.manifests:
        if manifest.sort_key() > release.manifest.sort_key():
            raise CommandError(
                f"This project has {manifest}, which is later than this command's "
                f"{release.manifest}. Install a later chalice-auth. To go back, revert the "
                "upgrade's commit in git."
            )
    return record


def apply_release(plan: ChangePlan, release: Release, record: InstallRecord) -> None:
    """Adds the release's changes to the plan, and then carries out the plan."""
    file_hashes = starter_files.plan_changes(plan, release, record)
    manifest = replace(release.manifest, file_hashes=file_hashes)
    requirements_txt.plan_changes(plan, manifest.pins, record)
    chalice_config.plan_changes(plan, manifest.lambda_functions, record)
    gitignore.plan_changes(plan, manifest.gitignore_lines, record)
    plan.check_path(RECORD)
    if plan.conflicts:
        conflicts = "".join(f"\n- {conflict}" for conflict in dict.fromkeys(plan.conflicts))
        advice = EDITED_FILE_ADVICE if "was edited" in conflicts else ""
        raise CommandError(f"Nothing was changed, because:{conflicts}{advice}")
    if plan.writes or plan.removals or record != InstallRecord(manifest):
        _write_changes(plan, manifest, record, release.executables)


def _write_changes(
    plan: ChangePlan, manifest: Manifest, record: InstallRecord, executables: list[str]
) -> None:
    """The record is written first and last, so that an interrupted run can be repeated."""
    if manifest not in record.unfinished:
        record = InstallRecord(record.installed, [*record.unfinished, manifest])
    safe_files.write_atomically(plan.root / RECORD, record.to_bytes())

    for name in plan.removals:
        (plan.root / name).unlink()
    for name, content in plan.writes.items():
        safe_files.write_atomically(plan.root / name, content, executable=name in executables)
    folders = {Path(name).parent for recorded in record.manifests for name in recorded.file_hashes}
    for folder in sorted(folders):
        safe_files.remove_leftovers(plan.root, folder)

    safe_files.write_atomically(plan.root / RECORD, InstallRecord(manifest).to_bytes())
