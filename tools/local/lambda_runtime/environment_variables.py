"""Give each function its own environment variables, in a process that all functions share."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ... import project


class FunctionEnvironments:
    """A readers-writer lock on os.environ, which normally holds the API handler's variables.

    A function whose variables differ runs alone.
    """

    def __init__(self, stage: str) -> None:
        self._stage = stage
        self._condition = threading.Condition()
        self._readers = 0

    @contextmanager
    def shared(self) -> Iterator[None]:
        with self._condition:
            self._readers += 1
        try:
            yield
        finally:
            with self._condition:
                self._readers -= 1
                self._condition.notify_all()

    @contextmanager
    def of(self, function: str) -> Iterator[None]:
        api_variables, function_variables = (
            project.environment(self._stage),
            project.environment(self._stage, function),
        )
        if function_variables == api_variables:
            with self.shared():
                yield
            return
        absent = dict.fromkeys(api_variables.keys() - function_variables.keys(), "")
        with self._condition:
            self._condition.wait_for(lambda: not self._readers)
            with project.setting(
                dict(function_variables.items() - api_variables.items()) | absent, alone=False
            ):
                for name in absent:
                    del os.environ[name]
                yield
