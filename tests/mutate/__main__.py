"""Removes each check in chalicelib/auth in turn, and lists the removals that fail no test.

    .venv/bin/python -m tests.mutate [FILE ...] [TEST_FILE ...]

A first run of the tests notes which of them each check matters to. Then each check is removed in
memory, in a forked process, which runs those tests until one fails. No file is touched.
"""

import builtins
import multiprocessing
import os
import signal
import sys
from collections import Counter, defaultdict
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

from tests import mutants
from tools.local.aws import isolate

PACKAGE = Path("chalicelib/auth")
# These run at deployment or only observe. Their tests are in other processes, out of reach here.
LEFT_OUT = {
    "cold_start",
    "deployer",
    "chalice_internals",
    "events",
    "gateway",
    "handlers",
    "moved",
    "tracing",
}
# No test can catch the removal of these, because no answer depends on it.
WITHOUT_EFFECT = {
    ("devices", "operand cookie is None"): "for mypy",
    ("attempts", "operand result.account is None"): "for mypy",
    ("login", "operand checked is None"): "for mypy",
    ("settings", "operand origin is None"): "for mypy",
}
SLOW_TESTS = {"browser", "test_make_dev", "test_observability", "test_openapi"}
SLOW_TESTS |= {"test_alarms", "test_commands", "test_packaging", "test_rehearsal", "test_stacks"}
SLOW_TESTS |= {"test_route_faults", "test_state_machine", "test_statelessness"}
SLOW_TESTS |= {"test_machines_differ", "test_preflight", "test_your_app"}
PYTEST = ["-q", "-p", "no:cacheprovider", "-p", "no:schemathesis", "--tb=no"]
HUNG_AFTER_SECONDS = 900


class Watch:
    """A pytest plugin. By check's number: the tests that ran it, and those that it stopped."""

    def __init__(self):
        self.ran, self.stopped = defaultdict(set), defaultdict(set)
        self.seconds, self.test = Counter(), None

    def decides(self, number, when, value):
        if self.test and bool(value) == when:
            self.stopped[number].add(self.test)
        return value

    @contextmanager
    def running(self, number):
        if self.test:
            self.ran[number].add(self.test)
        try:
            yield
        except Exception:
            self.stopped[number].add(self.test)
            raise

    def pytest_runtest_logstart(self, nodeid):
        self.test = nodeid

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration

    def add(self, other):
        self.seconds += other.seconds
        for mine, theirs in (self.ran, other.ran), (self.stopped, other.stopped):
            for number, tests in theirs.items():
                mine[number] |= tests

    def tests_for(self, number):
        """Likeliest first: one case of each test before any second case, and quick before slow."""
        cases, order = Counter(), {}
        for test in sorted(self.ran[number] | self.stopped[number], key=self.seconds.get):
            kind = test not in self.stopped[number], test.partition("[")[0]
            cases[kind] += 1
            order[test] = kind[0], cases[kind]
        return sorted(order, key=order.get)


def run_tests(arguments, sources, plugins=()):
    """Runs pytest in this process, silently, with these sources in place of their files."""
    sources = {os.path.abspath(path): source for path, source in sources.items()}
    get_code = SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        compile(sources[self.path], self.path, "exec")
        if self.path in sources
        else get_code(self, name)
    )
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("It hangs."))
    signal.alarm(HUNG_AFTER_SECONDS)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return pytest.main([*PYTEST, *arguments], plugins=list(plugins))


def watch_file(job):
    test_file, sources = job
    watch = builtins._watch = Watch()
    if run_tests([str(test_file)], sources, [watch]) != pytest.ExitCode.OK:
        raise RuntimeError(f"{test_file} must pass before anything is removed.")
    return watch


def watch_all(pool, paths, numbers, tests):
    sources = {path: mutants.watched(path, numbers) for path in paths}
    files = list(map(Path, tests)) or sorted(Path("tests/template").rglob("test_*.py"))
    jobs = [(file, sources) for file in files if not {file.parent.name, file.stem} & SLOW_TESTS]
    watch = Watch()
    for part in pool.imap_unordered(watch_file, jobs):
        watch.add(part)
    return watch


def is_caught(job):
    check, tests = job
    outcome = tests and run_tests(["-x", *tests], {check.path: mutants.without(check)})
    return check, outcome == pytest.ExitCode.TESTS_FAILED


def main(paths):
    isolate()
    import moto.cloudformation.parsing  # noqa: F401 - slow to import, so once, before forking

    tests, paths = (
        [p for p in paths if p.startswith("tests")],
        [p for p in paths if p.startswith("chalicelib")],
    )
    paths = paths or sorted(
        str(p) for p in PACKAGE.glob("*/**/*.py") if not {p.stem, p.parent.name} & LEFT_OUT
    ) + sorted(str(p) for p in PACKAGE.glob("[!_]*.py") if p.stem not in LEFT_OUT)
    checks = [check for path in paths for check in mutants.checks_in(path)]
    numbers = {check: number for number, check in enumerate(checks)}
    checks = [c for c in checks if (Path(c.path).stem, c.text) not in WITHOUT_EFFECT]
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        watch = watch_all(pool, paths, numbers, tests)
        jobs = [(check, watch.tests_for(numbers[check])) for check in checks]
        unnoticed = 0
        for check, caught in pool.imap_unordered(is_caught, jobs):
            unnoticed += not caught
            print("caught   " if caught else "UNNOTICED", check, flush=True)
    print(f"{len(checks)} removed, {unnoticed} unnoticed")
    return bool(unnoticed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
