"""Test helpers: a git repository of the starter, its release, and projects made from it."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from tests.template.deployment.checkout import Checkout
from tools import sample
from tools.package.building import tracked_files
from tools.package.building.release_contents import build_release
from tools.package.commands.new import new

ROOT = sample.SOURCE
NO_GIT_CONFIG = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
SAMPLE_TEST = 'def test_hello(client):\n    assert client.get("/hello").status == 401\n'


def git(root, *arguments):
    command = ["git", "-c", "user.name=Ada", "-c", "user.email=ada@example.com", *arguments]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    return subprocess.check_output(
        command, cwd=root, env=environment | NO_GIT_CONFIG, text=True
    ).strip()


def make_repository(root):
    """Commits a copy of the starter. If a user has replaced app.py, the sample app is used."""
    sample.copy_to(root)
    shutil.copytree(ROOT / "docs", root / "docs")
    for name in ("README.md", "LICENSE", ".gitignore"):
        (root / name).write_bytes((ROOT / name).read_bytes() if (ROOT / name).exists() else b"")
    (root / "tests/test_app.py").write_text(SAMPLE_TEST)
    sample_app, current_app = ((folder / "app.py").read_text() for folder in (root, ROOT))
    if sample_app.partition("\n")[2] == current_app.partition("\n")[2]:  # ignore the docstrings
        for name in ("app.py", "tests/test_app.py", "requirements.txt", ".chalice/config.json"):
            shutil.copy(ROOT / name, root / name)
    git(root, "init", "-q")
    git(root, "add", "-A")
    git(root, "commit", "-qm", "First")
    return root


@cache
def real_release():
    with tempfile.TemporaryDirectory() as folder:
        return build_release(tracked_files.read(make_repository(Path(folder))))


class ExistingProject(Checkout):
    """Runs commands in a project that already exists."""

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


def snapshot(root):
    """The content and permissions of everything in a folder, for comparing before and after."""

    def describe(path):
        if path.is_symlink():
            return path.readlink()
        return (path.read_bytes(), path.stat().st_mode) if path.is_file() else None

    return {path.relative_to(root).as_posix(): describe(path) for path in root.rglob("*")}


def write_files(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return root
