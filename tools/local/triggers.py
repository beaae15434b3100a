"""An emulator of Lambda's triggers, which deliver events from a source to the app's functions."""

import json
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from chalice.app import KinesisEventConfig, ScheduledEventConfig, SQSEventConfig

from chalicelib.auth.deployer import checks, partial_batches, trigger_checks

from .. import app_stack
from ..project import ToolError
from .events import Event
from .lambda_runtime import event_sources
from .lambda_runtime.event_sources import Batch, Source

MAX_ROUNDS = 1000


class BadAnswer(Exception):
    """The function returned something that Lambda would not take as it was meant."""


@dataclass
class Run:
    function: str
    event: Event
    result: Any = None
    error: Exception | None = None


class Triggers:
    def __init__(self, config: Any, call: Callable[[str, Event], Any]) -> None:
        """`config` is Chalice's, with the app loaded. `call` runs a function."""
        self._call = call
        self._round_lock = threading.Lock()
        self._sources: dict[str, Source] = {}
        self._refused: dict[str, list[str]] = {}
        self._not_emulated: dict[str, str] = {}
        self._with_partial_batches: set[str] = set()
        for trigger in trigger_checks.app_triggers(config.chalice_app):
            if isinstance(trigger, ScheduledEventConfig):
                continue
            if problems := [
                *checks.trigger_problems(config, trigger),
                *app_stack.outlasts_its_queue(config, trigger),
            ]:
                self._refused[trigger.name] = problems
            elif source := event_sources.from_config(trigger):
                self._sources[trigger.name] = source
            else:
                is_kinesis = isinstance(trigger, KinesisEventConfig)
                self._not_emulated[trigger.name] = "Kinesis" if is_kinesis else "CloudWatch events"
            if isinstance(trigger, SQSEventConfig) and partial_batches.setting(
                config, trigger.name
            ):
                self._with_partial_batches.add(trigger.name)

    def missing(self) -> dict[str, str]:
        """The sources that moto does not have, by function."""
        return {name: source.label for name, source in self._sources.items() if not source.exists()}

    def describe(self) -> list[str]:
        missing = self.missing()
        reasons = {name: " ".join(problems).rstrip(".") for name, problems in self._refused.items()}
        reasons |= {name: f"there is no {label} here" for name, label in missing.items()}
        for name, kind in self._not_emulated.items():
            reasons[name] = f"nothing stands in for {kind}. POST an event to /_dev/run/{name}"
        running = {name: source for name, source in self._sources.items() if name not in missing}
        return [
            *(f"{name} runs on the {source.label}." for name, source in running.items()),
            *(f"{name} does not run: {reason}." for name, reason in reasons.items()),
        ]

    def run(self, check: bool) -> list[Run]:
        """Deliver events until none is due. With `check`, then raise the first error."""
        runs: list[Run] = []
        for _ in range(MAX_ROUNDS):
            if not (latest := self.round()):
                break
            runs += latest
        else:
            busy = ", ".join(run.function for run in latest)
            raise ToolError(f"After {MAX_ROUNDS} runs, {busy} still had work. Is it a loop?")
        if check and self._refused:
            raise ToolError(
                " ".join(problem for problems in self._refused.values() for problem in problems)
            )
        if check and (error := next((run.error for run in runs if run.error), None)):
            raise error
        return runs

    def round(self) -> list[Run]:
        """Each function gets at most one batch."""
        with self._round_lock:
            return [
                self._deliver(function, source, batch)
                for function, source in self._sources.items()
                if (batch := source.take())
            ]

    def _deliver(self, function: str, source: Source, batch: Batch) -> Run:
        run, failed = Run(function, {"Records": list(batch.values())}), set(batch)
        try:
            run.result = self._call(function, json.loads(json.dumps(run.event)))
            response = json.loads(json.dumps(run.result, default=_encode_like_lambda))
            failed = (
                _reported_failures(response, batch)
                if function in self._with_partial_batches
                else set()
            )
            if function not in self._with_partial_batches and _failures_in(response):
                raise BadAnswer(
                    f"Lambda ignores the batchItemFailures of {function}, and those records are "
                    f'lost. A queue\'s worker needs "{partial_batches.KEY}": true in config.json.'
                )
        except Exception as error:
            run.error = error
            print(f"{function} failed on the {source.label}:", flush=True)
            traceback.print_exc()
        source.settle(batch, failed)
        return run


def _encode_like_lambda(value: object) -> float | str:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        return value.decode()
    raise BadAnswer(f"Lambda cannot turn the {type(value).__name__} in the result into JSON.")


def _failures_in(response: object) -> Any:
    return response.get("batchItemFailures") if isinstance(response, dict) else None


def _reported_failures(response: object, batch: Batch) -> set[str]:
    """Raises for an answer that makes Lambda fail the whole batch."""
    items = _failures_in(response) or []
    if isinstance(response, dict | None) and isinstance(items, list):
        ids = [item.get("itemIdentifier") if isinstance(item, dict) else None for item in items]
        if all(isinstance(id_, str) and id_ in batch for id_ in ids):
            return set(map(str, ids))
    raise BadAnswer('Return None, or {"batchItemFailures": [{"itemIdentifier": a messageId}]}.')
