"""A process that collects the tests once, and forks itself for each run of some of them."""

import builtins
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.machinery import SourceFileLoader

import pytest
from _pytest.runner import runtestprotocol

PYTEST = ["-q", "-p", "no:cacheprovider", "-p", "no:schemathesis", "--tb=no"]
WARM_UP = "tests/template/store/test_storage_calls.py"
# How likely a test is to notice that a check is gone.
IN_SET_UP, RAN, DECIDED = 1, 2, 3


class Switches:
    """What the code calls in place of each check."""

    def __init__(self):
        self.off, self.matters, self.phase = frozenset(), {}, IN_SET_UP

    def is_on(self, number):
        return number not in self.off

    def decides(self, number, when, value):
        if bool(value) != when:
            return value
        self._note(number, DECIDED if self.phase == RAN else IN_SET_UP)
        return value if self.is_on(number) else not when

    @contextmanager
    def running(self, number):
        self._note(number, self.phase)
        try:
            yield
        except Exception:
            self._note(number, DECIDED)
            raise

    def _note(self, number, how):
        self.matters[number] = max(how, self.matters.get(number, 0))

    def pytest_runtest_setup(self):
        self.phase = IN_SET_UP

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_call(self):
        self.phase = RAN


class Worker:
    """A pytest plugin. A job is a function, which is given `run`, and its other arguments."""

    def __init__(self, jobs, results):
        self._jobs, self._results, self._switches = jobs, results, Switches()

    def serve(self, sources, tests):
        self._modules = [".".join(path.with_suffix("").parts) for path in sources]
        sources = {os.path.abspath(path): source for path, source in sources.items()}
        get_code = SourceFileLoader.get_code
        SourceFileLoader.get_code = lambda loader, name: (
            compile(sources[loader.path], loader.path, "exec")
            if loader.path in sources
            else get_code(loader, name)
        )
        builtins._switches = self._switches
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = pytest.main([*PYTEST, WARM_UP, *map(str, tests)], plugins=[self, self._switches])
        self._results.put(RuntimeError(f"pytest has ended with {status!r}."))

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        from tests.conftest import _moto
        from tests.template.quick.sitecustomize import give_room

        assert not session.testsfailed
        self._items, self._server = {item.nodeid: item for item in session.items}, _moto._server
        # As the next test, it keeps what all tests share from being torn down.
        self._shared = next(n for n in session.items[0].listchain() if n.name == "template")
        for name in self._modules:
            import_module(name.removesuffix(".__init__"))
        assert self._passes(next(test for test in self._items if test.startswith(WARM_UP)))
        self._server.server_close = lambda: None  # each fork is to serve on its socket
        self._server.shutdown()
        give_room(Worker._in_a_fork)
        while True:
            function, *arguments = self._jobs.get()
            self._results.put(function(self, *arguments))

    def tests_in(self, file):
        return [test for test in self._items if test.startswith(f"{file}::")]

    def run(self, tests, off=(), seconds=900):
        """Whether all passed, and for each that did, its time and the checks that it met."""
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                os.setpgid(0, 0)
                signal.alarm(int(seconds))  # without its check, a loop may never end
                with open(writing, "wb") as pipe:
                    pickle.dump(self._in_a_fork(tests, off), pipe)
            finally:
                os.killpg(0, signal.SIGKILL)  # and whatever a failed test has left running
        os.close(writing)
        passed = {}
        with open(reading, "rb") as pipe, suppress(EOFError):
            passed = pickle.load(pipe)
        os.waitpid(child, 0)
        return len(passed) == len(tests), passed

    def _in_a_fork(self, tests, off):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self._switches.off, passed = frozenset(off), {}
        for test in tests:
            self._switches.matters, began = {}, time.thread_time()
            if not self._passes(test):
                break
            passed[test] = time.thread_time() - began, self._switches.matters
        return passed

    def _passes(self, test):
        reports = runtestprotocol(self._items[test], log=False, nextitem=self._shared)
        return not any(report.failed for report in reports)
