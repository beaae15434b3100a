"""The repository's files that the package is built from.

Only what git tracks is taken, so that nothing local or secret can slip in. An sdist has no git, and
carries git's answers in a file.
"""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import sample, version
from . import Refusal
from .release import with_lf

ANSWERS = "source.json"
TAKEN = [
    *sample.OURS,
    *("app.py", "tests/test_app.py", "requirements.txt", ".chalice/config.json", ".gitignore"),
    *("docs", "README.md", "LICENSE"),
]


@dataclass(frozen=True)
class Source:
    files: dict[str, bytes]
    executable: list[str]
    build: str  # the commit, as the part of a version after the +
    age: list[int]  # the commit's time; then, for two of one second, how many came before it

    def text(self, name: str) -> str:
        if name not in self.files:
            raise Refusal(f"The package needs {name}, which is missing or not tracked by git.")
        return self.files[name].decode()

    def answers(self) -> bytes:
        return json.dumps(vars(self) | {"files": list(self.files)}, indent=1).encode()


def read(root: Path) -> Source:
    if (root / "PKG-INFO").exists() and (root / ANSWERS).exists():
        answers = json.loads((root / ANSWERS).read_bytes())
    else:
        answers = _ask_git(root)
    if links := [name for name in answers["files"] if (root / name).is_symlink()]:
        raise Refusal(f"A link could lead anywhere, so none is packaged: {', '.join(links)}.")
    files = {name: with_lf((root / name).read_bytes()) for name in answers["files"]}
    return Source(files, answers["executable"], answers["build"], answers["age"])


def _ask_git(root: Path) -> dict[str, Any]:
    _git(root, "ls-files", "--error-unmatch", version.FILE)
    entries = _git(root, "ls-files", "-z", "--stage", *TAKEN).rstrip("\0").split("\0")
    modes = {entry.partition("\t")[2]: entry.split()[0] for entry in entries}
    commit, seconds = _git(root, "log", "-1", "--no-show-signature", "--format=%H %ct").split()
    edited = _git(root, "status", "--porcelain", "--untracked-files=no", *TAKEN)
    return {
        "files": [name for name in modes if os.path.lexists(root / name)],
        "executable": [name for name, mode in modes.items() if mode == "100755"],
        "build": f"g{commit[:10]}" + (".edited" if edited else ""),
        "age": [int(seconds), int(_git(root, "rev-list", "--count", "HEAD"))],
    }


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        return subprocess.run(command, cwd=root, capture_output=True, check=True).stdout.decode()
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        said = getattr(error, "stderr", b"git is not installed").decode(errors="replace").strip()
        raise Refusal(
            "Git could not say which files are the starter's. Build from a clone, a git URL or an "
            f"sdist, and not from a downloaded copy. ({said})"
        ) from None
