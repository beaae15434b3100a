import multiprocessing
import os
import re
import sys
from collections import Counter, defaultdict
from itertools import accumulate
from pathlib import Path

from tests.mutate.checks import PACKAGE, checks_in, with_switches
from tests.mutate.worker import Worker

# These run at deployment or only observe. Their tests are in other processes, out of reach here.
LEFT_OUT = {"cold_start", "deployer", "api_gateway.py", "handlers.py", "moved"}
LEFT_OUT |= {"chalice_internals.py", "security_log.py", "tracing.py"}
# These tests take long, or run the code in other processes.
SLOW = {"browser", "deployment", "local", "package", "test_observability", "test_openapi"}
SLOW |= {"test_route_faults", "test_session_machine", "test_statelessness", "test_thief"}
SLOW |= {"test_org_machine", "test_mcp_sdks", "test_stale_connections", "test_layers"}
SLOW |= {"test_feature_declarations", "test_thief_access"}
LIKELIEST, SECONDS_ALONE = 3, 20
FORK = multiprocessing.get_context("fork")


class Search:
    def __init__(self, checks, sources, files):
        self.checks, self.files = checks, files
        self.seconds, self.matters = {}, defaultdict(dict)  # by test; by check, then by test
        self._jobs, self._results = FORK.SimpleQueue(), FORK.SimpleQueue()
        self._workers = os.cpu_count() or 1
        for _ in range(self._workers):
            serve = Worker(self._jobs, self._results).serve
            FORK.Process(target=serve, args=(sources, files), daemon=True).start()

    def unnoticed(self):
        left = set(range(len(self.checks)))
        for passed in self._do("Watching", [(watch, file) for file in self.files]):
            for test, (self.seconds[test], matters) in passed.items():
                for number, how in matters.items():
                    self.matters[number][test] = how
        tried = {number: self._likeliest(number)[:LIKELIEST] for number in self.matters}
        singly = [(fails, tests, [n], self._patience(tests)) for n, tests in tried.items()]
        for caught in self._do("Removing each", singly):
            left -= caught

        def together():
            for test in sorted(self.seconds, key=self.seconds.get):
                if off := [n for n in left if test in self.matters[n] and test not in tried[n]]:
                    yield fails, [test], off, self._patience([test])

        for caught in self._do("Removing the rest together", together()):
            left -= caught
        # One removal can hide another's effect.
        known = explained()
        again = {n: self._next_likeliest(n) for n in left if self.checks[n].name not in known}
        alone = [(fails, tests, [n], self._patience(tests)) for n, tests in again.items() if tests]
        for caught in self._do("Removing the unexplained alone", alone):
            left -= caught
        return [self.checks[number] for number in sorted(left)]

    def _next_likeliest(self, number):
        tests = self._likeliest(number)[LIKELIEST:]
        spent = accumulate(map(self.seconds.get, tests))
        return [test for test, so_far in zip(tests, spent, strict=True) if so_far < SECONDS_ALONE]

    def _likeliest(self, number):
        """One case of each test before any second case, and near and quick before far and slow."""
        check, cases, order = self.checks[number], Counter(), {}
        words = _words(f"{check.path.relative_to(PACKAGE)} {check.function} {check.text}")
        for test in sorted(self.matters[number], key=self.seconds.get):
            cases[name := test.partition("[")[0]] += 1
            is_slow, near = self.seconds[test] > 2, len(words & _words(name))
            order[test] = is_slow, -self.matters[number][test], cases[name], -near
        return sorted(order, key=order.get)

    def _patience(self, tests):
        return 30 + 10 * sum(map(self.seconds.get, tests))

    def _do(self, step, jobs):
        """The results. A job is taken only when a worker is free, so it may depend on those."""
        print(f"{step}...", file=sys.stderr, flush=True)
        busy = 0
        for job in jobs:
            self._jobs.put(job)
            if (busy := busy + 1) == self._workers:
                busy -= 1
                yield self._result()
        yield from (self._result() for _ in range(busy))

    def _result(self):
        if isinstance(result := self._results.get(), Exception):
            sys.exit(str(result))
        return result


def watch(worker, file):
    tests = worker.tests_in(file)
    all_passed, passed = worker.run(tests)
    return passed if all_passed else RuntimeError(f"{tests[len(passed)]} must pass first.")


def fails(worker, tests, off, seconds):
    """Those of the checks without which, each alone, one of the tests fails."""
    if worker.run(tests, off, seconds)[0]:
        return set()
    if len(off) == 1:
        return set(off)
    halves = off[: len(off) // 2], off[len(off) // 2 :]
    return set().union(*(fails(worker, tests, half, seconds) for half in halves))


def _words(text):
    return {word[:5] for word in re.findall("[a-z]{4,}", text.lower())}


def _files(paths, pattern, left_out):
    """A file that is named is never left out."""
    files = [file for path in paths for file in sorted(path.rglob(pattern))]
    kept = [file for file in files if not {*file.parts, file.stem} & left_out]
    return kept + [path for path in paths if path.is_file()]


def explained():
    """Each line that is not indented gives the reason for the checks under it."""
    lines = Path(__file__).with_name("unnoticed.txt").read_text("utf-8").splitlines()
    return {line.strip() for line in lines if line.startswith(" ")}


def main(arguments):
    given = list(map(Path, arguments))
    if unknown := [str(one) for one in given if not one.exists() or one.is_absolute()]:
        sys.exit(f"Name files or folders from the project's top, not {', '.join(unknown)}.")
    tests = [one for one in given if one.parts[0] == "tests"]
    paths = _files([one for one in given if one not in tests] or [PACKAGE], "*.py", LEFT_OUT)
    checks = [check for path in paths for check in checks_in(path)]
    numbers = {check: number for number, check in enumerate(checks)}
    sources = {path: with_switches(path, numbers) for path in paths}
    search = Search(checks, sources, _files(tests or [Path("tests/template")], "test_*.py", SLOW))
    unnoticed = search.unnoticed()
    unexplained = [check for check in unnoticed if check.name not in explained()]
    for check in unexplained:
        met = len(search.matters[numbers[check]])
        print(f"{check.name}    (line {check.line}; it mattered to {met} tests)")
    print(f"{len(checks)} removed, {len(unnoticed)} unnoticed, {len(unexplained)} not explained")
    return bool(unexplained)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
