"""The starter as a repository, as a release and as a project, with nothing of a user's in it."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from tests.template.deployment.checkout import Checkout
from tools import sample
from tools.package import contents, source
from tools.package.new import new

ROOT = sample.SOURCE
PLAIN_GIT = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
A_TEST = 'def test_hello(client):\n    assert client.get("/hello").status == 401\n'


def git(root, *arguments):
    command = ["git", "-c", "user.name=Ada", "-c", "user.email=ada@example.com", *arguments]
    shell = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    return subprocess.check_output(command, cwd=root, env=shell | PLAIN_GIT, text=True).strip()


def repository(root):
    """In a clone that has become somebody's app, the sample stands for what they replaced."""
    sample.copy_to(root)
    shutil.copytree(ROOT / "docs", root / "docs")
    for name in ("README.md", "LICENSE", ".gitignore"):
        (root / name).write_bytes((ROOT / name).read_bytes() if (ROOT / name).exists() else b"")
    (root / "tests/test_app.py").write_text(A_TEST)
    ours, theirs = ((one / "app.py").read_text().partition("\n")[2] for one in (root, ROOT))
    if ours == theirs:
        for name in ("app.py", "tests/test_app.py", "requirements.txt", ".chalice/config.json"):
            shutil.copy(ROOT / name, root / name)
    git(root, "init", "-q")
    git(root, "add", "-A")
    git(root, "commit", "-qm", "First")
    return root


@cache
def real_release():
    with tempfile.TemporaryDirectory() as folder:
        return contents.release_of(source.read(repository(Path(folder))))


class Folder(Checkout):
    """An app that is already there."""

    def __init__(self, root):
        self.root = root


class Project(Checkout):
    """What `chalice-auth new` makes, in a folder within `parent`."""

    def __init__(self, parent, name="chalice-auth", **stages):
        parent.mkdir(parents=True, exist_ok=True)
        new(parent, real_release(), name)
        self.root = parent / name
        if stages:
            self.configure(stages=stages)


def state(root):
    """Everything in a folder, to compare with what it was."""

    def one(path):
        if path.is_symlink():
            return path.readlink()
        return (path.read_bytes(), path.stat().st_mode) if path.is_file() else None

    return {path.relative_to(root).as_posix(): one(path) for path in root.rglob("*")}


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return root
