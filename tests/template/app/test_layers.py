"""What import-linter cannot see, and what the features' interface promises."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from chalicelib.auth import admin
from chalicelib.auth.app import feature_registry
from chalicelib.auth.base.errors import AuthError
from chalicelib.auth.base.feature_interface import EmailKind, Feature, SignInMethod
from chalicelib.auth.core.email import email_queue
from chalicelib.auth.core.services import Services
from tests.harness import EMAIL, error
from tools import project

SOURCE = Path(admin.__file__).parent
SORTING = """
import graphlib, grimp
graph = grimp.build_graph("chalicelib", cache_dir=None, exclude_type_checking_imports=True)
inner = [name for name in graph.modules if name.startswith("chalicelib.auth.")]
imports = {name: graph.find_modules_directly_imported_by(name) for name in inner}
print(len(list(graphlib.TopologicalSorter(imports).static_order())))
"""


def test_no_import_cycle_runs_through_a_package_init():
    assert int(subprocess.check_output([sys.executable, "-c", SORTING], cwd=project.ROOT)) > 100


def credential_fields_used_in(folder):
    fields = {"password_hash", "passkeys", "totp", "recovery_codes", "identities"}
    return {
        (file.name, node.attr)
        for file in (SOURCE / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in fields
    }


def test_only_features_know_the_sign_in_and_mfa_methods():
    assert len(credential_fields_used_in("features")) > 10
    assert credential_fields_used_in("core") == set()


@pytest.fixture
def add(monkeypatch):
    return lambda feature: monkeypatch.setattr(
        feature_registry, "FEATURES", [*feature_registry.FEATURES, feature]
    )


def test_a_disabled_sign_in_method_is_not_called(add, client):
    method = SignInMethod("invitation", lambda *_: pytest.fail("It was asked."), lambda *_: True)
    add(Feature(is_on=lambda settings: False, sign_in_methods=[method]))
    assert error(client.post("/auth/login", {"invitation": "x"})) == (404, "not_found")


def test_the_local_mailer_has_none_of_the_keys_that_the_api_has_read(add, start):
    kind = EmailKind(make_code=lambda own, job: own.signing_keys.get().epoch)
    add(Feature(mails={"hello": kind}))
    system = start()
    system.services.hooks.mail_texts["hello"] = lambda mail: ("Hello", str(mail.code))
    system.services.signing_keys.get()
    email_queue.enqueue(system.services, "hello", EMAIL)
    assert system.mail() == []


def test_a_change_does_not_quietly_do_without_the_features(system, signed_in):
    with pytest.raises(AuthError, match=r"auth\.services"):
        admin.revoke_credentials(Services(system.services.settings), signed_in.user_id)
