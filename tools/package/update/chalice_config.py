"""Merges the starter's "lambda_functions" into the user's .chalice/config.json.

A value that the user chose is never replaced.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from ... import naming
from .. import CommandError
from ..install_record import InstallRecord
from .change_plan import ChangePlan

FILE = ".chalice/config.json"

Json = dict[str, Any]


def plan_changes(plan: ChangePlan, functions: dict[str, Json], record: InstallRecord) -> None:
    text = plan.read_shared(FILE)
    config = _parse(text)
    if not record.installed:
        config.setdefault("autogen_policy", False)
    entries = config.setdefault("lambda_functions", {})
    installed = record.installed.lambda_functions if record.installed else {}
    releases = [functions, *(manifest.lambda_functions for manifest in record.manifests)]

    for function in dict.fromkeys(name for release in releases for name in release):
        entry = entries.setdefault(function, {})
        starter_entries = [release.get(function, {}) for release in releases]
        for key in dict.fromkeys(key for settings in starter_entries for key in settings):
            starter_values = [settings[key] for settings in starter_entries if key in settings]
            new_value = functions.get(function, {}).get(key)
            old_value = installed.get(function, {}).get(key)
            if key in entry and entry[key] not in starter_values:  # the user chose this value
                if new_value not in (None, old_value):
                    plan.manual_steps.append(
                        f'In {FILE}, {function} keeps your "{key}", {json.dumps(entry[key])}. '
                        f"The starter's is {json.dumps(new_value)}."
                    )
            elif new_value is None:
                entry.pop(key, None)
            # A key that the user deleted comes back only if the release changes its value.
            elif key in entry or new_value != old_value:
                entry[key] = new_value
        if not entry:
            del entries[function]

    if config != json.loads(text):
        indent = re.search(r'(?m)^([ \t]+)"', text)
        new_text = json.dumps(config, indent=indent[1] if indent else 2, ensure_ascii=False)
        plan.write_shared(FILE, f"{new_text}\n")


def manual_steps_for_add(plan: ChangePlan, functions: dict[str, Json]) -> Iterator[str]:
    """Settings that `add` leaves to the user, as they change what is deployed, kept or billed."""
    config = _parse(plan.read_shared(FILE))
    name, stages = config.get("app_name", ""), config.get("stages", {})
    if "dev" not in stages:
        yield f'Add a stage called "dev" to {FILE}: `make dev` and the tests use its settings.'
    if invalid_names := [f"{name}-{stage}" for stage in stages if not naming.fits(name, stage)]:
        yield (
            f"Rename the app or the stage in {', '.join(invalid_names)}: together they must be at "
            "most 45 letters, digits and hyphens. What is deployed under the old name stays behind."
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
        config: Json = json.loads(text, object_pairs_hook=_reject_duplicate_keys)
        for key in ("lambda_functions", "stages"):
            if not all(isinstance(entry, dict) for entry in config.get(key, {}).values()):
                raise ValueError(f'each entry of "{key}" must be an object')
    except AttributeError:
        raise CommandError(
            f'{FILE}, its "stages" and its "lambda_functions" must be objects.'
        ) from None
    except ValueError as error:
        raise CommandError(f"{FILE} cannot be read: {error}. Nothing was changed.") from None
    return config


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> Json:
    """If a key appears twice, rewriting the file would silently drop one of its values."""
    keys = [key for key, _ in pairs]
    if duplicates := [key for key in keys if keys.count(key) > 1]:
        raise ValueError(f'it has "{duplicates[0]}" twice in one object')
    return dict(pairs)
