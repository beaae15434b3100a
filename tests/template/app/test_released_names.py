"""What earlier releases let a program import, it can still import, and call in the same way."""

import inspect
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

import chalicelib.auth
from chalicelib.auth import moved
from chalicelib.auth.base.models.client_info import ClientInfo
from chalicelib.auth.core.tokens.verifier import User
from tests.harness import EMAIL, PASSWORD
from tools import project
from tools.sample import SOURCE

LISTS = sorted(Path(__file__).parent.glob("released_names*.txt"))
RELEASED = [line.split() for file in LISTS for line in file.read_text().splitlines()[1:]]


def former(module):
    return import_module(f"chalicelib.auth.{module}")


def test_each_name_is_there_and_takes_the_same_arguments():
    faults = []
    for module, *names in RELEASED:
        imported = former(module)
        for name, _, given in (one.rstrip(")").partition("(") for one in names):
            found = reduce(lambda at, part: getattr(at, part, moved), name.split("."), imported)
            positional, _, named = (re.findall(r"\w+", part) for part in given.partition("*"))
            now = list(inspect.signature(found).parameters) if given and found is not moved else []
            if found is moved or now[: len(positional)] != positional or set(named) - set(now):
                faults.append(f"{module}.{name}")
    assert not faults, " ".join(faults)
    assert all(dir(former(module)) for module in moved.HOMES)


def test_a_program_of_the_former_paths_signs_in_and_steps_up(clock, system, signed_in):
    services = former("services").Services(system.services.settings)
    client_info = ClientInfo("203.0.113.9", "", None)
    tokens = former("login").login(services, EMAIL, PASSWORD, client_info, native=True)
    assert tokens.access.user.id == signed_in.user_id

    [session_id] = services.accounts.require(signed_in.with_mfa().user_id).sessions
    user = User(signed_in.user_id, session_id, frozenset(), False, {})
    shown = former("factors").Shown(recovery_code=signed_in.recovery_codes[0])
    token = former("step_ups").issue(
        services, user, password=PASSWORD, visitor=client_info, shown=shown
    )
    assert signed_in.delete("/auth/mfa/totp", headers={"X-Step-Up": token}).status == 204


def test_patching_by_a_former_path_has_its_effect_and_is_undone(signed_in, client):
    with mock.patch("chalicelib.auth.passwords.MAX_LENGTH", 5):
        assert client.login().status == 400
    assert client.login().status == 200


@pytest.mark.parametrize("path", ["mail.notify", "factors.recovery.new_codes", "step_ups.issue"])
def test_so_does_monkeypatch_in_each_home(path):
    module, _, name = path.rpartition(".")
    homes = [former(home) for home in moved.HOMES[module].split() if hasattr(former(home), name)]
    real = [getattr(home, name) for home in homes]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(former(module), name, print)
        assert {getattr(home, name) for home in homes} == {print}
    assert [getattr(home, name) for home in homes] == real


def test_a_path_that_never_was_is_an_error():
    with pytest.raises(ModuleNotFoundError):
        former("nothing")
    assert not hasattr(chalicelib.auth, "nothing")
    assert not hasattr(former("settings"), "nothing")


def run(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=project.ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_a_folder_that_a_merge_has_left_behind_hides_nothing():
    (project.ROOT / "chalicelib/auth/gate/__pycache__").mkdir(parents=True, exist_ok=True)
    assert run("from chalicelib.auth.gate import admit; print(callable(admit))") == "True\n"


def test_none_of_our_own_code_needs_the_table():
    modules = [
        ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")
        for file in SOURCE.glob("chalicelib/auth/**/*.py")
        if "moved" not in file.parts
    ]
    loaded = run(f"import sys, app, {', '.join(modules)}; print(*sys.modules)").split()
    assert ("chalicelib.auth.core.sign_in.login" in loaded, moved.__name__ in loaded) == (
        True,
        False,
    )


def test_the_reference_lists_each_public_name():
    page = (SOURCE / "docs/python.md").read_text()
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", page.partition("\n## ")[0])
    listed = re.findall(r"`@?(\w+)", " ".join(first_cells))
    assert sorted(listed) == sorted(chalicelib.auth.__all__)
    assert all(getattr(chalicelib.auth, name) for name in listed)
    for name in re.findall(r"`(admin|errors|tracing)\.(\w+)", page):
        assert hasattr(getattr(chalicelib.auth, name[0]), name[1]), name


def test_what_was_a_string_still_is(system, signed_in):
    with pytest.raises(former("errors").InvalidToken) as raised:
        former("accounts").describe_link(system.services, "x")
    assert " ".join(raised.value.args) == former("links").NO_GOOD
    assert "The link is used" in repr(raised.value)
    account = system.services.accounts.require(signed_in.user_id)
    account.passkeys["x"] = former("model").Passkey("Mine", "", 0, 0)
    assert ", ".join(account.passwordless_method_names()) == 'passkey "Mine"'
