"""What import-linter cannot see, and what the features' interface promises."""

import re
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
graph = grimp.build_graph("chalicelib", cache_dir=None)
inner = [name for name in graph.modules if name.startswith("chalicelib.auth.")]
imports = {name: graph.find_modules_directly_imported_by(name) for name in inner}
print(len(list(graphlib.TopologicalSorter(imports).static_order())))
"""


def test_no_circle_runs_through_a_folders_own_module():
    assert int(subprocess.check_output([sys.executable, "-c", SORTING], cwd=project.ROOT)) > 100


def test_the_core_names_no_way_in_and_no_factor():
    names = r"(?i)\w*(?:password|passkey|totp|authenticator|recovery|provider|identit|exclusive)\w*"
    said = {one.name: one.read_text() for one in (SOURCE / "core").glob("*.py")}
    assert len(said) > 20
    assert [(name, word) for name, text in said.items() for word in re.findall(names, text)] == []


@pytest.fixture
def add(monkeypatch):
    return lambda one: monkeypatch.setattr(
        feature_registry, "FEATURES", [*feature_registry.FEATURES, one]
    )


def test_a_way_in_that_is_off_is_not_asked(add, client):
    way = SignInMethod("invitation", lambda *_: pytest.fail("It was asked."), lambda *_: True)
    add(Feature(is_on=lambda settings: False, sign_in_methods=[way]))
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
