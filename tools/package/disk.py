"""Reading and writing a project's files, so that a break leaves each one old or new, and whole."""

import os
import shutil
from pathlib import Path

HALF_WRITTEN = ".chalice-auth.tmp"


def read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def write(path: Path, content: bytes, executable: bool = False) -> None:
    """A file that is replaced keeps its permissions. A new one gets the umask's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    beside, replaces = path.with_name(HALF_WRITTEN), path.exists()
    beside.unlink(missing_ok=True)
    with beside.open("xb") as file:
        if replaces:
            shutil.copymode(path, beside)  # first, as config.json may hold secrets
        file.write(content)
        if replaces:
            file.flush()
            os.fsync(file.fileno())
    if executable:
        mode = beside.stat().st_mode
        beside.chmod(mode | (mode & 0o444) >> 2)
    beside.replace(path)


def tidy(root: Path, folder: Path) -> None:
    """Removes what a break left there, and then the folder if only bytecode is left in it."""
    for path in (root / one for one in (folder, *folder.parents[:-1])):
        if path == root or not path.is_dir() or link_to(root, path.relative_to(root)):
            continue
        if (path / HALF_WRITTEN).exists():
            (path / HALF_WRITTEN).unlink()
        if {entry.name for entry in path.iterdir()} <= {"__pycache__"}:
            shutil.rmtree(path)


def link_to(root: Path, name: Path) -> Path | None:
    """The symbolic link, if any, that a write to `name` would go through or replace."""
    return next((one for one in (name, *name.parents[:-1]) if (root / one).is_symlink()), None)
