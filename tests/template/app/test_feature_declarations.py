"""A mistake in a feature's declaration fails `make lint`, although its code is imported lazily."""

import re
import subprocess
import sys

import pytest

from chalicelib.auth.base import lazy_import
from chalicelib.auth.base.feature_interface import PUBLIC, Feature, Route
from tools import feature_checks, project

# Each line that ends in a comment has that mistake.
DECLARATIONS = """
from chalicelib.auth.base.feature_interface import PUBLIC, EmailKind, Feature, MfaMethod, Route
from chalicelib.auth.features.totp import authenticator, endpoints

Route("POST", "/x", PUBLIC, endpoints.remove)
Route("POST", "/x", PUBLIC, endpoints.remvoe)  # a misspelt function
Route("POST", "/x", PUBLIC, endpoints.status)  # not a handler
MfaMethod("code", "totp", lambda account, settings: account.totp, authenticator.verify_code)
MfaMethod("code", "totp", lambda account, settings: account.otp, authenticator.verify_code)  # field
MfaMethod("code", "totp", lambda account: account.totp, authenticator.verify_code)  # one argument
MfaMethod("code", "totp", lambda account, settings: True, authenticator.remove)  # wrong function
Feature(describe=lambda services, account: {"totp": account.totp is not None})
Feature(describe=endpoints.status)  # the arguments have other types
Feature(describes=lambda services, account: {})  # a misspelt callback
EmailKind(make_code=lambda services, job: "123456")
EmailKind(make_code=lambda services, job: 123456)  # the wrong result
"""


def test_mypy_reports_each_wrong_name_and_argument(tmp_path):
    file = tmp_path / "declarations.py"
    file.write_text(DECLARATIONS)
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache", file]
    report = subprocess.run(command, cwd=project.ROOT, capture_output=True, text=True).stdout
    reported = {int(line) for line in re.findall(r"declarations\.py:(\d+): error", report)}
    lines = enumerate(DECLARATIONS.splitlines(), start=1)
    assert reported == {number for number, line in lines if "  # " in line}, report


def test_the_declared_features_have_no_problems():
    assert feature_checks.problems() == []


@pytest.mark.parametrize(
    ("module", "function"), [(".endpionts", "remove"), (".endpoints", "remvoe")]
)
def test_a_lazy_reference_that_cannot_be_loaded_is_reported(monkeypatch, module, function):
    monkeypatch.setattr(lazy_import, "REFERENCES", set())
    getattr(lazy_import.lazy_module(module, "chalicelib.auth.features.totp"), function)
    [problem] = feature_checks.problems()
    assert f"totp{module}.{function}, which cannot be loaded" in problem


def test_a_lazy_module_that_is_not_the_checked_one_is_reported(monkeypatch, tmp_path):
    declaration = (feature_checks.SOURCE / "features/totp/__init__.py").read_text()
    (tmp_path / "right.py").write_text(declaration)
    (tmp_path / "wrong.py").write_text(declaration.replace('".endpoints"', '".authenticator"'))
    monkeypatch.setattr(feature_checks, "SOURCE", tmp_path)
    [problem] = feature_checks.problems()
    assert "wrong.py: _endpoints loads '.authenticator', but mypy sees '.endpoints'" in problem


def test_a_handler_that_lacks_a_path_variable_is_reported(monkeypatch):
    route = Route("GET", "/auth/things/{thing_id}", PUBLIC, lambda ctx: {})
    monkeypatch.setattr(feature_checks, "ALL_FEATURES", [Feature(routes=[route])])
    [problem] = feature_checks.problems()
    assert "GET /auth/things/{thing_id}" in problem


def test_declaring_a_feature_imports_neither_its_code_nor_the_signatures():
    code = "import sys, chalicelib.auth.app.feature_registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=project.ROOT, text=True)
    modules = {name.removeprefix("chalicelib.auth.") for name in loaded.split()}
    assert "features.totp" in modules
    assert not {"features.totp.endpoints", "http.feature_callbacks"} & modules
