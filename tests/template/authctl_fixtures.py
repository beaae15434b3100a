"""Fixtures that run `authctl` in this process."""

import io
import json
from dataclasses import dataclass

import pytest

from tools import dev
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
