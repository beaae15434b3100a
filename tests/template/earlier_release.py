"""What an earlier release would leave in the table."""

import json

from tests.harness import stored_items
from tools import stacks


def forget_notes(system, **changes):
    """Writes each account as that release would: with these changes, and nothing beside `data`."""
    table = system.services.table.name
    for item in stored_items(table):
        if item["sk"]["S"] == "ACCOUNT":
            kept = {name: item[name] for name in ("pk", "sk", "format", "revision")}
            kept["data"] = {"S": json.dumps(json.loads(item["data"]["S"]) | changes)}
            stacks.client("dynamodb").put_item(TableName=table, Item=kept)
