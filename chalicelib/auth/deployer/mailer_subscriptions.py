"""Subscribing the mailer function to both email queues.

Chalice gives a function one queue, so the app declares the bulk queue, and the urgent queue is
added here. Lambda applies a maximum concurrency to each subscription by itself, so a backlog of
bulk email leaves the urgent queue's mailers free.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from botocore.exceptions import ClientError

from ..http.chalice_internals import HANDLERS
from ..store.email_outbox import queue_name, queue_names, urgent_queue_name
from . import iam_policies, iam_statements
from .stage import deployed_settings
from .trigger_checks import POLLING_A_QUEUE

# Their names in Chalice's record of a stage.
BULK_SUBSCRIPTION, URGENT_SUBSCRIPTION = "mailer-sqs-event-source", "mailer-urgent-sqs-event-source"
_NO_SUCH_QUEUE = "AWS.SimpleQueueService.NonExistentQueue", "QueueDoesNotExist"


def name_bulk_queue(resources: list[Any], namespace: str) -> None:
    """For the stage that is being deployed. `resources` are Chalice's models."""
    for subscription in filter(_is_bulk_subscription, resources):
        subscription.queue = queue_name(namespace)


def _with_urgent_subscription(resources: list[Any]) -> Iterator[Any]:
    """It is created before the API function gets the code that fills its queue."""
    for resource in resources:
        yield resource
        if _is_bulk_subscription(resource):
            queue = urgent_queue_name(resource.queue.removesuffix(queue_name("")))
            yield replace(resource, resource_name=URGENT_SUBSCRIPTION, queue=queue)


def _is_bulk_subscription(resource: Any) -> bool:
    is_named_so = getattr(resource, "resource_name", "") == BULK_SUBSCRIPTION
    return is_named_so and resource.lambda_function.handler == f"{HANDLERS}.mailer"


def missing_queues(sqs: Any, namespace: str) -> Iterator[str]:
    for name in queue_names(namespace):
        try:
            sqs.get_queue_url(QueueName=name)
        except ClientError as error:
            if (code := error.response["Error"]["Code"]) not in _NO_SUCH_QUEUE:
                yield f"The queue {name} cannot be checked: sqs:GetQueueUrl failed with {code}."
                return
            yield f"The queue {name} has not been made."


def policy_problems(config: Any) -> Iterator[str]:
    """A project that has edited these two policies may have kept a version with one queue."""
    for function, actions in {
        "mailer": POLLING_A_QUEUE,
        "api_handler": ["sqs:SendMessage"],
    }.items():
        file = iam_policies.file_of(config, function)
        if not (file and file.exists()):
            continue
        settings = deployed_settings(config, function)
        policy = iam_policies.complete(
            iam_policies.read(file), function, config.project_dir, settings
        )
        for name in queue_names(settings.namespace):
            arn = f"arn:aws:sqs:::{name}"
            if missing := [
                action for action in actions if not iam_statements.may_allow(policy, action, arn)
            ]:
                yield (
                    f"The policy of {function} must allow {', '.join(missing)} on the queue "
                    f"{name}. Add that to .chalice/{file.name}."
                )


def install(around: Callable[[type, str], Callable[[Callable[..., Any]], None]]) -> None:
    from chalice import package
    from chalice.deploy import appgraph
    from chalice.utils import to_cfn_resource_name

    # Chalice lists the resources again after its build stage, so an addition there would be lost.
    @around(appgraph.DependencyBuilder, "build_dependencies")
    def list_resources(original: Any, self: Any, application: Any) -> list[Any]:
        return list(_with_urgent_subscription(original(self, application)))

    # Chalice would replace the function's first subscription with its second.
    @around(package.SAMTemplateGenerator, "_generate_sqseventsource")
    def declare(original: Any, self: Any, source: Any, template: dict[str, Any]) -> None:
        function = template["Resources"][to_cfn_resource_name(source.lambda_function.resource_name)]
        earlier = function["Properties"].get("Events", {})
        original(self, source, template)
        function["Properties"]["Events"] = earlier | function["Properties"]["Events"]
