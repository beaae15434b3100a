"""Delete a stack together with its data, which CloudFormation would retain or fail to delete."""

from collections.abc import Callable
from contextlib import suppress

from .. import stacks
from ..project import ToolError
from ..stacks import client, get

TABLE_TYPES = ("AWS::DynamoDB::Table", "AWS::DynamoDB::GlobalTable")
BUCKET_TYPE = "AWS::S3::Bucket"
_WAITER_CONFIG = {"Delay": 2, "MaxAttempts": 150}


def delete_stack_and_data(namespace: str, template: str) -> list[str]:
    """Returns the retained resources that are left, because this cannot delete their type.

    Resources are deleted before the stack, because the stack is the only list of them. If the
    stack's creation failed, only empty tables and buckets are deleted: it may have failed because a
    name belongs to someone else.
    """
    stack = stacks.settled(namespace, template)
    undeleted = []
    if stack is None:
        return []
    body = client("cloudformation").get_template(StackName=stack["StackId"])["TemplateBody"]
    declared = (stacks.parse(body) if isinstance(body, str) else body)["Resources"]
    for resource in stacks.resources(namespace, template):
        resource_type, name = resource["ResourceType"], resource["PhysicalResourceId"]
        policy = declared.get(resource["LogicalResourceId"], {}).get("DeletionPolicy", "Delete")
        if stacks.never_created(stack) and not _is_empty(resource_type, name):
            if policy != "Delete":
                undeleted.append(f"{name} ({resource_type})")
        elif policy == "Delete":
            if resource_type in _PREPARE_FOR_DELETION:
                _PREPARE_FOR_DELETION[resource_type](name)
        elif resource_type in _DELETE:
            _DELETE[resource_type](name)
        else:
            undeleted.append(f"{name} ({resource_type})")
    stacks.delete(namespace, template)
    return undeleted


def table_exists(name: str) -> bool:
    return get("dynamodb", "describe_table", TableName=name) is not None


def delete_table(name: str) -> None:
    """Returns when the name is free again."""
    _disable_deletion_protection(name)
    table = get("dynamodb", "describe_table", TableName=name)
    if table and table["Table"]["TableStatus"] != "DELETING":
        client("dynamodb").delete_table(TableName=name)
    client("dynamodb").get_waiter("table_not_exists").wait(
        TableName=name, WaiterConfig=_WAITER_CONFIG
    )


def empty_bucket(name: str) -> None:
    """CloudFormation cannot delete a bucket that holds anything, old versions included."""
    s3 = client("s3")
    with suppress(s3.exceptions.NoSuchBucket):  # an earlier run got this far
        while versions := _versions(name):
            if s3.delete_objects(Bucket=name, Delete={"Objects": versions}).get("Errors"):
                raise ToolError(f"Some files in s3://{name} could not be deleted.")


def _versions(bucket: str) -> list[dict[str, str]]:
    page = client("s3").list_object_versions(Bucket=bucket)
    versions = [*page.get("Versions", []), *page.get("DeleteMarkers", [])]
    return [{"Key": version["Key"], "VersionId": version["VersionId"]} for version in versions]


def _is_empty(resource_type: str, name: str) -> bool:
    if resource_type in TABLE_TYPES:
        return (
            not table_exists(name) or not client("dynamodb").scan(TableName=name, Limit=1)["Items"]
        )
    with suppress(client("s3").exceptions.NoSuchBucket):
        return resource_type == BUCKET_TYPE and not _versions(name)
    return True


def _disable_deletion_protection(name: str) -> None:
    table = get("dynamodb", "describe_table", TableName=name)
    if table and table["Table"].get("DeletionProtectionEnabled"):
        client("dynamodb").update_table(TableName=name, DeletionProtectionEnabled=False)
        waiter = client("dynamodb").get_waiter("table_exists")  # which means ACTIVE
        waiter.wait(TableName=name, WaiterConfig=_WAITER_CONFIG)


def _delete_bucket(name: str) -> None:
    empty_bucket(name)
    with suppress(client("s3").exceptions.NoSuchBucket):
        client("s3").delete_bucket(Bucket=name)


def delete_secret(name: str) -> None:
    if get("secretsmanager", "describe_secret", SecretId=name):
        # A secret in its recovery window would keep its name for a week or more.
        client("secretsmanager").delete_secret(SecretId=name, ForceDeleteWithoutRecovery=True)


Action = Callable[[str], None]
_PREPARE_FOR_DELETION: dict[str, Action] = {
    **dict.fromkeys(TABLE_TYPES, _disable_deletion_protection),
    BUCKET_TYPE: empty_bucket,
}
_DELETE: dict[str, Action] = {
    "AWS::DynamoDB::Table": delete_table,
    "AWS::SecretsManager::Secret": delete_secret,
    BUCKET_TYPE: _delete_bucket,
}
