"""Fixtures for your tests and ours. The real app.py runs behind the local gateway, over moto.

docs/your-tests.md describes them.
"""

import itertools
import os
import sys
import time
from contextlib import suppress
from types import ModuleType
from unittest import mock

import argon2
import pytest
import time_machine
from botocore.exceptions import EndpointConnectionError

from chalicelib.auth import Consent, admin
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.client_info import ClientInfo
from chalicelib.auth.core.signup import registration, signup_form
from chalicelib.auth.features.passwords.hashing import hash_password
from tests.harness import EMAIL, PASSWORD, Client, aws_watchers
from tools import app_stack, project, stacks
from tools.local import verbose
from tools.local.aws import LocalAws, isolate
from tools.local.system import SENDER, STAGE, System

# The stage's other AUTH_ settings are left out, so that a stricter one breaks no test.
KEPT_SETTINGS = {
    "AUTH_NAMESPACE",
    "AUTH_APP_NAME",
    "AUTH_PAGE_PATH",
    "AUTH_API_KEYS",
    "AUTH_LANGUAGES",
    "AUTH_OPENID",
    "AUTH_CHECK",
}


def stage_variables():
    variables = project.environment(STAGE).items()
    return {k: str(v) for k, v in variables if k in KEPT_SETTINGS or not k.startswith("AUTH_")}


# All this before any test is collected, since a test file may import a module that makes a client.
# The shell has no say.
_moto = LocalAws()
isolate(_moto.endpoint)
for name in [name for name in os.environ if name.upper().startswith("AUTH_")]:
    del os.environ[name]
with suppress(project.ToolError):  # the first test that needs the stage will say so
    os.environ.update(stage_variables())


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a browser or a child process."""
    return (os.cpu_count() or 1) + 1


@pytest.fixture(scope="session")
def moto():
    yield _moto
    _moto.stop()


@pytest.fixture
def namespace(moto):
    """An empty deployment's resources, those of infra/app.yaml among them."""
    name = project.environment(STAGE)["AUTH_NAMESPACE"]
    moto.reset()
    stacks.provision(name)
    app_stack.apply(name)
    return name


@pytest.fixture
def start(namespace, request):
    """Starts an instance of the app with the given settings. A test's instances share their data.

    The environment is that of the one started last.
    """
    systems = []

    def start(prefix="", **settings):
        local = {"AUTH_MAIL_FROM": SENDER, "AUTH_PUBLIC_URL": "https://api.example.com"}
        given = {name: str(value) for name, value in settings.items()}
        systems.append(System(stage_variables() | local | given, prefix))
        _use_the_running_modules(request.module)
        return systems[-1]

    with verbose.showing_everything():
        yield start
    for system in reversed(systems):
        system.stop()


def _use_the_running_modules(test_module):
    """Or a test that patches `from chalicelib import notes` would patch a copy from before."""
    for name, value in vars(test_module).items():
        if isinstance(value, ModuleType) and value.__name__.split(".")[0] in ("app", "chalicelib"):
            setattr(test_module, name, sys.modules.setdefault(value.__name__, value))


@pytest.fixture
def transport():
    """A module overrides this, with `params`, to run under both transports."""
    return "header"


@pytest.fixture
def system(start, transport):
    return start(AUTH_TRANSPORT=transport)


@pytest.fixture
def client(system):
    """A browser that nobody has signed in to."""
    return Client(system)


@pytest.fixture
def sign_in(system):
    """`sign_in("bob@example.com")` registers that user, if need be, and returns a new browser.

    It gets past `before_registration`, `before_mail_request`, closed registration and required
    verification, and answers any sign-up field that `details` leaves out.
    """
    hosts, services = itertools.count(1), system.services

    def sign_in(email, details=None, ip=None, language=None):
        if asked := [one for one in services.hooks.fields if getattr(one, "required", True)]:
            usual = {x.name: isinstance(x, Consent) or "Test"[: x.max_length] for x in asked}
            details = usual | (details or {})
        browser = Client(system, ip=ip or f"198.51.100.{next(hosts) % 256}")
        with mock.patch.multiple(services.hooks, before_registration=[], before_mail_request=[]):
            response = browser.register(email, details=details)
        assert response.status in (201, 202, 403, 409), response.body
        if response.status == 403 and not services.accounts.find(email):
            account = Account.new(email, hash_password(PASSWORD))
            signup_form.validate(
                services, signup_form.SignupInput(details), ClientInfo("", "", None), account
            ).apply_to(account)
            registration.create(services, account)
        if language:
            admin.set_language(services, services.accounts.find(email).id, language)
        if services.settings.email_verification == "required":
            services.accounts.update(services.accounts.find(email), Account.mark_verified)
        return browser.signed_in(email)

    return sign_in


@pytest.fixture
def signed_in(sign_in):
    """A browser with ada@example.com registered and signed in. `.grant("admin")` adds a scope."""
    return sign_in(EMAIL, ip="203.0.113.1")


@pytest.fixture
def imported(system):
    """`imported("ada@example.com", "u7")` makes a user whose password is still in an old system."""

    def imported(email, imported_id=None):
        account = Account.new(email, None)
        account.imported_id, account.former_password, account.email_verified = (
            imported_id,
            True,
            True,
        )
        system.services.accounts.create(account)
        return account.profile()

    return imported


class Clock:
    def __init__(self, traveller):
        self._traveller = traveller

    def advance(self, seconds):
        self._traveller.shift(seconds)


@pytest.fixture
def clock():
    """Stops this process's time at the start of a minute. Ask for it before other fixtures."""
    with time_machine.travel(float((int(time.time()) // 60 + 1) * 60), tick=False) as traveller:
        yield Clock(traveller)


@pytest.fixture
def aws_calls():
    """A list that fills with each AWS call that this process makes."""
    calls = []
    aws_watchers.append(calls.append)
    yield calls
    aws_watchers.remove(calls.append)


@pytest.fixture
def outage():
    """A set. While a service's name is in it, that service cannot be reached."""
    down = set()

    def watcher(call):
        if call.service in down:
            raise EndpointConnectionError(endpoint_url=call.service)

    aws_watchers.append(watcher)
    yield down
    aws_watchers.remove(watcher)


@pytest.fixture
def hashes(monkeypatch):
    """A list that gains an entry each time Argon2 runs."""
    runs = []
    for name in ("hash", "verify"):
        real = getattr(argon2.PasswordHasher, name)
        monkeypatch.setattr(
            argon2.PasswordHasher, name, lambda *args, real=real: runs.append(1) or real(*args)
        )
    return runs
