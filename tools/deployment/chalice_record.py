""".chalice/deployed/STAGE.json, Chalice's record of the resources that it has created.

Chalice writes the record only after a successful run, and trusts it. Without it, as after a first
deployment that failed half-way, Chalice creates a second API, stops at the queue subscription that
already exists, and can delete nothing. So the starter's entries are read from AWS before each run.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chalicelib.auth.deployer.mailer_subscriptions import BULK_SUBSCRIPTION, URGENT_SUBSCRIPTION
from chalicelib.auth.store.email_outbox import queue_name, urgent_queue_name

from ..project import ROOT, ToolError, chalice_config
from ..stacks import client, get
from .deploy_target import FUNCTIONS, Target

FOLDER = ROOT / ".chalice" / "deployed"

Entry = dict[str, Any]


def path(stage: str) -> Path:
    return FOLDER / f"{stage}.json"


def read(stage: str) -> dict[str, Entry]:
    try:
        resources = json.loads(path(stage).read_text("utf-8"))["resources"]
        return {entry["name"]: entry for entry in resources}
    except FileNotFoundError:
        return {}
    except (KeyError, TypeError, ValueError):
        raise ToolError(f"{path(stage)} is damaged. Restore it from git, or delete it.") from None


def write(stage: str, entries: dict[str, Entry]) -> None:
    FOLDER.mkdir(exist_ok=True)
    record = {"resources": list(entries.values()), "schema_version": "2.0", "backend": "api"}
    path(stage).write_text(json.dumps(record, indent=2) + "\n", "utf-8")


def reconcile_with_aws(target: Target) -> dict[str, Entry]:
    """The record, with the starter's entries updated from AWS. The app's entries are unchanged."""
    entries = read(target.stage)
    if "api_handler" in entries:
        region, account, _, name = entries["api_handler"]["lambda_arn"].split(":")[3:7]
        if (name, account, region) != (target.namespace, target.account, target.region):
            raise ToolError(
                f"Stage {target.stage} was deployed as {name} in account {account}, region "
                f"{region}, but this would act on {target}. Change profile or region, or add a "
                f"stage. If that deployment is gone, delete {path(target.stage)}."
            )
    for name, kind, live_entry in _look_up(target, entries.get("rest_api", {})):
        if live_entry:
            entries[name] = {"name": name, "resource_type": kind, **live_entry}
        else:
            entries.pop(name, None)
    return entries


def _look_up(target: Target, recorded_api: Entry) -> Iterator[tuple[str, str, Entry | None]]:
    """In the order of creation, which Chalice reverses to delete."""
    arns = {}
    for function in FUNCTIONS:
        # Chalice deletes a recorded role that it does not manage.
        if chalice_config(target.stage, function).manage_iam_role:
            name = f"{target.namespace}-{function}"
            role = get("iam", "get_role", RoleName=name)
            role = role and {"role_arn": role["Role"]["Arn"], "role_name": name}
            yield f"{function}_role", "iam_role", role
        name = target.function_name(function)
        if configuration := get("lambda", "get_function_configuration", FunctionName=name):
            arns[function] = configuration["FunctionArn"]
        yield function, "lambda_function", configuration and {"lambda_arn": arns[function]}

    name = f"{target.namespace}-key_rotation-event"
    rule = get("events", "describe_rule", Name=name)
    yield "key_rotation-event", "cloudwatch_event", rule and {"rule_name": name}
    for name, queue in {
        BULK_SUBSCRIPTION: queue_name(target.namespace),
        URGENT_SUBSCRIPTION: urgent_queue_name(target.namespace),
    }.items():
        yield name, "sqs_event", _subscription(queue, arns["mailer"]) if "mailer" in arns else None
    yield "rest_api", "rest_api", _api(target, recorded_api, "api_handler" in arns)


def _subscription(queue: str, mailer_arn: str) -> Entry | None:
    response = client("lambda").list_event_source_mappings(FunctionName=mailer_arn)
    for mapping in response["EventSourceMappings"]:
        if mapping["EventSourceArn"].endswith(f":{queue}") and mapping["State"] != "Deleting":
            return {
                "queue_arn": mapping["EventSourceArn"],
                "event_uuid": mapping["UUID"],
                "queue": queue,
                "lambda_arn": mailer_arn,
            }
    return None


def _api(target: Target, recorded: Entry, has_function: bool) -> Entry | None:
    apis = list(client("apigateway").get_paginator("get_rest_apis").paginate().search("items"))
    if any(api["id"] == recorded.get("rest_api_id") for api in apis):
        return recorded
    # API names are not unique. If our function does not exist, an API of this name is not ours.
    ids = [api["id"] for api in apis if api["name"] == target.namespace and has_function]
    if len(ids) > 1:
        raise ToolError(
            f"Several APIs are called {target.namespace}: {', '.join(ids)}. Restore "
            f"{path(target.stage)}, or delete those that are not in use."
        )
    return {"rest_api_id": ids[0]} if ids else None
