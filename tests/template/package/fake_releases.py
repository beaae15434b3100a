"""Test helpers: three tiny releases, and an app like the output of `chalice new-project`."""

import json

import pytest

from tests.template.package.projects import real_release, snapshot, write_files
from tools.package import CommandError
from tools.package.release import Manifest, Release, file_hash
from tools.package.update.requirements_txt import USER_HEADING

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


def fake_release(files, pins, functions, gitignore_lines, build, commit_order):
    files = {name: text.encode() for name, text in (FILES | files).items()}
    hashes = {name: file_hash(content) for name, content in files.items()}
    version = files["tools/VERSION"].decode().strip()
    config = json.loads(PLAIN_APP[CONFIG]) | {"lambda_functions": functions}
    lines = "".join(f"{name}=={number}\n" for name, number in pins.items())
    user_files = real_release().user_files | {
        CONFIG: json.dumps(config, indent=2).encode(),
        "requirements.txt": f"{lines}\n{USER_HEADING}".encode(),
        ".gitignore": "".join(f"{line}\n" for line in gitignore_lines).encode(),
    }
    manifest = Manifest(version, build, commit_order, hashes, pins, functions, gitignore_lines)
    return Release(manifest, files, user_files, ["tools/authctl"])


def release_1():
    return fake_release(
        {"chalicelib/auth/goes/away.py": "old\n", "tools/grows": "a file\n"},
        {"PyJWT": "2.0", "boto3": "1.0", "six": "1.0"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 512}, "old": {"a": 1}},
        [".dev/"],
        "gfirst",
        [100, 1],
    )


def release_2():
    """A later commit with the same version number."""
    files = {"chalicelib/auth/changes.py": "two\n", "docs/api.md": "two\n", "docs/new.md": "new\n"}
    return fake_release(
        files | {"tools/grows/__init__.py": "a folder\n", "tools/new.py": "new\n"},
        {"PyJWT": "2.1", "boto3": "1.0", "idna": "3.0"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 1024}, "new": {"a": 1}},
        [".dev/", ".more/"],
        "gsecond",
        [100, 2],
    )


def release_3():
    """A higher version number with an older commit, as if from another branch."""
    return fake_release(
        {"tools/VERSION": "1.10.0\n", "chalicelib/auth/changes.py": "three\n"},
        {"PyJWT": "2.2", "boto3": "1.0", "idna": "3.1"},
        {"api_handler": {"lambda_timeout": 25, "lambda_memory_size": 2048}},
        [".dev/", ".more/"],
        "gthird",
        [50, 1],
    )


def plain_app(root, files=None):
    return write_files(root, PLAIN_APP | (files or {}))


def read_config(root):
    return json.loads((root / CONFIG).read_text())


def error_from(command, root, release, watching=None):
    """Asserts that the command fails and changes no file. Returns the error message."""
    before = snapshot(watching or root)
    with pytest.raises(CommandError) as error:
        command(root, release)
    assert snapshot(watching or root) == before
    return str(error.value)
