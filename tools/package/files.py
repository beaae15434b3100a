"""The starter's own files: which to add, change and remove, and which the user has edited."""

import os
from pathlib import Path

from . import disk
from .plan import Plan
from .record import Record
from .release import Release, digest

# The starter works without its own copy of these. Where the name is taken, ours goes beside it.
CAN_GIVE_WAY = ("docs/", "chalicelib/__init__.py")
BESIDE = ".starter"
PACKAGE_INIT = "chalicelib/__init__.py"


def bring(plan: Plan, release: Release, record: Record) -> dict[str, str]:
    """Returns the digest of each file, under the name that it has in this project."""
    written: dict[str, set[str]] = {}
    for summary in record.known:
        for name, one in summary.files.items():
            written.setdefault(name, set()).add(one)
    wanted = {
        _place(plan, name, content, name in written): content
        for name, content in release.files.items()
    }

    for name in sorted(written.keys() - wanted.keys()):
        if (found := disk.read(plan.root / name)) is None:
            continue
        if digest(found) in written[name]:
            plan.remove(name)
        else:
            plan.obstacles.append(f"{name} was edited, and this release removes it.")

    for name, content in wanted.items():
        found = disk.read(plan.root / name)
        if name not in written and (rival := _rival(plan.root, name, written)):
            plan.obstacles.append(f"{rival} is yours, and is imported as {name} is. Rename it.")
        elif found is None or _is_empty_init(name, found):
            plan.write(name, content)
        elif digest(found) == digest(content):
            if name in release.executable and not os.access(plan.root / name, os.X_OK):
                plan.write(name, content)
        elif name not in written:
            plan.obstacles.append(f"{name} is yours, and the starter needs that name. Rename it.")
        elif digest(found) in written[name]:
            plan.write(name, content)
        else:
            plan.obstacles.append(f"{name} was edited.")
    return {name: digest(content) for name, content in wanted.items()}


def _place(plan: Plan, name: str, content: bytes, was_ours: bool) -> str:
    found = disk.read(plan.root / name)
    if was_ours or found is None or not name.startswith(CAN_GIVE_WAY):
        return name
    if digest(found) == digest(content) or _is_empty_init(name, found):
        return name
    if name == PACKAGE_INIT:
        plan.by_hand.append(
            f"Move your code out of {name}, which the authorizer runs at every cold start. Then "
            "delete the file, and `chalice-auth upgrade` writes the starter's."
        )
    return name + BESIDE


def _is_empty_init(name: str, found: bytes) -> bool:
    """Every Chalice app with a chalicelib/ has one."""
    return name == PACKAGE_INIT and not found.strip()


def _rival(root: Path, name: str, written: dict[str, set[str]]) -> str | None:
    """Python loads only one of x.py and x/__init__.py."""
    if not name.endswith(".py"):
        return None
    module = name.removesuffix("/__init__.py")
    other = f"{module}.py" if module != name else f"{name.removesuffix('.py')}/__init__.py"
    return other if other not in written and (root / other).is_file() else None
