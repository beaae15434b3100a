"""Enforce each function's IAM policy on its AWS calls, which moto does not do.

This knows DynamoDB, Secrets Manager, SQS, SES, S3's objects, SNS's Publish, and string conditions.
Other calls and other kinds of condition are allowed without a check.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from botocore.exceptions import ClientError
from botocore.handlers import BUILTIN_HANDLERS

from chalicelib.auth.deployer.iam_statements import as_list, covers, matches

from .aws_account import ACCOUNT, REGION

Policy = dict[str, Any]

_LEADING_KEYS = "dynamodb:LeadingKeys"
_TRANSACTION_ACTIONS = {
    "Put": "PutItem",
    "Update": "UpdateItem",
    "Delete": "DeleteItem",
    "ConditionCheck": "ConditionCheckItem",
}
_S3_OBJECT_ACTIONS = {"HeadObject": "GetObject"} | {
    name: name for name in ("GetObject", "PutObject", "DeleteObject")
}


@dataclass(frozen=True)
class Permission:
    action: str
    resource: str
    context: dict[str, list[str]] = field(default_factory=dict)


def needed(service: str, operation: str, params: dict[str, Any]) -> list[Permission]:
    """What IAM would check for one botocore call. Empty if this module cannot tell."""
    if service == "dynamodb" and operation == "TransactWriteItems":
        return _merge_leading_keys(
            _table_permission(_TRANSACTION_ACTIONS[kind], action)
            for item in params["TransactItems"]
            for kind, action in item.items()
        )
    if service == "dynamodb" and "RequestItems" in params:
        return _merge_leading_keys(
            _table_permission(operation, {"TableName": name, **entry})
            for name, requests in params["RequestItems"].items()
            for entry in _batch_entries(requests)
        )
    if service == "cognito-idp" and "UserPoolId" in params:
        pool = _arn(service, f"userpool/{params['UserPoolId']}")
        return [Permission(f"cognito-idp:{operation}", pool)]
    if service == "s3" and operation in _S3_OBJECT_ACTIONS:
        arn = f"arn:aws:s3:::{params.get('Bucket')}/{params.get('Key')}"
        return [Permission(f"s3:{_S3_OBJECT_ACTIONS[operation]}", arn)]
    if service == "s3" and operation in ("ListObjects", "ListObjectsV2"):
        return [Permission("s3:ListBucket", f"arn:aws:s3:::{params.get('Bucket')}")]
    if service == "sns" and operation == "Publish" and "TopicArn" in params:
        return [Permission("sns:Publish", params["TopicArn"])]
    if service == "dynamodb" and "TableName" in params:
        return [_table_permission(operation, params)]
    if service == "secretsmanager" and "SecretId" in params:
        secret = params["SecretId"]
        arn = secret if secret.startswith("arn:") else _arn(service, f"secret:{secret}-a1B2c3")
        return [Permission(f"secretsmanager:{operation}", arn)]
    if service == "sqs" and (queue := params.get("QueueName") or params.get("QueueUrl")):
        action = operation.removesuffix("Batch")
        return [Permission(f"sqs:{action}", _arn(service, queue.rpartition("/")[2]))]
    if service == "sesv2" and operation == "SendEmail":
        sender = params["FromEmailAddress"].rpartition("<")[2].rstrip(">")
        context = {"ses:FromAddress": [sender]}
        return [Permission("ses:SendEmail", _arn("ses", f"identity/{sender}"), context)]
    return []


def allows(policy: Policy, permission: Permission) -> bool:
    effects = {
        statement["Effect"]
        for statement in as_list(policy["Statement"])
        if covers(statement, "Action", permission.action)
        and covers(statement, "Resource", permission.resource)
        and _conditions_hold(statement.get("Condition", {}), permission)
    }
    return effects == {"Allow"}


_role: ContextVar[tuple[str, Policy] | None] = ContextVar("role", default=None)


@contextmanager
def acting_as(function: str, policy: Policy | None) -> Iterator[None]:
    """Inside the block, a call that `policy` does not allow fails as it would on AWS."""
    token = _role.set((function, policy) if policy else None)
    try:
        yield
    finally:
        _role.reset(token)


def _enforce(params: dict[str, Any], model: Any, **_: Any) -> None:
    if (role := _role.get()) is None:
        return
    function, policy = role
    for permission in needed(model.service_model.service_name, model.name, params):
        if not allows(policy, permission):
            message = f"{function}'s policy does not allow {permission.action} on "
            hint = " Add it to .chalice/policy-app.json." if function == "api_handler" else ""
            print(f"{message}{permission.resource}.{hint}", flush=True)
            error = {"Code": "AccessDeniedException", "Message": message + permission.resource}
            raise ClientError({"Error": error}, model.name)


# Every botocore session made after this import gets the hook.
BUILTIN_HANDLERS.append(("before-parameter-build", _enforce))


def _merge_leading_keys(permissions: Iterable[Permission]) -> list[Permission]:
    """AWS does not promise to evaluate the keys of one call separately, so each action on a table
    is evaluated with all of its keys.
    """
    keys: dict[tuple[str, str], list[str]] = {}
    for permission in permissions:
        keys.setdefault((permission.action, permission.resource), []).extend(
            permission.context.get(_LEADING_KEYS, [])
        )
    return [
        Permission(action, resource, {_LEADING_KEYS: leading_keys} if leading_keys else {})
        for (action, resource), leading_keys in keys.items()
    ]


def _batch_entries(requests: Any) -> list[dict[str, Any]]:
    """Each read's Key, or each write's Key or Item."""
    if isinstance(requests, dict):
        return [{"Key": key} for key in requests["Keys"]]
    return [request for write in requests for request in write.values()]


def _table_permission(action: str, params: dict[str, Any]) -> Permission:
    partition_key = (params.get("Key") or params.get("Item") or {}).get("pk")
    if match := re.search(r"\bpk = (:\w+)", str(params.get("KeyConditionExpression"))):
        partition_key = params["ExpressionAttributeValues"][match[1]]
    if isinstance(partition_key, dict):
        partition_key = partition_key.get("S")
    table = f"table/{params['TableName']}"
    if "IndexName" in params:
        table += f"/index/{params['IndexName']}"
    if params["TableName"].startswith("arn:"):
        table = table.rpartition(":")[2]
    context = {_LEADING_KEYS: [str(partition_key)]} if partition_key else {}
    return Permission(f"dynamodb:{action}", _arn("dynamodb", table), context)


def _conditions_hold(conditions: dict[str, dict[str, Any]], permission: Permission) -> bool:
    for operator, tests in conditions.items():
        for key, expected in tests.items():
            values = permission.context.get(key, [])
            if operator.endswith("StringLike"):
                results = [matches(value, expected) for value in values]
            elif operator.endswith("StringEquals"):
                results = [value in as_list(expected) for value in values]
            else:
                continue
            if not (all(results) if operator.startswith("ForAllValues:") else any(results)):
                return False
    return True


def _arn(service: str, resource: str) -> str:
    return f"arn:aws:{service}:{REGION}:{ACCOUNT}:{resource}"
