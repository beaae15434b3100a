"""`make destroy`: remove a stage from AWS. Its users, keys and logs stay unless told otherwise."""

import argparse

from chalicelib.auth.store.secrets_manager import JsonSecret

from . import aws_session, project, stacks
from .deployment import chalice_record, retained_resources, stack_deletion
from .deployment.deploy_target import FUNCTIONS, Target, exit_without_traceback, resolve_target
from .project import ToolError


def main() -> None:
    parser = argparse.ArgumentParser(prog="make destroy", description=__doc__)
    parser.add_argument("--stage", default="dev")
    parser.add_argument("--delete-data", action="store_true", help="erase users, keys and logs")
    arguments = parser.parse_args()
    with exit_without_traceback():
        destroy(resolve_target(arguments.stage), delete_data=arguments.delete_data)


def destroy(target: Target, delete_data: bool) -> None:
    namespace, entries = target.namespace, chalice_record.reconcile_with_aws(target)
    bucket = stacks.outputs(namespace, "front-door").get("Bucket")
    _confirm(target, bucket, delete_data)

    # Delete the alarms first, or the next steps would trigger them.
    print("Removing the alarms and any front door...", flush=True)
    stacks.delete(namespace, "alarms")
    if bucket:
        stack_deletion.empty_bucket(bucket)
    stacks.delete(namespace, "front-door")

    # Hide the log groups from Chalice. It "deletes" a log group by removing its retention period,
    # which keeps the logs for ever.
    logs = {name: entry for name, entry in entries.items() if entry["resource_type"] == "log_group"}
    chalice_record.write(target.stage, {k: entry for k, entry in entries.items() if k not in logs})
    if len(entries) > len(logs):
        target.chalice("delete")

    undeleted = []
    if delete_data:
        print("Erasing the data...", flush=True)
        undeleted = stack_deletion.delete_stack_and_data(
            namespace, "app"
        ) + stack_deletion.delete_stack_and_data(namespace, "data")
        retained_resources.delete(namespace)
        for name in JsonSecret.NAMES:
            stack_deletion.delete_secret(JsonSecret(namespace, name).name)
        groups = {f"/aws/lambda/{target.function_name(function)}" for function in FUNCTIONS}
        for group in groups | {entry["log_group_name"] for entry in logs.values()}:
            stacks.get("logs", "delete_log_group", logGroupName=group)
    stack = [f"the stack {namespace}-app"] if stacks.describe(namespace, "app") else []
    if remaining := [
        *retained_resources.existing(namespace),
        *stack,
        *_stray_tables(target),
        *undeleted,
    ]:
        # Keep the empty record too: it tells `make init` that this app name still has data.
        heading = (
            "Still there, for you to delete" if delete_data else "Kept, for the next `make deploy`"
        )
        print(f"Removed. {heading}: {', '.join(remaining)}")
    else:
        chalice_record.path(target.stage).unlink()
        print(f"Nothing of {namespace} is left running, and it has no data.")


def _confirm(target: Target, bucket: str | None, delete_data: bool) -> None:
    print(f"This removes the API, the functions and the alarms of {target}.")
    if bucket:
        print(f"It removes the front door too, with every file in s3://{bucket}.")
    if delete_data:
        print("It also ERASES every user, key and log, and all that infra/app.yaml made.")
    else:
        print(
            "Users, keys, logs and what infra/app.yaml made are kept. DELETE_DATA=yes erases them."
        )
    try:
        answer = input(f"Type {target.namespace} to go on: ")
    except EOFError:
        answer = ""
    if answer.strip() != target.namespace:
        raise ToolError("Nothing was removed.")


def _stray_tables(target: Target) -> list[str]:
    """Tables with the stage's prefix, such as a retained table that has left its template."""
    namespaces = [project.environment(stage)["AUTH_NAMESPACE"] for stage in project.stages()]
    other_stages = tuple(name for name in namespaces if name.startswith(f"{target.namespace}-"))
    names = stacks.client("dynamodb").get_paginator("list_tables").paginate().search("TableNames")
    return [
        name
        for name in names
        if name.startswith(f"{target.namespace}-") and not name.startswith(other_stages)
    ]


if __name__ == "__main__":
    aws_session.use_long_timeouts()
    main()
