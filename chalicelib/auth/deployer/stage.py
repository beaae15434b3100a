"""A stage's name and settings, from .chalice/config.json."""

import json
import os
from pathlib import Path
from typing import Any

import click

from ..base.settings import Settings, SettingsError

# In the order in which Chalice creates them.
FUNCTIONS = ("mailer", "key_rotation", "api_handler", "authorizer")


def functions(settings: Settings) -> list[str]:
    """Which of our Lambda functions a stage has, given its API function's settings."""
    return [name for name in FUNCTIONS if name != "authorizer" or settings.check == "authorizer"]


def export_namespace() -> None:
    """Set AUTH_NAMESPACE for an app.py that is being imported, as Lambda would have it."""
    config_file = Path(__file__).parents[3] / ".chalice" / "config.json"
    if not config_file.is_file():
        return
    app_name = json.loads(config_file.read_text("utf-8")).get("app_name")
    command = None
    if "AWS_CHALICE_CLI_MODE" in os.environ:
        command = click.get_current_context(silent=True)
    namespace = f"{app_name}-{command.params.get('stage', 'dev') if command else 'dev'}"
    if command and command.info_name != "local":
        os.environ["AUTH_NAMESPACE"] = namespace  # a deployment ignores the shell's value
    else:
        os.environ.setdefault("AUTH_NAMESPACE", namespace)


def stage_of_command() -> str:
    """The --stage of the Chalice command that is running."""
    command = click.get_current_context(silent=True)
    return str(command.params.get("stage", "dev")) if command else "dev"


def deployed_settings(config: Any, function: str) -> Settings:
    """From .chalice/config.json alone, since the shell's environment does not reach Lambda."""
    variables = config.scope(config.chalice_stage, function).environment_variables
    namespace = f"{config.app_name}-{config.chalice_stage}"
    if variables.get("AUTH_NAMESPACE", namespace) != namespace:
        raise SettingsError(f"AUTH_NAMESPACE is always {namespace}; take it out of config.json.")
    return Settings.from_env(variables | {"AUTH_NAMESPACE": namespace})
