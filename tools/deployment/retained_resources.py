"""The table and the two key secrets, which outlive the data stack, even after a rollback."""

import time

from chalicelib.auth.store.secrets_manager import KeyStore

from .. import stacks
from ..project import ToolError
from ..stacks import client, get
from . import stack_deletion

GONE_WITHIN_SECONDS = 300


def existing(namespace: str) -> list[str]:
    table = [namespace] if stack_deletion.table_exists(namespace) else []
    return table + _secrets(namespace)


def free_names_for_new_stack(namespace: str, stage: str) -> None:
    """Delete the empty resources that a failed first deployment left. Raise for any others."""
    stack = stacks.settled(namespace, "data")
    if (stack and not stacks.never_created(stack)) or not (names := existing(namespace)):
        return
    if not (stack and _left_empty_by(stack["StackId"], namespace, names)):
        raise ToolError(
            f"These exist outside a working stack {namespace}-data: {', '.join(names)}. To keep "
            'their data, see "When a stack fails" in docs/deploying.md. To erase them: '
            f"make destroy STAGE={stage} DELETE_DATA=yes"
        )
    print(f"Removing what a failed attempt left, all empty: {', '.join(names)}", flush=True)
    delete(namespace)


def delete(namespace: str) -> None:
    """Delete them permanently. Returns when their names are free again."""
    stack_deletion.delete_table(namespace)
    for name in _secrets(namespace):
        stack_deletion.delete_secret(name)

    deadline = time.monotonic() + GONE_WITHIN_SECONDS
    while names := existing(namespace):
        if time.monotonic() > deadline:
            raise ToolError(f"AWS is still deleting {', '.join(names)}. Try again later.")
        time.sleep(2)


def _secrets(namespace: str) -> list[str]:
    store = KeyStore(namespace)
    names = store.private_name, store.public_name
    return [name for name in names if get("secretsmanager", "describe_secret", SecretId=name)]


def _left_empty_by(stack_id: str, namespace: str, names: list[str]) -> bool:
    """Whether this stack created all the resources, and they are empty.

    Creation also fails when a name is taken, and that resource then belongs to someone else.
    """
    resources = client("cloudformation").describe_stack_resources(StackName=stack_id)
    created = {resource.get("PhysicalResourceId") for resource in resources["StackResources"]}
    for name in names:
        if name == namespace:
            items = client("dynamodb").scan(TableName=name, Limit=1, ConsistentRead=True)["Items"]
            physical_id, in_use = name, bool(items)
        else:
            secret = client("secretsmanager").describe_secret(SecretId=name)
            physical_id, in_use = secret["ARN"], bool(secret.get("VersionIdsToStages"))
        if in_use or physical_id not in created:
            return False
    return True
