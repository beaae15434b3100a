import gc
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest
from _pytest import runner

from chalicelib.auth.base import brand, http_client
from chalicelib.auth.base.settings import is_loopback, origin_of
from tests.template import data_stack, speedups
from tests.template.authctl_fixtures import (
    announce,  # noqa: F401
    ctl,  # noqa: F401
    records,  # noqa: F401
    run,  # noqa: F401
)
from tests.template.deployment.checkout import share_venv
from tests.template.dev_server import Dev
from tests.template.features.providers.fake_provider import FakeProvider
from tests.template.quick.sitecustomize import give_room
from tools import project, sample, stacks


def pytest_collection_modifyitems(items):
    """The long files first, so that no worker is left with one while the others stand idle."""
    slow_folders = {"deployment", "local", "reliability"}
    items.sort(key=lambda item: slow_folders.isdisjoint(item.nodeid.split("/")))


def pytest_sessionfinish():
    gc.freeze()  # pytest is about to collect garbage five times


@give_room
def pytest_runtest_protocol(item, nextitem):
    return runner.pytest_runtest_protocol(item, nextitem)


@pytest.fixture(scope="session")
def sample_root(tmp_path_factory):
    root = sample.copy_to(tmp_path_factory.mktemp("sample"))
    (root / "tests" / "template").symlink_to(Path(__file__).parent)  # for child processes
    share_venv(root)
    return root


@pytest.fixture(scope="module", autouse=True)
def sample_app(sample_root):
    """The fixtures and the tools see the sample's app.py, settings, resources and brand."""
    with (
        mock.patch.object(project, "ROOT", sample_root),
        mock.patch.object(brand, "FOLDER", sample_root / "chalicelib" / "brand"),
        project.setting({}),
    ):
        yield


@pytest.fixture
def namespace(request):
    """That of tests/conftest.py, with a quicker way to the data stack."""
    with mock.patch.object(stacks, "provision", data_stack.provision):
        return request.getfixturevalue("namespace")


@pytest.fixture(autouse=True)
def quickly(moto, monkeypatch):
    speedups.reuse_argon2(monkeypatch)
    monkeypatch.setattr(speedups.Direct, "moto", moto)


@pytest.fixture(autouse=True)
def calls_stay_on_loopback(monkeypatch):
    """`providers add google` would call Google."""
    exchange = http_client._exchange

    def guarded(url, *rest):
        if not is_loopback(origin_of(url) or ""):
            raise ConnectionRefusedError
        return exchange(url, *rest)

    monkeypatch.setattr(http_client, "_exchange", guarded)


@pytest.fixture
def stand_in(namespace):
    """`stand_in("google")` starts a provider with that vendor's ways, and adds it to the stage."""
    with ExitStack() as running:
        yield lambda *given, **more: running.enter_context(FakeProvider(namespace, *given, **more))


@pytest.fixture
def dev(tmp_path):
    dev = Dev(tmp_path)
    yield dev
    if dev.process:
        dev.process.kill()
        dev.process.wait()
