import json

import pytest

from chalicelib.auth.core.app_hooks import Hooks
from tools import project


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
