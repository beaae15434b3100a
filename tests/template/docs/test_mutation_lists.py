"""The lists in tests/mutate/ name code and tests that exist. A rename would silently empty them."""

from tests.mutate import __main__ as mutate
from tests.mutate.checks import PACKAGE, checks_in
from tools.sample import SOURCE


def names_under(folder):
    return {name for path in folder.rglob("*") for name in (path.name, path.stem)}


def test_each_explained_check_exists(monkeypatch):
    monkeypatch.chdir(SOURCE)
    names = {check.name for path in PACKAGE.rglob("*.py") for check in checks_in(path)}
    assert mutate.explained()
    assert mutate.explained() - names == set()


def test_each_name_that_is_left_out_exists():
    assert mutate.LEFT_OUT - names_under(SOURCE / PACKAGE) == set()
    assert mutate.SLOW - names_under(SOURCE / "tests/template") == set()
