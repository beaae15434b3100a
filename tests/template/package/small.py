"""Three releases of a few files each, and an app such as `chalice new-project` makes."""

import json

import pytest

from tests.template.package.made import put, real_release, state
from tools.package import Refusal
from tools.package.pins import USERS_PART
from tools.package.release import Release, Summary, digest

CONFIG = ".chalice/config.json"
PLAIN_APP = {
    "app.py": "from chalice import Chalice\n\napp = Chalice(app_name='shop')\n",
    CONFIG: json.dumps({"version": "2.0", "app_name": "shop", "stages": {"dev": {}}}, indent=4),
    "requirements.txt": "",
}
FILES = {
    "tools/VERSION": "1.9.0\n",
    "tools/authctl": "#!/bin/sh\n",
    "chalicelib/__init__.py": "from . import auth\n",
    "chalicelib/auth/__init__.py": "same\n",
    "chalicelib/auth/changes.py": "one\n",
    "docs/api.md": "one\n",
}


def release(files, pins, functions, ignored, build, age):
    files = {name: text.encode() for name, text in (FILES | files).items()}
    digests = {name: digest(content) for name, content in files.items()}
    version = files["tools/VERSION"].decode().strip()
    config = json.loads(PLAIN_APP[CONFIG]) | {"lambda_functions": functions}
    lines = "".join(f"{name}=={number}\n" for name, number in pins.items())
    seeds = real_release().seeds | {
        CONFIG: json.dumps(config, indent=2).encode(),
        "requirements.txt": f"{lines}\n{USERS_PART}".encode(),
        ".gitignore": "".join(f"{line}\n" for line in ignored).encode(),
    }
    summary = Summary(version, build, age, digests, pins, functions, ignored)
    return Release(summary, files, seeds, ["tools/authctl"])


def first():
    return release(
        {"chalicelib/auth/goes/away.py": "old\n", "tools/grows": "a file\n"},
        {"PyJWT": "2.0", "boto3": "1.0", "six": "1.0"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 512}, "old": {"a": 1}},
        [".dev/"],
        "gfirst",
        [100, 1],
    )


def second():
    """A later commit with the same version number."""
    files = {"chalicelib/auth/changes.py": "two\n", "docs/api.md": "two\n", "docs/new.md": "new\n"}
    return release(
        files | {"tools/grows/__init__.py": "a folder\n", "tools/new.py": "new\n"},
        {"PyJWT": "2.1", "boto3": "1.0", "idna": "3.0"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 1024}, "new": {"a": 1}},
        [".dev/", ".more/"],
        "gsecond",
        [100, 2],
    )


def third():
    """A higher number, although its commit is older, as on another branch."""
    return release(
        {"tools/VERSION": "1.10.0\n", "chalicelib/auth/changes.py": "three\n"},
        {"PyJWT": "2.2", "boto3": "1.0", "idna": "3.1"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 2048}},
        [".dev/", ".more/"],
        "gthird",
        [50, 1],
    )


def plain_app(root, files=None):
    return put(root, PLAIN_APP | (files or {}))


def config_of(root):
    return json.loads((root / CONFIG).read_text())


def refused(command, root, given, watching=None):
    """What it said, having changed nothing."""
    before = state(watching or root)
    with pytest.raises(Refusal) as refusal:
        command(root, given)
    assert state(watching or root) == before
    return str(refusal.value)
