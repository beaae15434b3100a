"""Switching AUTH_CHECK between the Lambda authorizer and inline checks, without downtime.

No step can leave a route unprotected, because the API function verifies any request that the
authorizer has not. But a route is unavailable while API Gateway calls an authorizer that cannot
answer, and Chalice would let that happen in both directions. It permits API Gateway to invoke a new
authorizer only after deploying the stage. And it deletes an old authorizer straight away, while the
previous deployment may still be serving. So here the permission comes first, and the next
deployment deletes an old authorizer.
"""

from collections.abc import Callable
from typing import Any

import click
from botocore.exceptions import ClientError

from ..http.security import decorators
from .route_protection import planned_api

# Chalice's names, in its record of a stage.
_ROLE, _LOG = "authorizer_role", "authorizer-log-group"
_SETTING_FIRST = (
    "The stage runs with AUTH_CHECK=inline. Lambda gets new code before new settings, so "
    "@auth.resource would stop the API in between. Nothing was changed. Deploy the setting "
    "first, and then the route."
)


def install(around: Callable[[type, str], Callable[[Callable[..., Any]], None]]) -> None:
    from chalice.deploy import models, planner, sweeper

    @around(planner.PlanStage, "execute")
    def plan(original: Any, self: Any, resources: list[Any]) -> Any:
        if not (api := planned_api(resources)):
            return original(self, resources)
        # IAM takes some seconds to apply a new role's policy. That time passes during the uploads.
        role_first = sorted(
            resources, key=lambda resource: getattr(resource, "resource_name", "") != _ROLE
        )
        new_plan = original(self, role_first)
        remote = self._remote_state
        vars(new_plan)["runs_inline"] = _runs_inline(remote._client, api.function_name)
        if _is_inline(api.environment_variables):
            gateways = [resource for resource in resources if isinstance(resource, models.RestAPI)]
            is_unused = all(_serves_without_authorizer(remote, resource) for resource in gateways)
            # Chalice "deletes" a log group by taking off its retention, which keeps it for ever.
            vars(new_plan)["to_keep"] = [_LOG] if is_unused else [_ROLE, "authorizer", _LOG]
        else:
            _allow_before_deploying(new_plan.instructions)
        return new_plan

    @around(sweeper.ResourceSweeper, "execute")
    def sweep(original: Any, self: Any, plan: Any, config: Any) -> None:
        if vars(plan).get("runs_inline") and decorators.resources_of(config.chalice_app):
            raise click.ClickException(_SETTING_FIRST)
        for name in vars(plan).get("to_keep", ()):
            entry = _deployed_resources(config).get(name, {})
            plan.instructions += [
                models.RecordResourceValue(entry["resource_type"], name, field, value)
                for field, value in entry.items()
            ]
        original(self, plan, config)


def _serves_without_authorizer(remote: Any, api: Any) -> bool:
    """Whether what the stage serves now is known to call no authorizer of ours."""
    if not remote.resource_exists(api):
        return False
    gateway = remote._client._client("apigateway")
    where = {"restApiId": remote.resource_deployed_values(api)["rest_api_id"]}
    try:
        serving = gateway.get_stage(**where, stageName=api.api_gateway_stage)["deploymentId"]
        deployment = gateway.get_deployment(**where, deploymentId=serving, embed=["apisummary"])
        return bool(deployment["apiSummary"]["/auth/me"]["GET"]["authorizationType"] == "NONE")
    except (ClientError, KeyError):
        return False


def _runs_inline(client: Any, function: str) -> bool:
    if not client.lambda_function_exists(function):
        return False
    running = client.get_function_configuration(function)
    return _is_inline(running.get("Environment", {}).get("Variables", {}))


def _is_inline(variables: dict[str, str]) -> bool:
    """Does not use Settings: an invalid setting in the running function must not block its fix."""
    return variables.get("AUTH_CHECK", "").strip().lower() == "inline"


def _allow_before_deploying(steps: list[Any]) -> None:
    def calls(method: str) -> list[int]:
        return [n for n, step in enumerate(steps) if getattr(step, "method_name", "") == method]

    for deploying in calls("deploy_rest_api"):
        for late in [n for n in calls("add_permission_for_apigateway") if n > deploying]:
            steps.insert(deploying, steps.pop(late))


def _deployed_resources(config: Any) -> dict[str, dict[str, Any]]:
    deployed = config.deployed_resources(config.chalice_stage)
    return {name: deployed.resource_values(name) for name in deployed.resource_names()}
