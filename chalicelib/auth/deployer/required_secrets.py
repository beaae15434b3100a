"""Checks that the functions' secrets exist. `make deploy` creates them; `chalice deploy` does not.

A new version or setting may need a secret that the stage has never had. AWS may answer AccessDenied
for a secret that does not exist, so even a secret that starts empty must be created.
"""

from collections.abc import Iterator
from typing import Any

from botocore.exceptions import ClientError

from ..base.settings import Settings


def secret_names(settings: Settings) -> list[str]:
    names = ["signing-keys", "public-keys", "seed-key", "providers"]
    names += ["clients"] if settings.openid == "on" else []
    return [f"{settings.namespace}/{name}" for name in names]


def problems(secrets_manager: Any, names: list[str]) -> Iterator[str]:
    """Reads no secret's value."""
    for name in names:
        try:
            secret = secrets_manager.describe_secret(SecretId=name)
        except ClientError as error:
            if (code := error.response["Error"]["Code"]) != "ResourceNotFoundException":
                yield f"{name} cannot be checked: secretsmanager:DescribeSecret failed with {code}."
                return
            secret = {}
        versions = secret.get("VersionIdsToStages", {}).values()
        if "DeletedDate" in secret:
            yield f"The secret {name} is scheduled for deletion. Restore it."
        elif not any("AWSCURRENT" in labels for labels in versions):
            yield f"The secret {name} has not been made."
