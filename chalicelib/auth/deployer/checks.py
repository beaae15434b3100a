"""Finds what would fail a deployment, or deploy functions that cannot work. It never calls AWS."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from chalice.app import ScheduledEventConfig
from chalice.deploy.validate import ExperimentalFeatureError, validate_configuration

from ..base.settings import SettingsError
from . import dpop_url_checks, iam_policies, mailer_subscriptions, route_protection, trigger_checks
from .stage import FUNCTIONS, deployed_settings

# From the quotas of IAM, Lambda and EventBridge.
MAX_NAME_LENGTH = 64
MAX_POLICY_CHARACTERS = 10_240
MAX_ENVIRONMENT_BYTES = 4096
# From infra/data.yaml. Lambda refuses a function whose timeout is longer than its queue's.
MAIL_QUEUE_VISIBILITY_SECONDS = 180
RESERVED_VARIABLES = {
    *("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"),
    *("AWS_REGION", "AWS_DEFAULT_REGION", "AWS_EXECUTION_ENV", "LAMBDA_TASK_ROOT"),
}
# The settings that affect API Gateway's configuration.
_GATEWAY_SETTINGS = [
    "page_path",
    "api_keys",
    "passkey_domain",
    "email_code",
    "openid",
    "admin",
    "check",
]
_SCHEDULE = r"rate\((1 (minute|hour|day)|([2-9]|[1-9]\d+) (minute|hour|day)s)\)|cron\(.+\)"


class CannotDeploy(ValueError):
    def __init__(self, problems: list[str]) -> None:
        super().__init__(
            "This cannot be deployed:" + "".join(f"\n- {problem}" for problem in problems)
        )


def problems(config: Any) -> list[str]:
    """`config` is Chalice's, for one stage, with the app loaded."""
    return stage_problems(config) or list(_shell_problems(config))


def stage_problems(config: Any) -> list[str]:
    """The problems in the project's files, whatever settings the app was loaded with."""
    app = config.chalice_app
    messages = [*_app_problems(config), *_auth_function_problems(config)]
    for function in function_names(app):
        try:
            messages += _function_problems(config, function)
        except (iam_policies.PolicyError, SettingsError) as error:
            messages.append(str(error))
    with suppress(iam_policies.PolicyError, SettingsError):  # already reported above
        messages += mailer_subscriptions.policy_problems(config)
    for source in app.event_sources:
        if isinstance(source, ScheduledEventConfig):
            messages += _schedule_problems(source)
    for source in trigger_checks.app_triggers(app):
        messages += trigger_problems(config, source)
    return list(dict.fromkeys(messages))


def trigger_problems(config: Any, source: Any) -> list[str]:
    try:
        return list(trigger_checks.problems(config, source))
    except iam_policies.PolicyError as error:
        return [str(error)]
    except SettingsError:  # not the trigger's fault, and `_function_problems` reports it
        return []


def function_names(app: Any) -> list[str]:
    declared = [*app.builtin_auth_handlers, *app.event_sources, *app.pure_lambda_functions]
    sockets = {"$connect": "connect", "$default": "message", "$disconnect": "disconnect"}
    names = [f"websocket_{sockets[key]}" for key in app.websocket_handlers]
    return ["api_handler", *(function.name for function in declared), *names]


def _app_problems(config: Any) -> Iterator[str]:
    authorizer = route_protection.authorizer_of(config.chalice_app)
    if authorizer is None:
        yield "app.py has no Auth(app)."
        return
    try:
        validate_configuration(config)
        route_protection.protect(config.chalice_app, authorizer)
        yield from dpop_url_checks.problems(config)  # which also reads the settings
    except (ExperimentalFeatureError, ValueError) as error:
        yield str(error).strip()


def _shell_problems(config: Any) -> Iterator[str]:
    authorizer = route_protection.authorizer_of(config.chalice_app)
    loaded = authorizer and authorizer.services.settings
    deployed = deployed_settings(config, "api_handler")
    for name in _GATEWAY_SETTINGS:
        if getattr(loaded, name) != getattr(deployed, name):
            yield f"AUTH_{name.upper()} in this shell is not the stage's. Unset it."


def _auth_function_problems(config: Any) -> Iterator[str]:
    auth_functions = [name for name in FUNCTIONS if name in function_names(config.chalice_app)]
    scoped = {name: config.scope(config.chalice_stage, name) for name in FUNCTIONS}
    files = {
        f: iam_policies.file_of(config, f) for f in auth_functions if scoped[f].manage_iam_role
    }
    if without_policy := [
        function for function, file in files.items() if not (file and file.exists())
    ]:
        yield (
            f"With no policy, Auth's functions could reach nothing: {', '.join(without_policy)}."
            " Copy the starter's .chalice/policy-*.json. From its config.json, copy "
            '"autogen_policy", "log_retention_in_days" and "lambda_functions", which also has the '
            "memory that they need. See docs/existing-app.md."
        )
    if (scoped["mailer"].lambda_timeout or 0) > MAIL_QUEUE_VISIBILITY_SECONDS:
        yield f"The mailer's lambda_timeout must be at most {MAIL_QUEUE_VISIBILITY_SECONDS}."


def _function_problems(config: Any, function: str) -> Iterator[str]:
    settings = deployed_settings(config, function)
    scheduled = {s.name for s in config.chalice_app.event_sources if hasattr(s, "description")}
    longest = f"{settings.namespace}-{function}" + ("-event" if function in scheduled else "")
    if len(longest) > MAX_NAME_LENGTH:
        yield f"Shorten the name {function}: {longest} has over {MAX_NAME_LENGTH} characters."

    variables = config.scope(config.chalice_stage, function).environment_variables
    if reserved := sorted(RESERVED_VARIABLES & variables.keys()):
        yield f"Lambda sets {', '.join(reserved)} itself. Take that out of config.json."
    size = len(
        json.dumps(variables | {"AUTH_NAMESPACE": settings.namespace}, separators=(",", ":"))
    )
    if size > MAX_ENVIRONMENT_BYTES:
        yield f"The environment variables have {size} bytes. Lambda takes {MAX_ENVIRONMENT_BYTES}."

    file = iam_policies.file_of(config, function)
    if file and file.exists():
        policy = iam_policies.complete(
            iam_policies.read(file), function, config.project_dir, settings
        )
        if len(json.dumps(policy, separators=(",", ":"))) > MAX_POLICY_CHARACTERS:
            yield f"The policy of {function} has over {MAX_POLICY_CHARACTERS} characters."
    elif file and function not in FUNCTIONS:
        yield (
            f"The function {function} has no IAM policy: there is no .chalice/{file.name}. Write "
            f'one, and name it under "lambda_functions" in .chalice/config.json: '
            f'"{function}": {{"iam_policy_file": "{iam_policies.APP_POLICY}"}}'
        )


def _schedule_problems(source: ScheduledEventConfig) -> Iterator[str]:
    schedule = source.schedule_expression
    expression = schedule if isinstance(schedule, str) else schedule.to_string()
    fields = expression.removeprefix("cron(").split()
    # EventBridge wants a ? for the day of the month or of the week, and not for both.
    has_valid_days = expression.startswith("rate") or (
        len(fields) == 6 and fields[2:5:2].count("?") == 1
    )
    if not (re.fullmatch(_SCHEDULE, expression) and has_valid_days):
        yield (
            f"EventBridge would refuse the schedule of {source.name}, {expression}. It takes "
            "rate(1 hour), rate(2 hours) or cron(0 3 * * ? *)."
        )
