"""The validated stage, AWS account and region on which `make deploy` and `make destroy` act."""

import re
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from botocore.exceptions import BotoCoreError, ClientError

from chalicelib.auth.base.errors import AuthError
from chalicelib.auth.base.settings import Settings, SettingsError
from chalicelib.auth.deployer.stage import FUNCTIONS as FUNCTIONS
from chalicelib.auth.deployer.stage import deployed_settings
from chalicelib.auth.store.aws import AwsError

from .. import aws_session, project, stacks
from ..ops.terminal import explain
from ..project import ROOT, ToolError

# The keys of a stage's "infra" object in .chalice/config.json, each with a pattern for its value
# and a description of that pattern.
OPTIONS = {
    "alarm_email": (r"[^@\s]+@[^@\s]+\.[^@\s]+", "one e-mail address"),
    "failed_logins_threshold": (r"[1-9][0-9]{0,8}", "a whole number from 1 up"),
    "front_door_domain": (r"([a-z0-9-]+\.)+[a-z0-9-]+", "a lower-case name like app.example.com"),
    "front_door_certificate_arn": (
        r"arn:aws:acm:us-east-1:[0-9]{12}:certificate/\S+",
        "the ARN of an ACM certificate in us-east-1, the only region that CloudFront reads",
    ),
}


@dataclass(frozen=True)
class Target:
    stage: str
    settings: Settings
    options: dict[str, str]
    account: str
    region: str

    @property
    def namespace(self) -> str:
        return self.settings.namespace

    def function_name(self, function: str) -> str:
        return self.namespace if function == "api_handler" else f"{self.namespace}-{function}"

    def chalice(self, command: str) -> None:
        program = Path(sysconfig.get_path("scripts"), "chalice")
        # hides the shell's AUTH_ variables
        with project.setting({"AUTH_NAMESPACE": self.namespace}):
            process = subprocess.run([program, command, "--stage", self.stage], cwd=ROOT)
        if process.returncode:
            raise ToolError(f"`chalice {command}` failed. Mend what it says above, then try again.")

    def __str__(self) -> str:
        return f"{self.namespace} in account {self.account}, region {self.region}"


def resolve_target(stage: str) -> Target:
    """Raises for a bad setting before it makes any AWS call."""
    config = project.chalice_config(stage)
    settings = {function: deployed_settings(config, function) for function in FUNCTIONS}
    options = infra_options(stage)

    session = aws_session.resolve_credentials()
    if not session.region_name:
        raise ToolError("No AWS region is set. Export AWS_DEFAULT_REGION, or run `aws configure`.")
    if session.get_credentials() is None:
        raise ToolError(
            "No AWS credentials were found. Export AWS_PROFILE, or run `aws configure`."
        )
    try:
        account = stacks.client("sts").get_caller_identity()["Account"]
    except ClientError as error:
        raise ToolError(f"AWS refused the credentials. Sign in again. {error}") from None
    return Target(stage, settings["api_handler"], options, account, session.region_name)


def infra_options(stage: str) -> dict[str, str]:
    configured = project.chalice_config(stage).config_from_disk["stages"][stage].get("infra", {})
    if not isinstance(configured, dict):
        raise ToolError('A stage\'s "infra" in .chalice/config.json must be a JSON object.')
    options = {name: str(value) for name, value in configured.items()}
    for name, value in options.items():
        if name not in OPTIONS:
            raise ToolError(f"infra.{name} is not an option. There are: {', '.join(OPTIONS)}.")
        pattern, expected = OPTIONS[name]
        if not re.fullmatch(pattern, value):
            raise ToolError(f"infra.{name} must be {expected}, not {value!r}.")
    if ("front_door_domain" in options) != ("front_door_certificate_arn" in options):
        raise ToolError("infra.front_door_domain and infra.front_door_certificate_arn go together.")
    return options


@contextmanager
def exit_without_traceback() -> Iterator[None]:
    """Exit with only a message for errors that the person at the terminal can fix."""
    try:
        yield
    except AwsError as error:
        sys.exit(explain(error))
    except (AuthError, BotoCoreError, ClientError, SettingsError, ToolError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. It is safe to run the command again.")
