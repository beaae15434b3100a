"""`make deploy`: checks, the data and app stacks, `chalice deploy`, other stacks, a smoke test.

Every step can be repeated, so after a failure the way on is to run it again.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from botocore.exceptions import ClientError

from chalicelib.auth.base.security_log import METRIC_NAMESPACE, METRICS
from chalicelib.auth.base.settings import origin_of

from . import app_stack, aws_session, preflight, project, stacks
from .deployment import chalice_record, retained_resources
from .deployment.deploy_target import Target, exit_without_traceback, resolve_target
from .ops.doctor_checks import stage_checks
from .project import ROOT, ToolError

METRIC_POLLS = 48  # four minutes; a new metric can take two


def main() -> None:
    parser = argparse.ArgumentParser(prog="make deploy", description=__doc__)
    parser.add_argument("--stage", default="dev")
    parser.add_argument("--smoke-url", help="test this URL instead of the deployment's own")
    arguments = parser.parse_args()
    with exit_without_traceback():
        target = resolve_target(arguments.stage)
        urls = deploy(target)
        smoke(target.stage, for_browsers(target, urls), arguments.smoke_url)


def deploy(target: Target) -> list[str]:
    """Returns the URLs at which the API now answers."""
    _print_step(f"Deploying {target}.")
    entries = chalice_record.reconcile_with_aws(target)
    preflight.check(target.stage, target.region)
    app_stack.check_names_are_free(target.namespace)

    _print_step("The table, the keys and the email queues (infra/data.yaml)...")
    retained_resources.free_names_for_new_stack(target.namespace, target.stage)
    stacks.provision(target.namespace, openid=target.settings.openid == "on")
    datapoint = _keys_checked(target) | {"Value": 1, "Unit": "Count"}
    stacks.client("cloudwatch").put_metric_data(Namespace=METRIC_NAMESPACE, MetricData=[datapoint])
    if app_stack.file().exists():
        _print_step("The app's own resources (infra/app.yaml)...")
        app_stack.apply(target.namespace)
    elif stacks.describe(target.namespace, "app"):
        _print_step(
            f"There is no infra/app.yaml, so the stack {target.namespace}-app is left as it is."
        )

    _print_step("The functions and the API (chalice deploy)...")
    chalice_record.write(target.stage, entries)
    target.chalice("deploy")
    api = chalice_record.read(target.stage)["rest_api"]
    urls = [api["rest_api_url"].rstrip("/")]

    _alarms(target)
    _check_suppression(target)
    _check_concurrency()
    if target.settings.front_door == "on":
        urls.append(_deploy_cloudfront(target, api["rest_api_id"]))
    elif stacks.describe(target.namespace, "front-door"):
        _print_step(
            f"AUTH_FRONT_DOOR is off, but the stack {target.namespace}-front-door exists. Delete "
            "it or turn the setting on: the API now takes CloudFront's address for the client's."
        )
    _print_step(f"Deployed at {' and '.join(urls)}")
    _print_step(
        f"Commit {chalice_record.path(target.stage).relative_to(ROOT)}: `chalice deploy` needs it."
    )
    return urls


def for_browsers(target: Target, urls: list[str]) -> list[str]:
    """The URLs at which a browser can sign in. With DPoP, only AUTH_API_URL's origin works."""
    api_url = target.settings.api_url
    if target.settings.transport != "dpop" or not api_url:
        return urls
    domain, api_stage = target.options.get("front_door_domain"), urls[0].rpartition("/")[2]
    known = [*urls, f"https://{domain}/{api_stage}"] if domain else urls
    return [url for url in known if origin_of(url) == origin_of(api_url)] or [api_url]


def smoke(stage: str, urls: list[str], instead: str | None) -> None:
    if instead:
        urls = [instead]
    elif emulated():
        # An emulator invents an execute-api host name, which anyone could own on the internet.
        _print_step("The smoke test was not run: AWS_ENDPOINT_URL is set, so that URL is not real.")
        _print_step("To run it against the emulator's own URL, pass --smoke-url.")
        return
    for url in urls:
        _print_step(f"Smoke test of {url}...")
        command = ["-m", "tools.ops", "--stage", stage, "smoke", url]
        if subprocess.run([sys.executable, *command], cwd=ROOT).returncode:
            again = " ".join([".venv/bin/python", *command])
            raise ToolError(f"Deployed, but the smoke test failed. To repeat it: {again}")


def _alarms(target: Target) -> None:
    _print_step("The alarms (infra/alarms.yaml)...")
    if not stacks.describe(target.namespace, "alarms"):
        _await_first_count(target)
    names = {"alarm_email": "AlarmEmail", "failed_logins_threshold": "FailedLoginsThreshold"}
    parameters = _parameters(target, names) | {"Check": target.settings.check}
    stacks.apply(target.namespace, "alarms", parameters)
    if address := target.options.get("alarm_email"):
        _print_step(f"Alarms go to {address}, once the link in SNS's first mail has been followed.")
    else:
        topic = stacks.outputs(target.namespace, "alarms")["Topic"]
        _print_step(
            f"Alarms go to {topic}. To have them mailed, set the stage's infra.alarm_email."
        )


def _keys_checked(target: Target) -> dict[str, object]:
    dimensions = [{"Name": "deployment", "Value": target.namespace}]
    return {"MetricName": METRICS["keys_checked"], "Dimensions": dimensions}


def _await_first_count(target: Target) -> None:
    """Wait until CloudWatch shows the first key check.

    An alarm created earlier would see three hours without data, and report that rotation stopped.
    """
    for _ in range(METRIC_POLLS):
        now = datetime.now(UTC)
        statistics = stacks.client("cloudwatch").get_metric_statistics(
            Namespace=METRIC_NAMESPACE,
            **_keys_checked(target),
            StartTime=now - timedelta(hours=2),
            EndTime=now + timedelta(hours=1),
            Period=3600,
            Statistics=["Sum"],
        )
        if statistics["Datapoints"]:
            return
        time.sleep(stacks.POLL_SECONDS)
    _print_step("CloudWatch shows no key check yet, so rotation-stopped may go off once.")


def _check_suppression(target: Target) -> None:
    if target.settings.mail_from and not emulated():
        with suppress(ClientError):  # the deployer may lack permission to read this
            for finding in stage_checks.suppression(stacks.client("sesv2").get_account()):
                _print_step(f"{finding.problem} To mend that: {finding.fix}")


def _check_concurrency() -> None:
    if not emulated():
        for finding in stage_checks.concurrency_quota():
            _print_step(f"{finding.problem} To mend that: {finding.fix}")


def emulated() -> bool:
    return any(name.startswith("AWS_ENDPOINT_URL") for name in os.environ)


def _deploy_cloudfront(target: Target, api_id: str) -> str:
    _print_step("The front door (infra/front-door.yaml). CloudFront takes several minutes...")
    api_stage = project.chalice_config(target.stage).api_gateway_stage or "api"
    names = {"front_door_domain": "Domain", "front_door_certificate_arn": "CertificateArn"}
    parameters = _parameters(target, names) | {"ApiId": api_id, "ApiStage": api_stage}
    stacks.apply(target.namespace, "front-door", parameters)
    outputs = stacks.outputs(target.namespace, "front-door")
    _print_step(f"Upload your app to s3://{outputs['Bucket']}")
    if domain := target.options.get("front_door_domain"):
        _print_step(f"In DNS, point {domain} at {outputs['DistributionDomain']}")
    # CloudFront's own name, which works before DNS does.
    return f"https://{outputs['DistributionDomain']}/{api_stage}"


def _parameters(target: Target, names: dict[str, str]) -> dict[str, str]:
    configured = {
        names[option]: value for option, value in target.options.items() if option in names
    }
    return {"Namespace": target.namespace, **configured}


def _print_step(text: str) -> None:
    print(text, flush=True)  # before a child process writes


if __name__ == "__main__":
    aws_session.use_long_timeouts()
    main()
