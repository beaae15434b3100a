"""Deploying an SQS worker with partial batch responses (ReportBatchItemFailures).

Lambda ignores `batchItemFailures`, and deletes the whole batch, unless the event source mapping
enables it. Chalice has no way to do that. It is opt-in, because it turns some return values into
failures.
"""

from collections.abc import Callable
from typing import Any

KEY = "report_batch_item_failures"
_TYPES = "FunctionResponseTypes"


def setting(config: Any, function: str) -> object:
    """None if config.json does not say. A deployment then leaves the mapping as it is."""
    scoped = config.scope(config.chalice_stage, function)
    return scoped._chain_lookup(KEY, varies_per_chalice_stage=True, varies_per_function=True)


def _mark_event_sources(config: Any, resources: list[Any]) -> None:
    """Stores the setting on Chalice's models, since its later steps get no configuration."""
    from chalice.deploy import models

    for source in resources:
        if isinstance(source, models.SQSEventSource):
            is_enabled = setting(config, source.lambda_function.resource_name)
            if is_enabled is not None:
                vars(source)[_TYPES] = ["ReportBatchItemFailures"] if is_enabled else []


def install(around: Callable[[type, str], Callable[[Callable[..., Any]], None]]) -> None:
    from chalice import awsclient, package
    from chalice.deploy import deployer, models, planner
    from chalice.utils import to_cfn_resource_name

    @around(deployer.BuildStage, "execute")
    def build(original: Any, self: Any, config: Any, resources: list[Any]) -> None:
        _mark_event_sources(config, resources)
        original(self, config, resources)

    @around(planner.PlanStage, "_plan_sqseventsource")
    def plan(original: Any, self: Any, source: Any) -> Any:
        steps = original(self, source)
        for step in (entry[0] if isinstance(entry, tuple) else entry for entry in steps):
            if isinstance(step, models.APICall) and _TYPES in vars(source):
                step.params[_TYPES] = vars(source)[_TYPES]
        return steps

    def connect(original: Any, self: Any, *args: Any, **kwargs: Any) -> Any:
        added = {_TYPES: kwargs.pop(_TYPES)} if _TYPES in kwargs else {}
        hooks = self._client("lambda").meta.events
        hooks.register("before-parameter-build", lambda params, **_: params.update(added), KEY)
        try:
            return original(self, *args, **kwargs)
        finally:
            hooks.unregister("before-parameter-build", unique_id=KEY)

    around(awsclient.TypedAWSClient, "create_lambda_event_source")(connect)
    around(awsclient.TypedAWSClient, "update_lambda_event_source")(connect)

    @around(package.SAMTemplateGenerator, "_generate_sqseventsource")
    def declare(original: Any, self: Any, source: Any, template: dict[str, Any]) -> None:
        original(self, source, template)
        function = template["Resources"][to_cfn_resource_name(source.lambda_function.resource_name)]
        if types := vars(source).get(_TYPES):
            for event in function["Properties"]["Events"].values():
                event["Properties"][_TYPES] = types
