"""The resource types of infra/ that moto's CloudFormation skips.

Defining a direct subclass of CloudFormationModel is what registers one. Each keeps its resolved
properties, for tests to read.
"""

import re
import secrets
from typing import Any, ClassVar

from moto.cloudformation.models import cloudformation_backends
from moto.core.common_models import CloudFormationModel
from moto.secretsmanager.models import secretsmanager_backends

from ..aws_account import ACCOUNT, REGION


def properties(stack: str) -> dict[str, Any]:
    """The resolved properties of each stub resource in a stack, by logical id."""
    resources = cloudformation_backends[ACCOUNT][REGION].get_stack(stack).resource_map
    return {
        name: resource.properties
        for name, resource in resources.items()
        if isinstance(resource, StubResource)
    }


class StubResource:
    """A resource that only records its properties."""

    TYPE: ClassVar[str]
    ATTRIBUTES: ClassVar[dict[str, str]] = {}

    def __init__(self, name: str, properties: dict[str, Any], secrets_backend: Any) -> None:
        self.physical_resource_id = name
        self.properties = _resolve_secrets(properties, secrets_backend)

    @staticmethod
    def cloudformation_name_type() -> str:
        return "Name"

    @classmethod
    def cloudformation_type(cls) -> str:
        return cls.TYPE

    @classmethod
    def has_cfn_attr(cls, attr: str) -> bool:
        return attr in cls.ATTRIBUTES

    def get_cfn_attribute(self, attr: str) -> str:
        return self.ATTRIBUTES[attr].format(self.physical_resource_id)

    @classmethod
    def create_from_cloudformation_json(
        cls,
        resource_name: str,
        cloudformation_json: dict[str, Any],
        account_id: str,
        region_name: str,
        **kwargs: Any,
    ) -> "StubResource":
        secrets_backend = secretsmanager_backends[account_id][region_name]
        return cls(resource_name, cloudformation_json["Properties"], secrets_backend)

    @classmethod
    def update_from_cloudformation_json(
        cls,
        original_resource: Any,
        new_resource_name: str,
        cloudformation_json: dict[str, Any],
        account_id: str,
        region_name: str,
    ) -> Any:
        secrets_backend = secretsmanager_backends[account_id][region_name]
        original_resource.properties = _resolve_secrets(
            cloudformation_json["Properties"], secrets_backend
        )
        return original_resource

    def delete(self, account_id: str, region_name: str) -> None:
        """moto asks every resource to delete itself, but a stub has nothing to delete."""


class Secret(StubResource, CloudFormationModel):
    TYPE = "AWS::SecretsManager::Secret"

    def __init__(self, name: str, properties: dict[str, Any], secrets_backend: Any) -> None:
        value = secrets.token_hex(24) if "GenerateSecretString" in properties else None
        value = properties.get("SecretString", value)
        description = properties.get("Description")
        secrets_backend.create_secret(name, value, None, description, None, None, None, [], False)
        super().__init__(secrets_backend.describe_secret(name).arn, properties, secrets_backend)

    def delete(self, account_id: str, region_name: str) -> None:
        secrets_backend = secretsmanager_backends[account_id][region_name]
        secrets_backend.delete_secret(
            self.physical_resource_id, None, force_delete_without_recovery=True
        )


class Alarm(StubResource, CloudFormationModel):
    TYPE = "AWS::CloudWatch::Alarm"


class Subscription(StubResource, CloudFormationModel):
    TYPE = "AWS::SNS::Subscription"


class BucketPolicy(StubResource, CloudFormationModel):
    TYPE = "AWS::S3::BucketPolicy"


class OriginAccessControl(StubResource, CloudFormationModel):
    TYPE = "AWS::CloudFront::OriginAccessControl"
    ATTRIBUTES: ClassVar = {"Id": "{}"}


class CachePolicy(StubResource, CloudFormationModel):
    TYPE = "AWS::CloudFront::CachePolicy"


class Function(StubResource, CloudFormationModel):
    TYPE = "AWS::CloudFront::Function"
    ATTRIBUTES: ClassVar = {"FunctionARN": f"arn:aws:cloudfront::{ACCOUNT}:function/{{}}"}


class Distribution(StubResource, CloudFormationModel):
    TYPE = "AWS::CloudFront::Distribution"
    ATTRIBUTES: ClassVar = {"DomainName": "distribution.invalid"}


def _resolve_secrets(value: Any, secrets_backend: Any) -> Any:
    if isinstance(value, dict):
        return {key: _resolve_secrets(item, secrets_backend) for key, item in value.items()}
    if isinstance(value, list):
        return [_resolve_secrets(item, secrets_backend) for item in value]
    if match := re.fullmatch(r"\{\{resolve:secretsmanager:(.+)\}\}", str(value)):
        return secrets_backend.get_secret_value(match[1], None, None)["SecretString"]
    return value
