"""Decides which of the starter's files to add, replace and remove, and detects the user's edits."""

import os
from pathlib import Path

from .. import safe_files
from ..install_record import InstallRecord
from ..release import Release, file_hash
from .change_plan import ChangePlan

CHALICELIB_INIT = "chalicelib/__init__.py"
# The starter works without these files. If the user has a file with the same name, the user's file
# stays, and the starter's file gets FALLBACK_SUFFIX added to its name.
OPTIONAL_PATHS = ("docs/", CHALICELIB_INIT)
FALLBACK_SUFFIX = ".starter"


def plan_changes(plan: ChangePlan, release: Release, record: InstallRecord) -> dict[str, str]:
    """Returns the hash of each of the release's files, by the name that it has in this project."""
    recorded_hashes: dict[str, set[str]] = {}
    for manifest in record.manifests:
        for name, recorded_hash in manifest.file_hashes.items():
            recorded_hashes.setdefault(name, set()).add(recorded_hash)
    new_files = {
        _destination(plan, name, content, is_recorded=name in recorded_hashes): content
        for name, content in release.starter_files.items()
    }

    for name in sorted(recorded_hashes.keys() - new_files.keys()):
        if (on_disk := safe_files.read(plan.root / name)) is None:
            continue
        if file_hash(on_disk) in recorded_hashes[name]:
            plan.remove(name)
        else:
            plan.conflicts.append(f"{name} was edited, and this release removes it.")

    for name, content in new_files.items():
        on_disk = safe_files.read(plan.root / name)
        is_recorded = name in recorded_hashes
        if not is_recorded and (clash := _clashing_module(plan.root, name, recorded_hashes)):
            plan.conflicts.append(f"{clash} is yours, and is imported as {name} is. Rename it.")
        elif on_disk is None or _is_empty_init(name, on_disk):
            plan.write(name, content)
        elif file_hash(on_disk) == file_hash(content):
            if name in release.executables and not os.access(plan.root / name, os.X_OK):
                plan.write(name, content)
        elif not is_recorded:
            plan.conflicts.append(f"{name} is yours, and the starter needs that name. Rename it.")
        elif file_hash(on_disk) in recorded_hashes[name]:
            plan.write(name, content)
        else:
            plan.conflicts.append(f"{name} was edited.")
    return {name: file_hash(content) for name, content in new_files.items()}


def _destination(plan: ChangePlan, name: str, content: bytes, *, is_recorded: bool) -> str:
    """The file's own name, or its fallback name if it is optional and the user has that name."""
    on_disk = safe_files.read(plan.root / name)
    if is_recorded or on_disk is None or not name.startswith(OPTIONAL_PATHS):
        return name
    if file_hash(on_disk) == file_hash(content) or _is_empty_init(name, on_disk):
        return name
    if name == CHALICELIB_INIT:
        plan.manual_steps.append(
            f"Move your code out of {name}, which the authorizer runs at every cold start. Then "
            "delete the file, and `chalice-auth upgrade` writes the starter's."
        )
    return name + FALLBACK_SUFFIX


def _is_empty_init(name: str, content: bytes) -> bool:
    """Most Chalice apps have an empty chalicelib/__init__.py, which is safe to replace."""
    return name == CHALICELIB_INIT and not content.strip()


def _clashing_module(root: Path, name: str, recorded_hashes: dict[str, set[str]]) -> str | None:
    """The user's file, if any, with the same import name: x.py clashes with x/__init__.py."""
    if name.endswith("/__init__.py"):
        other = name.removesuffix("/__init__.py") + ".py"
    elif name.endswith(".py"):
        other = name.removesuffix(".py") + "/__init__.py"
    else:
        return None
    return other if other not in recorded_hashes and (root / other).is_file() else None
