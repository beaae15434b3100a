"""File operations that are safe to interrupt: atomic writes, cleanup and symbolic link checks."""

import os
import shutil
from pathlib import Path

TEMPORARY_NAME = ".chalice-auth.tmp"


def read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def write_atomically(path: Path, content: bytes, executable: bool = False) -> None:
    """An existing file keeps its permissions. A new file gets them from the umask."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary, replacing = path.with_name(TEMPORARY_NAME), path.exists()
    temporary.unlink(missing_ok=True)
    with temporary.open("xb") as file:
        if replacing:
            shutil.copymode(path, temporary)  # before writing, as config.json may hold secrets
        file.write(content)
        if replacing:
            file.flush()
            os.fsync(file.fileno())
    if executable:
        mode = temporary.stat().st_mode
        temporary.chmod(mode | (mode & 0o444) >> 2)  # whoever may read may also execute
    temporary.replace(path)


def remove_leftovers(root: Path, folder: Path) -> None:
    """Cleans `folder` and its parents, up to but not including `root`.

    Deletes the temporary file of an interrupted write, and then the folder itself if nothing but
    __pycache__ is left. Python would still import such a folder, as an empty namespace package.
    """
    for relative_path in (folder, *folder.parents[:-1]):
        path = root / relative_path
        if path == root or not path.is_dir() or find_symlink(root, relative_path):
            continue
        if (path / TEMPORARY_NAME).exists():
            (path / TEMPORARY_NAME).unlink()
        if {entry.name for entry in path.iterdir()} <= {"__pycache__"}:
            shutil.rmtree(path)


def find_symlink(root: Path, relative_path: Path) -> Path | None:
    """The symbolic link, if any, that a write to this path would follow or replace."""
    candidates = (relative_path, *relative_path.parents[:-1])
    return next((path for path in candidates if (root / path).is_symlink()), None)
