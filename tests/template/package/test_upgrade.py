"""`chalice-auth upgrade`, and a break at each write of it and of `add`."""

import itertools
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

from tests.template.package.made import put, state
from tests.template.package.small import CONFIG, config_of, first, plain_app, refused, second, third
from tools import preflight, project, version
from tools.package.add import add
from tools.package.new import new
from tools.package.pins import USERS_PART
from tools.package.upgrade import upgrade
from tools.project import ToolError


@pytest.fixture
def shop(tmp_path):
    new(tmp_path, first(), "shop")
    return tmp_path / "shop"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_it_adds_changes_and_removes_until_the_project_is_as_a_new_one(shop, tmp_path_factory):
    put(shop, {"chalicelib/auth/goes/__pycache__/away.pyc": ""})
    (shop / "chalicelib/auth/__init__.py").unlink()
    (shop / "tools/authctl").chmod(0o644 & (shop / "app.py").stat().st_mode)
    said = upgrade(shop, second())
    assert "Removed chalicelib/auth/goes/away.py\n" in said
    assert "Upgraded from 1.9.0+gfirst to 1.9.0+gsecond" in said
    assert "no longer needs six" in said

    fresh = tmp_path_factory.mktemp("fresh")
    new(fresh, second(), "shop")
    ours, theirs = state(shop), state(fresh / "shop")
    differing = {name for name in ours | theirs if ours.get(name, 0) != theirs.get(name, 0)}
    assert differing == {"requirements.txt", CONFIG}
    assert config_of(shop) == config_of(fresh / "shop")
    pins = f"PyJWT==2.1\nboto3==1.0\nsix==1.0\nidna==3.0\n\n{USERS_PART}"
    assert (shop / "requirements.txt").read_text() == pins
    assert ("up to date" in upgrade(shop, second()), state(shop)) == (True, ours)


def test_the_users_files_are_not_touched(shop):
    mine = ["app.py", "Makefile", "pyproject.toml", "README.md", "tests/conftest.py", "docs/new.md"]
    mine += ["tools/mine.py", "chalicelib/auth/goes/mine.txt", "chalicelib/brand/logo.svg"]
    put(shop, dict.fromkeys(mine, "mine") | {".gitignore": "only-mine\n"})
    upgrade(shop, second())
    assert {(shop / name).read_text() for name in mine} == {"mine"}
    assert (shop / ".gitignore").read_text() == "only-mine\n.more/\n"


def test_every_edit_and_collision_is_named_and_nothing_changes(shop):
    edited = [f"chalicelib/auth/{name}.py" for name in ("__init__", "changes", "goes/away")]
    put(shop, dict.fromkeys([*edited, "tools/new.py"], "mine"))
    said = refused(upgrade, shop, second())
    assert all(f"- {name} was edited" in said for name in edited)
    assert "- tools/new.py is yours" in said
    for name in [*edited, "tools/new.py"]:  # as it advises
        (shop / name).unlink()
    assert "Upgraded" in upgrade(shop, second())


def test_a_fix_that_was_already_made_by_hand_is_no_edit(shop):
    put(shop, {"chalicelib/auth/changes.py": "two\n"})
    assert "Upgraded" in upgrade(shop, second())


def test_a_checkout_with_crlf_is_no_edit_and_shared_files_keep_it(shop):
    for path in filter(Path.is_file, shop.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    upgrade(shop, second())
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
    assert f"{name} is a symbolic link" in refused(upgrade, shop, second(), watching=tmp_path)


def test_a_pin_of_the_users_stays_unless_it_would_hold_back_a_fix(shop):
    pins = shop / "requirements.txt"
    edit(pins, "boto3==1.0", "boto3==0.9")
    edit(pins, "PyJWT==2.0", "pyjwt[crypto]==2.0.5 ; os_name == 'posix'  # why")
    assert "tested with 2.1. Pin that or a later one" in refused(upgrade, shop, second())
    edit(pins, "2.0.5", "2.1")
    assert "has boto3==0.9, and the starter is tested with 1.0" in upgrade(shop, second())
    edit(pins, "idna==3.0", "idna==3.10")
    upgrade(shop, third())
    assert pins.read_text().startswith(
        "pyjwt[crypto]==2.2 ; os_name == 'posix'  # why\nboto3==0.9\nsix==1.0\nidna==3.10\n"
    )


def test_a_setting_of_the_users_stays(shop):
    mine = {"api_handler": {"lambda_memory_size": 3000}, "old": {"a": 2}, "job": {"b": 1}}
    put(shop, {CONFIG: json.dumps(config_of(shop) | {"lambda_functions": mine, "xray": False})})
    before, said = config_of(shop), upgrade(shop, second())
    assert 'keeps your "lambda_memory_size", 3000. The starter\'s is 1024.' in said
    assert config_of(shop) == before | {"lambda_functions": mine | {"new": {"a": 1}}}


def test_a_downgrade_is_refused_by_commit_and_by_number(shop):
    upgrade(shop, second())
    assert "has 1.9.0+gsecond, which is later" in refused(upgrade, shop, first())
    upgrade(shop, third())
    assert "has 1.10.0+gthird, which is later" in refused(upgrade, shop, second())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (' "format"', '<<<<<<< HEAD\n "format"', "is damaged"),
        ('"pins"', '"pens"', "is damaged"),
        ('"tools/grows"', '"../grows"', "is damaged"),
        ('"format": 1', '"format": 2', "A later release wrote"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_named(shop, old, new, said):
    edit(shop / version.RECORD, old, new)
    assert said in refused(upgrade, shop, second())


def test_a_clone_is_sent_to_git_and_knows_its_version(tmp_path):
    plain_app(tmp_path, {"tests/template/deployment/checkout.py": "", version.FILE: "1.2.3\n"})
    assert "`git merge` it" in refused(upgrade, tmp_path, second())
    assert (version.held(tmp_path), version.unfinished(tmp_path)) == ("1.2.3", None)


class Killed(BaseException):
    """The command catches nothing on its way out, so this leaves what a kill would."""


@contextmanager
def killed_at(step):
    """Before that change to the disk; or, for a file being opened, just after."""
    steps, real_open = itertools.count(), Path.open

    def stopping(real):
        def call(*given, **more):
            if next(steps) == step:
                raise Killed
            return real(*given, **more)

        return call

    def opening(path, mode="r", *given, **more):
        file = real_open(path, mode, *given, **more)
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


def breaks(root, command, release):
    """A copy of the project as each possible break leaves it."""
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
    [(add, first, first), (upgrade, second, second), (upgrade, second, third)],
)
def test_after_a_break_at_any_write_a_run_ends_as_if_there_had_been_none(
    tmp_path, command, stopped, then
):
    root = plain_app(tmp_path / "app", {"requirements.txt": "mine==1\n", "docs/api.md": "mine"})
    if command is upgrade:
        add(root, first())
    whole = shutil.copytree(root, tmp_path / "whole")
    command(whole, then())
    before, after = state(root), state(whole)
    for broken in breaks(root, command, stopped()):
        left = {k: v for k, v in state(broken).items() if not k.endswith(".tmp")}
        assert left == before or f"{command.__name__}` was stopped" in version.unfinished(broken)
        command(broken, then())
        assert state(broken) == after, broken.name


def test_half_an_upgrade_is_neither_deployed_nor_taken_back_and_doctor_says_so(shop, ctl):
    with killed_at(15), pytest.raises(Killed):
        upgrade(shop, second())
    assert "which is later" in refused(upgrade, shop, first())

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
    held = f"{(project.ROOT / version.FILE).read_text().strip()}+gfirst"
    assert (doctor.json["starter"], doctor.err.splitlines()[0]) == (
        held,
        f"Chalice Auth Starter {held}",
    )
