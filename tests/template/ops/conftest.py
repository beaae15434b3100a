import io
import json
from dataclasses import dataclass

import pytest

from chalicelib.auth.hooks import Hooks
from tools import dev, project
from tools.local.system import SENDER
from tools.ops import cli

PORT = 8123  # only a record's name; nothing listens there


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def ok(self):
        assert self.status == 0, self.err + self.out
        return self.json

    def refused(self):
        assert (self.status != 0, self.out) == (True, "")
        assert "Traceback" not in self.err
        return self.err


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs the command in this process."""

    def run(*argv, stdin="", terminal=False):
        stream = io.TextIOWrapper(io.BytesIO(stdin.encode()))
        stream.isatty = lambda: terminal
        monkeypatch.setattr("sys.stdin", stream)
        capsys.readouterr()
        try:
            status = cli.main([str(word) for word in argv])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def records(tmp_path, monkeypatch):
    """Stands for .dev/, so that a developer's own `make dev` is never touched."""
    folder = tmp_path / "running"
    folder.mkdir()
    monkeypatch.setattr(dev, "RUNNING", folder)
    return folder


@pytest.fixture
def announce(moto, namespace, records):
    """Writes the record of a `make dev` that has the test's data and the given settings."""

    def announce(port=PORT, **settings):
        variables = {
            "AUTH_NAMESPACE": namespace,
            "AUTH_MAIL_FROM": SENDER,
            "AUTH_PUBLIC_URL": "https://api.example.com",
        }
        record = {"endpoint": moto.endpoint, "variables": variables | settings}
        (records / f"{port}.json").write_text(json.dumps(record))

    return announce


@pytest.fixture
def ctl(run, announce):
    """Runs the command with --stage local."""
    announce()
    return lambda *argv, **more: run("--stage", "local", *argv, **more)


@pytest.fixture
def hooks(monkeypatch):
    """The hooks of whichever app.py the command loads."""
    hooks, load_app = Hooks(), project.load_app

    def load_with_hooks(variables):
        module = load_app(variables)
        module.auth.services.hooks = hooks
        return module

    monkeypatch.setattr(project, "load_app", load_with_hooks)
    return hooks


@pytest.fixture
def saved(tmp_path):
    """A file to import: of these users as JSON Lines, or of this text."""

    def saved(*users, name="users"):
        content = users[0]
        if isinstance(content, dict):
            content = "".join(json.dumps(user) + "\n" for user in users)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved
