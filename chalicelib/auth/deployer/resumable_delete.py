"""Lets an interrupted deletion of Chalice's resources be run again.

Chalice writes its record only at the end. On a second run, it would stop at the first resource that
it has already deleted. But in the wrong account or region every resource seems deleted, and there
it must still stop.
"""

from collections.abc import Callable
from typing import Any

from botocore.exceptions import ClientError

_NOT_FOUND_CODES = (
    "NoSuchBucket",
    "NoSuchEntity",
    "NotFound",
    "NotFoundException",
    "ResourceNotFoundException",
)


def install(around: Callable[[type, str], Callable[[Callable[..., Any]], None]]) -> None:
    from chalice.awsclient import ResourceDoesNotExistError
    from chalice.deploy import executor, sweeper

    @around(sweeper.ResourceSweeper, "_plan_deletion")
    def plan_deletion(original: Any, self: Any, names: list[str], deployed: Any) -> None:
        earlier = set(map(id, self.plan.instructions))
        original(self, names, deployed)
        entries = map(deployed.resource_values, deployed.resource_names())
        locations = {
            _region_and_account(entry["lambda_arn"]) for entry in entries if "lambda_arn" in entry
        }
        for step in self.plan.instructions:
            if id(step) not in earlier:
                vars(step)["deletes_from"] = locations

    @around(executor.Executor, "_do_apicall")
    def call(original: Any, self: Any, step: Any) -> None:
        try:
            original(self, step)
        except (ClientError, ResourceDoesNotExistError) as error:
            is_gone = (
                not isinstance(error, ClientError)
                or error.response["Error"]["Code"] in _NOT_FOUND_CODES
            )
            locations = vars(step).get("deletes_from")
            if (
                locations is None
                or not is_gone
                or locations - {_current_region_and_account(self._client)}
            ):
                raise


def _region_and_account(arn: str) -> tuple[str, str]:
    region, account = arn.split(":")[3:5]
    return region, account


def _current_region_and_account(client: Any) -> tuple[str, str]:
    return client.region_name, client._client("sts").get_caller_identity()["Account"]
