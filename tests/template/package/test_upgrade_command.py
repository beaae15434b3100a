"""`chalice-auth upgrade`, and recovery when `upgrade` or `add` is interrupted at any write."""

import itertools
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

from tests.template.package.fake_releases import (
    CONFIG,
    error_from,
    plain_app,
    read_config,
    release_1,
    release_2,
    release_3,
)
from tests.template.package.projects import snapshot, write_files
from tools import preflight, project, version
from tools.package.commands.add import add
from tools.package.commands.new import new
from tools.package.commands.upgrade import upgrade
from tools.package.update.requirements_txt import USER_HEADING
from tools.project import ToolError


@pytest.fixture
def shop(tmp_path):
    new(tmp_path, release_1(), "shop")
    return tmp_path / "shop"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_upgraded_project_matches_a_new_project(shop, tmp_path_factory):
    write_files(shop, {"chalicelib/auth/goes/__pycache__/away.pyc": ""})
    (shop / "chalicelib/auth/__init__.py").unlink()
    (shop / "tools/authctl").chmod(0o644 & (shop / "app.py").stat().st_mode)
    output = upgrade(shop, release_2())
    assert "Removed chalicelib/auth/goes/away.py\n" in output
    assert "Upgraded from 1.9.0+gfirst to 1.9.0+gsecond" in output
    assert "no longer needs six" in output

    fresh = tmp_path_factory.mktemp("fresh")
    new(fresh, release_2(), "shop")
    upgraded, expected = snapshot(shop), snapshot(fresh / "shop")
    differing = {
        name for name in upgraded | expected if upgraded.get(name, 0) != expected.get(name, 0)
    }
    assert differing == {"requirements.txt", CONFIG}
    assert read_config(shop) == read_config(fresh / "shop")
    pins = f"PyJWT==2.1\nboto3==1.0\nsix==1.0\nidna==3.0\n\n{USER_HEADING}"
    assert (shop / "requirements.txt").read_text() == pins
    assert ("up to date" in upgrade(shop, release_2()), snapshot(shop)) == (True, upgraded)


def test_the_users_files_are_not_touched(shop):
    user_paths = [
        "app.py",
        "Makefile",
        "pyproject.toml",
        "README.md",
        "tests/conftest.py",
        "docs/new.md",
    ]
    user_paths += ["tools/mine.py", "chalicelib/auth/goes/mine.txt", "chalicelib/brand/logo.svg"]
    write_files(shop, dict.fromkeys(user_paths, "mine") | {".gitignore": "only-mine\n"})
    upgrade(shop, release_2())
    assert {(shop / name).read_text() for name in user_paths} == {"mine"}
    assert (shop / ".gitignore").read_text() == "only-mine\n.more/\n"


def test_every_edit_and_collision_is_named_and_nothing_changes(shop):
    edited = [f"chalicelib/auth/{name}.py" for name in ("__init__", "changes", "goes/away")]
    write_files(shop, dict.fromkeys([*edited, "tools/new.py"], "mine"))
    output = error_from(upgrade, shop, release_2())
    assert all(f"- {name} was edited" in output for name in edited)
    assert "- tools/new.py is yours" in output
    for name in [*edited, "tools/new.py"]:  # as the error message advises
        (shop / name).unlink()
    assert "Upgraded" in upgrade(shop, release_2())


def test_a_fix_that_was_already_made_by_hand_is_not_an_edit(shop):
    write_files(shop, {"chalicelib/auth/changes.py": "two\n"})
    assert "Upgraded" in upgrade(shop, release_2())


def test_a_checkout_with_crlf_is_not_an_edit_and_shared_files_keep_it(shop):
    for path in filter(Path.is_file, shop.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    upgrade(shop, release_2())
    assert (shop / "chalicelib/auth/changes.py").read_text() == "two\n"
    for name, added in {
        CONFIG: b"1024",
        "requirements.txt": b"idna",
        ".gitignore": b"more",
    }.items():
        content = (shop / name).read_bytes()
        assert added in content
        assert content.count(b"\n") == content.count(b"\r\n")


@pytest.mark.parametrize("name", ["changes.py", "goes/away.py", "goes"])
def test_a_link_is_neither_replaced_nor_followed(shop, tmp_path, name):
    path = shop / "chalicelib/auth" / name
    path.symlink_to(path.rename(tmp_path / "elsewhere"))
    assert f"{name} is a symbolic link" in error_from(upgrade, shop, release_2(), watching=tmp_path)


def test_a_pin_of_the_users_stays_unless_it_would_hold_back_a_fix(shop):
    pins = shop / "requirements.txt"
    edit(pins, "boto3==1.0", "boto3==0.9")
    edit(pins, "PyJWT==2.0", "pyjwt[crypto]==2.0.5 ; os_name == 'posix'  # why")
    assert "tested with 2.1. Pin that or a later one" in error_from(upgrade, shop, release_2())
    edit(pins, "2.0.5", "2.1")
    assert "has boto3==0.9, and the starter is tested with 1.0" in upgrade(shop, release_2())
    edit(pins, "idna==3.0", "idna==3.10")
    upgrade(shop, release_3())
    assert pins.read_text().startswith(
        "pyjwt[crypto]==2.2 ; os_name == 'posix'  # why\nboto3==0.9\nsix==1.0\nidna==3.10\n"
    )


def test_a_setting_of_the_users_stays(shop):
    user_functions = {"api_handler": {"lambda_memory_size": 3000}, "old": {"a": 2}, "job": {"b": 1}}
    write_files(
        shop,
        {
            CONFIG: json.dumps(
                read_config(shop) | {"lambda_functions": user_functions, "xray": False}
            )
        },
    )
    before, output = read_config(shop), upgrade(shop, release_2())
    assert 'keeps your "lambda_memory_size", 3000. The starter\'s is 1024.' in output
    assert read_config(shop) == before | {"lambda_functions": user_functions | {"new": {"a": 1}}}


def test_a_downgrade_is_refused_by_commit_and_by_number(shop):
    upgrade(shop, release_2())
    assert "has 1.9.0+gsecond, which is later" in error_from(upgrade, shop, release_1())
    upgrade(shop, release_3())
    assert "has 1.10.0+gthird, which is later" in error_from(upgrade, shop, release_2())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (' "format"', '<<<<<<< HEAD\n "format"', "is damaged"),
        ('"pins"', '"pens"', "is damaged"),
        ('"tools/grows"', '"../grows"', "is damaged"),
        ('"format": 1', '"format": 2', "A later release wrote"),
    ],
)
def test_a_damaged_or_newer_install_record_is_refused(shop, old, new, message):
    edit(shop / version.RECORD, old, new)
    assert message in error_from(upgrade, shop, release_2())


def test_a_clone_is_sent_to_git_and_knows_its_version(tmp_path):
    plain_app(tmp_path, {"tests/template/deployment/checkout.py": "", version.FILE: "1.2.3\n"})
    assert "`git merge` it" in error_from(upgrade, tmp_path, release_2())
    assert (version.held(tmp_path), version.unfinished(tmp_path)) == ("1.2.3", None)


class Killed(BaseException):
    """Simulates SIGKILL. The command does not catch this exception, so it cannot clean up."""


@contextmanager
def killed_at(step):
    """Raises Killed before disk operation number `step`, or just after it if it opens a file."""
    steps, real_open = itertools.count(), Path.open

    def stopping(real):
        def call(*args, **kwargs):
            if next(steps) == step:
                raise Killed
            return real(*args, **kwargs)

        return call

    def opening(path, mode="r", *args, **kwargs):
        file = real_open(path, mode, *args, **kwargs)
        if "r" not in mode and next(steps) == step:
            file.close()
            raise Killed
        return file

    calls = {
        name: stopping(getattr(os, name))
        for name in ["chmod", "mkdir", "replace", "rmdir", "unlink"]
    }
    with mock.patch.multiple(os, fsync=id, **calls), mock.patch.object(Path, "open", opening):
        yield


def interrupted_copies(root, command, release):
    """Yields one copy of the project for each point at which the command can be interrupted."""
    for step in itertools.count():
        copy = shutil.copytree(root, root.with_name(f"broken-{step}"))
        try:
            with killed_at(step):
                command(copy, release)
        except Killed:
            yield copy
        else:
            assert step > 30
            return


@pytest.mark.parametrize(
    ("command", "stopped", "then"),
    [
        (add, release_1, release_1),
        (upgrade, release_2, release_2),
        (upgrade, release_2, release_3),
    ],
)
def test_running_again_recovers_from_an_interruption_at_any_write(tmp_path, command, stopped, then):
    root = plain_app(tmp_path / "app", {"requirements.txt": "mine==1\n", "docs/api.md": "mine"})
    if command is upgrade:
        add(root, release_1())
    uninterrupted = shutil.copytree(root, tmp_path / "whole")
    command(uninterrupted, then())
    before, after = snapshot(root), snapshot(uninterrupted)
    for broken in interrupted_copies(root, command, stopped()):
        remaining = {
            name: file for name, file in snapshot(broken).items() if not name.endswith(".tmp")
        }
        assert remaining == before or f"{command.__name__}` was stopped" in version.unfinished(
            broken
        )
        command(broken, then())
        assert snapshot(broken) == after, broken.name


def test_an_unfinished_upgrade_blocks_deploys_and_downgrades_and_doctor_reports_it(shop, ctl):
    with killed_at(15), pytest.raises(Killed):
        upgrade(shop, release_2())
    assert "which is later" in error_from(upgrade, shop, release_1())

    record = project.ROOT / version.RECORD
    shutil.copy(shop / version.RECORD, record)
    try:
        doctor = ctl("doctor")
        with pytest.raises(ToolError, match="upgrade` was stopped part-way"):
            preflight.check("dev", "us-east-1")
    finally:
        record.unlink()
    [finding] = doctor.json["findings"]
    assert (finding["level"], finding["check"]) == ("error", "starter files")
    installed = f"{(project.ROOT / version.FILE).read_text().strip()}+gfirst"
    assert (doctor.json["starter"], doctor.err.splitlines()[0]) == (
        installed,
        f"Chalice Auth Starter {installed}",
    )
