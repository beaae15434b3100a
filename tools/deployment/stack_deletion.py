"""Deleting a stack with what CloudFormation would keep, or fail on, because it has data."""

from collections.abc import Callable
from contextlib import suppress

from .. import stacks
from ..project import ToolError
from ..stacks import client, get

TABLE_TYPES = ("AWS::DynamoDB::Table", "AWS::DynamoDB::GlobalTable")
BUCKET_TYPE = "AWS::S3::Bucket"
_PATIENCE = {"Delay": 2, "MaxAttempts": 150}


def delete_stack_and_data(namespace: str, template: str) -> list[str]:
    """Returns what is left: retained resources of kinds that this cannot delete.

    They go before the stack, which is the only list of them. Of a stack whose creation failed
    only empty tables and buckets go, since it may have failed on a name that is someone else's.
    """
    stack, left = stacks.settled(namespace, template), []
    if stack is None:
        return []
    body = client("cloudformation").get_template(StackName=stack["StackId"])["TemplateBody"]
    declared = (stacks.parse(body) if isinstance(body, str) else body)["Resources"]
    for resource in stacks.resources(namespace, template):
        kind, name = resource["ResourceType"], resource["PhysicalResourceId"]
        policy = declared.get(resource["LogicalResourceId"], {}).get("DeletionPolicy", "Delete")
        if stacks.never_created(stack) and not _is_empty(kind, name):
            left += [] if policy == "Delete" else [f"{name} ({kind})"]
        elif policy == "Delete":
            if kind in _UNLOCK:
                _UNLOCK[kind](name)
        elif kind in _DELETE:
            _DELETE[kind](name)
        else:
            left.append(f"{name} ({kind})")
    stacks.delete(namespace, template)
    return left


def table_exists(name: str) -> bool:
    return get("dynamodb", "describe_table", TableName=name) is not None


def delete_table(name: str) -> None:
    """Returns when the name is free again."""
    _unprotect(name)
    table = get("dynamodb", "describe_table", TableName=name)
    if table and table["Table"]["TableStatus"] != "DELETING":
        client("dynamodb").delete_table(TableName=name)
    client("dynamodb").get_waiter("table_not_exists").wait(TableName=name, WaiterConfig=_PATIENCE)


def empty_bucket(name: str) -> None:
    """CloudFormation cannot delete a bucket that holds anything, old versions included."""
    s3 = client("s3")
    with suppress(s3.exceptions.NoSuchBucket):  # an earlier run got this far
        while found := _versions(name):
            if s3.delete_objects(Bucket=name, Delete={"Objects": found}).get("Errors"):
                raise ToolError(f"Some files in s3://{name} could not be deleted.")


def _versions(bucket: str) -> list[dict[str, str]]:
    page = client("s3").list_object_versions(Bucket=bucket)
    found = [*page.get("Versions", []), *page.get("DeleteMarkers", [])]
    return [{"Key": one["Key"], "VersionId": one["VersionId"]} for one in found]


def _is_empty(kind: str, name: str) -> bool:
    if kind in TABLE_TYPES:
        return (
            not table_exists(name) or not client("dynamodb").scan(TableName=name, Limit=1)["Items"]
        )
    with suppress(client("s3").exceptions.NoSuchBucket):
        return kind == BUCKET_TYPE and not _versions(name)
    return True


def _unprotect(name: str) -> None:
    table = get("dynamodb", "describe_table", TableName=name)
    if table and table["Table"].get("DeletionProtectionEnabled"):
        client("dynamodb").update_table(TableName=name, DeletionProtectionEnabled=False)
        waiter = client("dynamodb").get_waiter("table_exists")  # which means ACTIVE
        waiter.wait(TableName=name, WaiterConfig=_PATIENCE)


def _delete_bucket(name: str) -> None:
    empty_bucket(name)
    with suppress(client("s3").exceptions.NoSuchBucket):
        client("s3").delete_bucket(Bucket=name)


def delete_secret(name: str) -> None:
    if get("secretsmanager", "describe_secret", SecretId=name):
        # A secret in its recovery window would keep its name for a week or more.
        client("secretsmanager").delete_secret(SecretId=name, ForceDeleteWithoutRecovery=True)


Action = Callable[[str], None]
_UNLOCK: dict[str, Action] = {**dict.fromkeys(TABLE_TYPES, _unprotect), BUCKET_TYPE: empty_bucket}
_DELETE: dict[str, Action] = {
    "AWS::DynamoDB::Table": delete_table,
    "AWS::SecretsManager::Secret": delete_secret,
    BUCKET_TYPE: _delete_bucket,
}
