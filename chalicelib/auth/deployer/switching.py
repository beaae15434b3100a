"""Changing AUTH_CHECK without closing a route.

No step can open one: the API function verifies any request that comes without a verdict. But a
route is closed while the gateway calls an authorizer that cannot answer, and Chalice would let
that happen in both directions. It allows the gateway to call a new one only after deploying the
stage, and deletes an old one straight after, when the former deployment may still be serving.
So here the permission comes first, and an old authorizer is left for the next deployment to delete.
"""

from collections.abc import Callable
from typing import Any

import click

from ..http import access
from ..http.chalice_internals import HANDLERS

# Chalice's names, in its record of a stage.
_API, _ROLE, _LOG = "rest_api", "authorizer_role", "authorizer-log-group"
# In the API's entry, once a deployment with no authorizer has run to its end.
_MARK = "checks_inline"
_SETTING_FIRST = (
    "The stage runs with AUTH_CHECK=inline. Lambda gets new code before new settings, so "
    "@auth.resource would stop the API in between. Nothing was changed. Deploy the setting "
    "first, and then the route."
)


def install(around: Callable[[type, str], Callable[[Callable[..., Any]], None]]) -> None:
    from chalice.deploy import models, planner, sweeper

    @around(planner.PlanStage, "execute")
    def plan(original: Any, self: Any, resources: list[Any]) -> Any:
        functions = {r.resource_name: r for r in resources if isinstance(r, models.LambdaFunction)}
        if not any(one.handler.startswith(HANDLERS) for one in functions.values()):
            return original(self, resources)
        # IAM takes some seconds to apply a new role's policy. The uploads give it those.
        role_first = sorted(resources, key=lambda one: getattr(one, "resource_name", "") != _ROLE)
        made = original(self, role_first)
        api = functions["api_handler"]
        vars(made)["runs_inline"] = _runs_inline(self._remote_state._client, api.function_name)
        if _is_inline(api.environment_variables):
            made.instructions.append(models.RecordResourceValue(_API, _API, _MARK, True))
        else:
            _allow_before_deploying(made.instructions)
        return made

    @around(sweeper.ResourceSweeper, "execute")
    def sweep(original: Any, self: Any, plan: Any, config: Any) -> None:
        runs_inline = vars(plan).get("runs_inline")
        if runs_inline and access.resources_of(config.chalice_app):
            raise click.ClickException(_SETTING_FIRST)
        if any(getattr(step, "name", None) == _MARK for step in plan.instructions):
            record = _record(config)
            is_unused = runs_inline and _MARK in record.get(_API, {})
            # Chalice "deletes" a log group by taking off its retention, which keeps it for ever.
            plan.instructions += [
                models.RecordResourceValue(record[name]["resource_type"], name, field, value)
                for name in ([_LOG] if is_unused else [_ROLE, "authorizer", _LOG])
                for field, value in record.get(name, {}).items()
            ]
        original(self, plan, config)


def _runs_inline(client: Any, function: str) -> bool:
    if not client.lambda_function_exists(function):
        return False
    running = client.get_function_configuration(function)
    return _is_inline(running.get("Environment", {}).get("Variables", {}))


def _is_inline(variables: dict[str, str]) -> bool:
    return variables.get("AUTH_CHECK", "").strip().lower() == "inline"


def _allow_before_deploying(steps: list[Any]) -> None:
    def calls(method: str) -> list[int]:
        return [n for n, step in enumerate(steps) if getattr(step, "method_name", "") == method]

    for deploying in calls("deploy_rest_api"):
        for late in [n for n in calls("add_permission_for_apigateway") if n > deploying]:
            steps.insert(deploying, steps.pop(late))


def _record(config: Any) -> dict[str, dict[str, Any]]:
    deployed = config.deployed_resources(config.chalice_stage)
    return {name: deployed.resource_values(name) for name in deployed.resource_names()}
