"""Reads the files that the package is built from.

Only files that git tracks are read, so that no local or secret file is packed by accident. An sdist
is not a git repository, so it carries the information from git in GIT_INFO_FILE.
"""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import sample, version
from .. import CommandError
from ..release import normalize_newlines

GIT_INFO_FILE = "git-info.json"
PACKED_PATHS = [
    *sample.OURS,
    *("app.py", "tests/test_app.py", "requirements.txt", ".chalice/config.json", ".gitignore"),
    *("docs", "README.md", "LICENSE"),
]


@dataclass(frozen=True)
class TrackedFiles:
    files: dict[str, bytes]
    executables: list[str]
    build: str  # see Manifest for this field and the next
    commit_order: list[int]

    def text(self, name: str) -> str:
        if name not in self.files:
            raise CommandError(f"The package needs {name}, which is missing or not tracked by git.")
        return self.files[name].decode()

    def git_info(self) -> bytes:
        """The content of GIT_INFO_FILE."""
        return json.dumps(vars(self) | {"files": list(self.files)}, indent=1).encode()


def read(root: Path) -> TrackedFiles:
    is_sdist = (root / "PKG-INFO").exists() and (root / GIT_INFO_FILE).exists()
    info = json.loads((root / GIT_INFO_FILE).read_bytes()) if is_sdist else _query_git(root)
    if links := [name for name in info["files"] if (root / name).is_symlink()]:
        raise CommandError(f"A link could lead anywhere, so none is packaged: {', '.join(links)}.")
    files = {name: normalize_newlines((root / name).read_bytes()) for name in info["files"]}
    return TrackedFiles(files, info["executables"], info["build"], info["commit_order"])


def _query_git(root: Path) -> dict[str, Any]:
    # Fails for a downloaded copy that happens to be inside some other repository.
    _git(root, "ls-files", "--error-unmatch", version.FILE)
    entries = _git(root, "ls-files", "-z", "--stage", *PACKED_PATHS).rstrip("\0").split("\0")
    modes = {entry.partition("\t")[2]: entry.split()[0] for entry in entries}
    commit, seconds = _git(root, "log", "-1", "--no-show-signature", "--format=%H %ct").split()
    edited = _git(root, "status", "--porcelain", "--untracked-files=no", *PACKED_PATHS)
    return {
        "files": [name for name in modes if os.path.lexists(root / name)],
        "executables": [name for name, mode in modes.items() if mode == "100755"],
        "build": f"g{commit[:10]}" + (".edited" if edited else ""),
        "commit_order": [int(seconds), int(_git(root, "rev-list", "--count", "HEAD"))],
    }


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        return subprocess.run(command, cwd=root, capture_output=True, check=True).stdout.decode()
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        reason = getattr(error, "stderr", b"git is not installed").decode(errors="replace").strip()
        raise CommandError(
            "Git could not say which files are the starter's. Build from a clone, a git URL or an "
            f"sdist, and not from a downloaded copy. ({reason})"
        ) from None
