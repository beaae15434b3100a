from copy import copy
from functools import cache
from types import SimpleNamespace

import pytest
from botocore import endpoint
from botocore.retries import quota, standard

from chalicelib.auth.features.passwords import hashing
from chalicelib.auth.store import retry

from .aws_interceptor import Wire
from .restorable_deployment import World


class Stopwatch:
    """Stands in for the `time` module where retries pause. It moves only when told to."""

    elapsed = 0.0

    def sleep(self, seconds):
        self.elapsed += seconds

    def monotonic(self):
        return self.elapsed


@pytest.fixture
def stopwatch(monkeypatch):
    """Every pause between retries is as long as its jitter allows, and is counted, not waited."""
    watch, delay = Stopwatch(), standard.ExponentialBackoff.delay_amount

    def longest_delay(backoff, context):
        unlucky = copy(backoff)
        unlucky._random = lambda: 1
        return delay(unlucky, context)

    monkeypatch.setattr(endpoint, "time", watch)
    monkeypatch.setattr(standard.ExponentialBackoff, "delay_amount", longest_delay)
    monkeypatch.setattr(retry, "time", watch)
    monkeypatch.setattr(retry, "random", SimpleNamespace(uniform=max))
    # A client stops retrying after many failures, which would make a case depend on earlier ones.
    monkeypatch.setattr(quota.RetryQuota, "acquire", lambda *_: True)
    return watch


@pytest.fixture
def cheap_passwords(monkeypatch):
    monkeypatch.setattr(hashing, "MEMORY_KIB", 8)
    monkeypatch.setattr(hashing, "ITERATIONS", 1)
    monkeypatch.setattr(hashing, "_hasher", cache(hashing._hasher.__wrapped__))
    monkeypatch.setattr(hashing, "check_strength", cache(hashing.check_strength))


@pytest.fixture
def world(clock, start, stopwatch, cheap_passwords, monkeypatch):
    monkeypatch.setattr(Wire, "plugged_in", Wire())
    return World(start, Wire.plugged_in, clock)
