"""infra/app.yaml: the app's own resources, as the stack NAMESPACE-app. The file is optional."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chalice.app import SQSEventConfig
from chalice.constants import DEFAULT_LAMBDA_TIMEOUT

from chalicelib.auth.deployer import trigger_checks

from . import project, stacks
from .deployment import stack_deletion
from .project import ToolError

MAX_TEMPLATE_BYTES = 51_200  # the most that CreateStack takes in a request
DEFAULT_VISIBILITY_SECONDS = 30  # SQS's


def file() -> Path:
    return project.ROOT / "infra" / "app.yaml"


def apply(namespace: str) -> None:
    if not file().exists():
        return
    stack = stacks.settled(namespace, "app")
    if stack and stacks.never_created(stack):
        print(f"Removing the stack {namespace}-app, whose creation failed earlier...", flush=True)
        stack_deletion.delete_stack_and_data(namespace, "app")
        check_names_are_free(namespace)
    stacks.apply(namespace, "app", {"Namespace": namespace})


def lint(region: str) -> list[str]:
    """Errors for which CloudFormation would reject the template. Warnings are left out."""
    if not file().exists():
        return []
    from cfnlint.api import lint as cfn_lint

    if file().stat().st_size > MAX_TEMPLATE_BYTES:
        return [f"infra/app.yaml is larger than {MAX_TEMPLATE_BYTES} bytes."]
    try:
        text = file().read_text("utf-8-sig")
    except UnicodeDecodeError:
        return ["infra/app.yaml is not UTF-8."]
    errors = [match for match in cfn_lint(text, regions=[region]) if match.rule.id[0] == "E"]
    if errors:
        return [f"infra/app.yaml, line {e.linenumber}: {e.message} ({e.rule.id})" for e in errors]
    parameters = _template().get("Parameters", {})
    problems = [
        f"infra/app.yaml: the parameter {name} needs a Default. Only Namespace is given a value."
        for name, parameter in parameters.items()
        if name != "Namespace" and "Default" not in parameter
    ]
    if "Namespace" not in parameters:
        problems.append("infra/app.yaml needs `Parameters: {Namespace: {Type: String}}`.")
    return problems


def check_names_are_free(namespace: str) -> None:
    """CloudFormation cannot create a table whose name is taken, for example by another stage or by
    a retained table.
    """
    if not file().exists():
        return
    stacks.settled(namespace, "app")
    in_stack = {resource["PhysicalResourceId"] for resource in stacks.resources(namespace, "app")}
    for resource in resources().values():
        name = _name(resource, "TableName", namespace)
        if resource["Type"] not in stack_deletion.TABLE_TYPES or name is None:
            continue
        if name == namespace:
            raise ToolError(f"infra/app.yaml: the name {name} is that of the table of users.")
        if "$" not in name and name not in in_stack and stack_deletion.table_exists(name):
            raise ToolError(
                f"infra/app.yaml would make the table {name}, which exists outside the stack "
                f"{namespace}-app. Put ${{Namespace}} in its name, import the table into the "
                "stack, or delete it."
            )


def outlasts_its_queue(config: Any, source: Any) -> Iterator[str]:
    """Report a function whose timeout is longer than its queue's visibility timeout.

    Lambda refuses to connect the two, and the defaults of Chalice and SQS have this fault.
    """
    if not isinstance(source, SQSEventConfig):
        return
    queue, namespace = trigger_checks.queue_of(source), f"{config.app_name}-{config.chalice_stage}"
    scoped = config.scope(config.chalice_stage, source.name)
    timeout = scoped.lambda_timeout or DEFAULT_LAMBDA_TIMEOUT
    for resource in resources().values():
        if _name(resource, "QueueName", namespace) == queue:
            visibility = resource["Properties"].get("VisibilityTimeout", DEFAULT_VISIBILITY_SECONDS)
            if str(visibility).isdigit() and int(visibility) < timeout:
                yield (
                    f"{source.name} may run for {timeout} s, and Lambda refuses a queue that hides "
                    f"a message for less. Give {queue} a VisibilityTimeout of {6 * timeout} in "
                    "infra/app.yaml, or the function a shorter lambda_timeout."
                )


def resources() -> dict[str, Any]:
    """The resources by logical id, without `Fn::ForEach` loops.

    Empty if the file is broken, which `lint` reports.
    """
    try:
        declared = dict(_template()["Resources"]) if file().exists() else {}
    except Exception:  # the parser's errors have no common base
        return {}
    return {
        name: resource
        for name, resource in declared.items()
        if isinstance(resource, dict) and isinstance(resource.get("Properties", {}), dict)
    }


def _name(resource: dict[str, Any], key: str, namespace: str) -> str | None:
    name = resource.get("Properties", {}).get(key)
    name = name.get("Fn::Sub", name.get("Ref")) if isinstance(name, dict) else name
    if not isinstance(name, str):
        return None
    return namespace if name == "Namespace" else name.replace("${Namespace}", namespace)


def _template() -> dict[str, Any]:
    return stacks.parse(file().read_text("utf-8-sig"))
