""".chalice/config.json: the starter's "lambda_functions", among the user's settings.

A value that the user chose is never replaced.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from .. import naming
from . import Refusal
from .plan import Plan
from .record import Record

FILE = ".chalice/config.json"

Json = dict[str, Any]


def bring(plan: Plan, functions: dict[str, Json], record: Record) -> None:
    text = plan.read_shared(FILE)
    config = _parse(text)
    if not record.holds:
        config.setdefault("autogen_policy", False)
    entries = config.setdefault("lambda_functions", {})
    held = record.holds.functions if record.holds else {}
    releases = [functions, *(one.functions for one in record.known)]

    for function in dict.fromkeys(name for one in releases for name in one):
        entry = entries.setdefault(function, {})
        for key in dict.fromkeys(key for one in releases for key in one.get(function, {})):
            ours = [one[function][key] for one in releases if key in one.get(function, {})]
            new, old = (one.get(function, {}).get(key) for one in (functions, held))
            if key in entry and entry[key] not in ours:
                if new not in (None, old):
                    plan.by_hand.append(
                        f'In {FILE}, {function} keeps your "{key}", {json.dumps(entry[key])}. '
                        f"The starter's is {json.dumps(new)}."
                    )
            elif new is None:
                entry.pop(key, None)
            elif key in entry or new != old:  # one that the user took out stays out
                entry[key] = new
        if not entry:
            del entries[function]

    if config != json.loads(text):
        indented = re.search(r'(?m)^([ \t]+)"', text)
        dumped = json.dumps(config, indent=indented[1] if indented else 2, ensure_ascii=False)
        plan.write_shared(FILE, f"{dumped}\n")


def left_to_do(plan: Plan, functions: dict[str, Json]) -> Iterator[str]:
    """What `add` does not decide for an app, since it changes what is deployed, kept or billed."""
    config = _parse(plan.read_shared(FILE))
    name, stages = config.get("app_name", ""), config.get("stages", {})
    if "dev" not in stages:
        yield f'Add a stage called "dev" to {FILE}: `make dev` and the tests use its settings.'
    if unfit := [f"{name}-{stage}" for stage in stages if not naming.fits(name, stage)]:
        yield (
            f"Rename the app or the stage in {', '.join(unfit)}: together they must be at most 45 "
            "letters, digits and hyphens. What is deployed under the old name stays behind."
        )
    if config.get("autogen_policy"):
        yield f'Set "autogen_policy" to false in {FILE}: the starter\'s functions have policies.'
    if "log_retention_in_days" not in config:
        yield (
            f'Set "log_retention_in_days" in {FILE}, say to 30. Without it Chalice makes no log '
            "groups, and the functions may not make their own. Your older logs will be deleted too."
        )
    if "xray" not in config:
        yield f'For traces, set "xray" to true in {FILE}.'
    for key, value in functions["api_handler"].items():
        if config.get(key, value) != value:
            yield (
                f'Your routes now get "{key}" from api_handler in "lambda_functions", and not '
                f"from the top of {FILE}. Check that its value suits them."
            )
    for stage, settings in stages.items():
        for key in ("autogen_policy", *functions["api_handler"]):
            if settings.get(key):
                yield (
                    f'The stage {stage} sets "{key}" for every function, the starter\'s too. Move '
                    "it to the entries of your own functions."
                )


def _parse(text: str) -> Json:
    try:
        config: Json = json.loads(text, object_pairs_hook=_without_repeats)
        for key in ("lambda_functions", "stages"):
            if not all(isinstance(one, dict) for one in config.get(key, {}).values()):
                raise ValueError(f'each entry of "{key}" must be an object')
    except AttributeError:
        raise Refusal(f'{FILE}, its "stages" and its "lambda_functions" must be objects.') from None
    except ValueError as error:
        raise Refusal(f"{FILE} cannot be read: {error}. Nothing was changed.") from None
    return config


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    """Writing the file back would drop one of the two."""
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise ValueError(f'it has "{repeated[0]}" twice in one object')
    return dict(pairs)
