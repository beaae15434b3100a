"""A copy of the project outside it, in which the real commands can run."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

from tools import sample


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This test needs {what}.")


def script(name):
    return str(Path(sysconfig.get_path("scripts"), name))


def share_venv(root):
    """Give a copy the packages that these tests run with, and have `make` install nothing."""
    if not (root / ".venv").exists():
        (root / ".venv" / "bin").mkdir(parents=True)
        for name in ("python", "ruff", "mypy", "lint-imports"):
            program = sys.executable if name == "python" else script(name)
            (root / ".venv/bin" / name).write_text(f'#!/bin/sh\nexec "{program}" "$@"\n')
            (root / ".venv/bin" / name).chmod(0o755)
    (root / ".venv" / ".ready").touch()


class Checkout:
    """The starter as it is cloned, with the sample app and the test's own stages."""

    def __init__(self, root, **stages):
        self.root = sample.copy_to(root)
        self.configure(stages=stages or {"dev": {}, "prod": {}})

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(textwrap.dedent(text).lstrip("\n"))

    def append(self, name, text):
        with (self.root / name).open("a") as file:
            file.write(textwrap.dedent(text))

    def make(self, *arguments, **options):
        share_venv(self.root)
        if {"lint", "check"} & set(arguments) and (sample.SOURCE / ".mypy_cache").exists():
            shutil.copytree(sample.SOURCE / ".mypy_cache", self.root / ".mypy_cache")
        return self.run("make", *arguments, **options)

    @property
    def config(self):
        return json.loads((self.root / ".chalice/config.json").read_text())

    def configure(self, **keys):
        (self.root / ".chalice/config.json").write_text(json.dumps(self.config | keys, indent=2))

    def namespace(self, stage):
        return f"{self.config['app_name']}-{stage}"

    def record(self, stage):
        return self.root / ".chalice/deployed" / f"{stage}.json"

    def tool(self, name, *arguments, **options):
        return self.run(sys.executable, "-m", f"tools.{name}", *arguments, **options)

    def chalice(self, *arguments, **options):
        return self.run(script("chalice"), *arguments, **options)

    def run(self, *command, typed="", fails=False, env=None):
        """What it printed. A variable given as None is unset."""
        outer = [name for name in os.environ if name.startswith(("MAKE", "PYTEST_", "ARGS"))]
        variables = os.environ | dict.fromkeys(outer) | (env or {})
        done = subprocess.run(
            command,
            cwd=self.root,
            env={name: value for name, value in variables.items() if value is not None},
            input=typed,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
            umask=0o027,
        )
        assert bool(done.returncode) == fails, done.stdout
        return done.stdout
