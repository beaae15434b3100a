"""Giving one function its own environment, in a process that all the functions share."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ... import project


class FunctionEnvironments:
    """The environment is the API's. A function with another has the process to itself."""

    def __init__(self, stage: str) -> None:
        self._stage, self._turn, self._sharing = stage, threading.Condition(), 0

    @contextmanager
    def shared(self) -> Iterator[None]:
        with self._turn:
            self._sharing += 1
        try:
            yield
        finally:
            with self._turn:
                self._sharing -= 1
                self._turn.notify_all()

    @contextmanager
    def of(self, function: str) -> Iterator[None]:
        usual, own = project.environment(self._stage), project.environment(self._stage, function)
        if own == usual:
            with self.shared():
                yield
            return
        absent = dict.fromkeys(usual.keys() - own.keys(), "")
        with self._turn:
            self._turn.wait_for(lambda: not self._sharing)
            with project.setting(dict(own.items() - usual.items()) | absent, alone=False):
                for name in absent:
                    del os.environ[name]
                yield
