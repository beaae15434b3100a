"""Features, error classes and patches that were written for commit 140eb75 still work."""

import inspect
import re
import shutil
import subprocess
import sys
import time
from importlib import import_module
from unittest import mock

import pytest

from chalicelib.auth import errors, public
from chalicelib.auth.moved.names import MEMBERS
from tests.harness import Client, error
from tools import project


def former(module):
    return import_module(f"chalicelib.auth.{module}")


def magic_link_feature():
    """A sign-in method as that commit's docs/architecture.md described it, in its names."""
    feature, gate, tickets = former("base.feature"), former("core.gate"), former("core.tickets")

    def issue(call):
        services = call.services
        former("core.guessing").limit_client(services, call.visitor)
        rank = former("base.model").Rank.ENDS_ONE
        services.accounts.update(call.user.id, lambda account: None, rank=rank)
        claims = {"sub": call.user.id, "at": time.time()}
        return {"magic": tickets.issue(services.signing_keys.get(), "magic", 60, claims)}

    def read(services, body):
        claims = tickets.read(services.signing_keys.get(), "magic", body.text("magic"))
        refusal = errors.InvalidCredentials("The link does not work.")

        def settle(account):
            if claims["at"] < account.taken_back_at or services.once.is_spent(claims["jti"]):
                raise refusal

        proof = gate.Proof(
            ["otp"],
            settle=settle,
            writes=[services.once.spending(claims["jti"], claims["exp"])],
            rests_on=[former("base.proofs").MAILBOX],
            arrival=former("core.arrivals").Arrival(verifies=True, evicts=False, way="magic"),
        )
        account = services.accounts.require(claims["sub"])
        return lambda visitor, wanted: gate.admit(
            services, checked=account, proof=proof, visitor=visitor, wanted=wanted, refusal=refusal
        )

    return feature.Feature(
        routes=[feature.Route("POST", "/auth/magic", feature.PERSON, issue)],
        ways_in=[feature.WayIn(field="magic", read=read, is_open_to=lambda *_: True)],
        arrived=lambda services, done: done.proof.arrival.way == "magic" and "by_magic",
    )


def test_a_sign_in_method_in_the_former_names_signs_in_once(request, start):
    features = former("app.services").FEATURES
    features.append(magic_link_feature())
    request.addfinalizer(features.pop)
    system = start()
    browser = Client(system)
    browser.register()
    response = browser.signed_in().post("/auth/magic")
    assert response.status == 200, response.body
    link = response.json
    assert Client(system).post("/auth/login", link).json["by_magic"] is True
    assert error(Client(system).post("/auth/login", link)) == (401, "invalid_credentials")


def run(code, folder=None):
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, cwd=folder or project.ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_the_registry_loads_a_former_feature_and_no_unused_one(tmp_path):
    auth = shutil.copytree(project.ROOT / "chalicelib", tmp_path / "chalicelib") / "auth"
    (auth / "features/magic").mkdir()
    (auth / "features/magic/routes.py").write_text("def hello(call):\n    return 'hello'\n")
    (auth / "features/magic/__init__.py").write_text(
        "from ...base.feature import ANYONE, Feature, Route, later\n"
        "FEATURE = Feature(routes=[Route('GET', '/x', ANYONE, later(__name__, 'routes.hello'))])\n"
    )
    registry = auth / "app/feature_registry.py"
    with_import = "from ..features import magic\nfrom ..features import "
    registry.write_text(registry.read_text().replace("from ..features import ", with_import, 1))
    greeting, *modules = run(
        "import sys, chalicelib.auth.app.feature_registry as registry;"
        "print(registry.magic.FEATURE.routes[0].handler(None), *sys.modules)",
        tmp_path,
    )
    assert greeting == "hello"
    assert [name for name in modules if re.search(r"features\.(orgs|openid\.oauth)", name)] == []


def test_former_attributes_work_before_any_former_path_is_imported():
    assert run(
        "from chalicelib.auth import Text;"
        "from chalicelib.auth.base.models.account import Account;"
        "account = Account.new('ada@example.com', None); account.bound_to = 'okta';"
        "print(account.sso_provider, callable(Text('company').described))"
    ) == ["okta", "True"]


def test_an_error_class_may_override_former_members_and_set_a_message(system, client):
    class QuotaExceeded(errors.InvalidRequest):
        def __init__(self, message):
            super().__init__(message)
            self.message = message

        @property
        def said(self):
            return "Your quota is used up."

        def more(self):
            return super().more() | {"upgrade": "/billing"}

    @system.app.route("/quota")
    @public
    def quota():
        raise QuotaExceeded("Only for the log.")

    system.redeploy()
    assert client.get("/quota").json == {
        "error": "invalid_request",
        "message": "Your quota is used up.",
        "upgrade": "/billing",
    }


def test_a_patch_is_called_with_the_former_argument_names(signed_in):
    with mock.patch("chalicelib.auth.core.mail.tell", autospec=True) as tell:
        signed_in.with_mfa()
        assert former("core.mail").tell is tell
    assert tell.called
    assert former("core.mail").tell is not tell


@pytest.mark.parametrize("place", MEMBERS)
def test_no_former_member_name_has_a_new_meaning(place):
    """The alias would replace the new member."""
    module, class_name = place.split(":")
    source = inspect.getsource(getattr(former(module), class_name))
    for name in MEMBERS[place]:
        assert not re.search(rf"(?m)^    (def )?{name}\b[(:]|\bself\.{name}\b", source), name
