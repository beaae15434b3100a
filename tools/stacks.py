"""The CloudFormation stacks of infra/, on AWS or on moto alike."""

import io
import time
from collections.abc import Mapping
from contextlib import redirect_stdout
from functools import cache
from typing import Any

import boto3
from botocore.exceptions import ClientError, WaiterError

from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.store.secrets_manager import JsonSecret, KeyStore

from . import project
from .project import ToolError

POLL_SECONDS, POLLS = 5, 720
_OPERATION_STARTS = ("CREATE_IN_PROGRESS", "UPDATE_IN_PROGRESS", "DELETE_IN_PROGRESS")


@cache
def client(service: str) -> Any:
    """A client with botocore's default timeouts, which are longer than the Lambda functions'."""
    return boto3.Session().client(service)


def get(service: str, operation: str, **params: str) -> Any:
    """Make one AWS call. Returns None if the resource does not exist."""
    try:
        return getattr(client(service), operation)(**params)
    except ClientError as error:
        if error.response["Error"]["Code"] in ("NoSuchEntity", "ResourceNotFoundException"):
            return None
        raise


def provision(namespace: str, openid: bool = False) -> None:
    """Everything that the functions need in order to run: the data stack and the first keys."""
    apply(namespace, "data", {"Namespace": namespace})
    with redirect_stdout(io.StringIO()):  # its security log is not for a terminal
        key_rotation.maintain(KeyStore(namespace))
    KeyStore(namespace).create_missing_secrets()
    if openid:  # only then, since a secret has a monthly price
        JsonSecret(namespace, "clients").update(lambda entries: None)


def describe(namespace: str, template: str) -> dict[str, Any] | None:
    try:
        stacks = client("cloudformation").describe_stacks(StackName=f"{namespace}-{template}")
    except ClientError as error:
        if "does not exist" in str(error):
            return None
        raise
    return dict(stacks["Stacks"][0])


def settled(namespace: str, template: str) -> dict[str, Any] | None:
    """Like `describe`, but first wait for any operation that an interrupted run started."""
    for poll in range(POLLS):
        stack = describe(namespace, template)
        if stack is None or not stack["StackStatus"].endswith("_IN_PROGRESS"):
            return stack
        state = f"The stack {namespace}-{template} is {stack['StackStatus']}."
        if poll == 0:
            print(f"{state} Waiting for it...", flush=True)
        time.sleep(POLL_SECONDS)
    raise ToolError(f"{state} Try again when it is done.")


def never_created(stack: Mapping[str, Any]) -> bool:
    """Whether its creation failed. Such a stack cannot be updated, only deleted."""
    return stack["StackStatus"] in ("ROLLBACK_COMPLETE", "ROLLBACK_FAILED")


def resources(namespace: str, template: str) -> list[dict[str, Any]]:
    """The resources that the stack has created and not deleted."""
    stack = describe(namespace, template)
    if stack is None:
        return []
    pages = client("cloudformation").get_paginator("list_stack_resources")
    return [
        resource
        for resource in pages.paginate(StackName=stack["StackId"]).search("StackResourceSummaries")
        if resource.get("PhysicalResourceId")
        and resource["ResourceStatus"] not in ("CREATE_FAILED", "DELETE_COMPLETE")
    ]


def parse(template: str) -> dict[str, Any]:
    from cfnlint.decode import cfn_yaml

    return dict(cfn_yaml.loads(template))


def outputs(namespace: str, template: str) -> dict[str, str]:
    stack = describe(namespace, template) or {}
    return {output["OutputKey"]: output["OutputValue"] for output in stack.get("Outputs", [])}


def apply(namespace: str, template: str, parameters: Mapping[str, str]) -> None:
    """Create or update the stack NAMESPACE-TEMPLATE from infra/TEMPLATE.yaml, and wait for it."""
    name, stack = f"{namespace}-{template}", settled(namespace, template)
    if stack and never_created(stack):
        print(f"Removing the stack {name}, whose creation failed earlier...", flush=True)
        delete(namespace, template)
        stack = None
    verb = "update" if stack else "create"
    try:
        started = getattr(client("cloudformation"), f"{verb}_stack")(
            StackName=name,
            TemplateBody=(project.ROOT / "infra" / f"{template}.yaml").read_text("utf-8-sig"),
            Capabilities=["CAPABILITY_NAMED_IAM", "CAPABILITY_AUTO_EXPAND"],
            Parameters=[{"ParameterKey": k, "ParameterValue": v} for k, v in parameters.items()],
        )
    except ClientError as error:
        if "No updates are to be performed" in str(error):
            return
        raise
    _wait(verb, name, started["StackId"])


def delete(namespace: str, template: str) -> None:
    """Delete the stack if it exists. Resources with a Retain policy stay."""
    if stack := settled(namespace, template):
        client("cloudformation").delete_stack(StackName=stack["StackId"])
        _wait("delete", stack["StackName"], stack["StackId"])


def _wait(verb: str, name: str, stack_id: str) -> None:
    try:
        waiter = client("cloudformation").get_waiter(f"stack_{verb}_complete")
        waiter.wait(StackName=stack_id, WaiterConfig={"Delay": POLL_SECONDS, "MaxAttempts": POLLS})
    except WaiterError as error:
        reasons = "".join(f"\n  {line}" for line in _failures(name, stack_id) or [str(error)])
        raise ToolError(f"Could not {verb} the stack {name}:{reasons}") from None


def _failures(name: str, stack_id: str) -> list[str]:
    """What failed in the stack's latest operation, first cause first."""
    pages = client("cloudformation").get_paginator("describe_stack_events")
    failures = []
    for event in pages.paginate(StackName=stack_id).search("StackEvents"):  # newest first
        resource, status = event["LogicalResourceId"], event["ResourceStatus"]
        if resource == name and status in _OPERATION_STARTS:
            break
        # A failed check before provisioning is reported only as the reason for the rollback.
        reason = event.get("ResourceStatusReason")
        if reason and status.endswith(("_FAILED", "ROLLBACK_IN_PROGRESS")):
            failures.append(f"{resource}: {status}: {reason}")
    return failures[::-1]
