"""This checkout: its Chalice configuration and its app."""

import importlib.util
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from chalice.config import Config

from chalicelib.auth.app import current_services
from chalicelib.auth.base.settings import Settings

ROOT = Path(__file__).parents[1]


class ToolError(Exception):
    """An error that the person at the terminal can fix. It is shown without a traceback."""


def stages() -> list[str]:
    return list(_on_disk().get("stages", {}))


def chalice_config(stage: str, function: str = "api_handler", app: Any = None) -> Config:
    if stage not in stages():
        known = ", ".join(stages())
        raise ToolError(f"There is no stage {stage!r} in .chalice/config.json. It has: {known}.")
    return Config(stage, function, {"project_dir": str(ROOT), "chalice_app": app}, _on_disk())


def environment(stage: str, function: str = "api_handler") -> dict[str, str]:
    """The variables that a function is deployed with.

    AWS_ variables are left out, so that the configuration cannot choose the account or endpoint.
    """
    config = chalice_config(stage, function)
    variables = {k: v for k, v in config.environment_variables.items() if not k.startswith("AWS_")}
    return variables | {"AUTH_NAMESPACE": f"{config.app_name}-{stage}"}


def settings(stage: str) -> Settings:
    return Settings.from_env(environment(stage))


@contextmanager
def setting(variables: Mapping[str, str], alone: bool = True) -> Iterator[None]:
    """Set environment variables inside the block. If `alone`, unset all other AUTH_ variables."""
    others = [name for name in os.environ if alone and name.upper().startswith("AUTH_")]
    before = {name: os.environ.get(name) for name in [*others, *variables]}
    _assign(dict.fromkeys(others) | {name: str(value) for name, value in variables.items()})
    try:
        yield
    finally:
        _assign(before)


def load_app(variables: Mapping[str, str]) -> ModuleType:
    """A new copy of app.py and of the app's modules, as after a cold start."""
    spec = importlib.util.spec_from_file_location("app", ROOT / "app.py")
    if spec is None or spec.loader is None:
        raise ToolError("app.py cannot be loaded.")
    current_services.reset()
    for name in own_modules():
        del sys.modules[name]
        vars(sys.modules["chalicelib"]).pop(name.split(".")[1], None)
    if (ROOT / "vendor").is_dir() and str(ROOT / "vendor") not in sys.path:
        sys.path.append(str(ROOT / "vendor"))  # last, as Chalice puts it
    module = sys.modules["app"] = importlib.util.module_from_spec(spec)
    with setting(variables):
        spec.loader.exec_module(module)
    return module


def own_modules() -> dict[str, ModuleType]:
    """The imported modules of chalicelib/ that belong to the app, not to the starter."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if name.startswith("chalicelib.") and name.split(".")[1] != "auth"
    }


def _on_disk() -> dict[str, Any]:
    try:
        return dict(json.loads((ROOT / ".chalice" / "config.json").read_text("utf-8")))
    except (TypeError, ValueError) as error:
        raise ToolError(f".chalice/config.json is not valid JSON: {error}") from None


def _assign(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
