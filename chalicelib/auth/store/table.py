"""The DynamoDB table, as versioned JSON documents.

Every read is strongly consistent. An expired item counts as absent, whether or not DynamoDB's TTL
has deleted it. A write names the revision that it replaces, and raises Conflict if that is no
longer the stored one. docs/architecture.md lists the items.
"""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from ..base import crypto
from . import aws, format_versions
from .retry import Conflict, InTransaction, retry_on_conflict

Key = tuple[str, str]
Write = dict[str, dict[str, Any]]  # one action of a transaction

MAX_BATCH = 100
_OWN_ATTRIBUTES = {"pk", "sk", "format", "revision", "data", "expires_at"}
_IN_TRANSACTION = "TransactionConflictException"
_CONFLICTS = {"ConditionalCheckFailedException", _IN_TRANSACTION}
_CANCELLED = "TransactionCanceledException"
# botocore retries a throttled call, but not a transaction that was cancelled for throttling.
_THROTTLED = {"ThrottlingError", "ProvisionedThroughputExceeded"}
_CONFLICT_REASONS = {"None", "ConditionalCheckFailed", "TransactionConflict", *_THROTTLED}


@dataclass(frozen=True)
class Item:
    key: Key
    data: dict[str, Any]
    revision: str
    # Notes are attributes next to `data`. Older versions ignore them and drop them at their next
    # write. So a note needs no new format version, but may hold only what can safely be lost.
    notes: dict[str, Any] = field(default_factory=dict)


class Table:
    def __init__(self, name: str) -> None:
        self.name = name

    def get(self, key: Key) -> Item | None:
        response = self._call("get_item", Key=_key(key), ConsistentRead=True)
        return _parse_item(response["Item"]) if "Item" in response else None

    def get_many(self, keys: Sequence[Key]) -> dict[Key, Callable[[], Item | None]]:
        """A loader for each item. It parses when called, so a damaged item affects no other."""
        raw_items: list[Any] = []
        for start in range(0, len(keys), MAX_BATCH):
            pending = [_key(key) for key in keys[start : start + MAX_BATCH]]

            def attempt(pending: list[Any] = pending) -> None:
                request = {self.name: {"Keys": pending, "ConsistentRead": True}}
                response = aws.call("dynamodb", "batch_get_item", RequestItems=request)
                raw_items.extend(response["Responses"].get(self.name, []))
                pending[:] = response.get("UnprocessedKeys", {}).get(self.name, {}).get("Keys", [])
                if pending:
                    raise Conflict  # back off and retry: unprocessed does not mean absent

            retry_on_conflict(attempt)
        return dict(map(_key_and_loader, raw_items))

    def partition(self, partition_key: str) -> Iterator[Item]:
        values = {":pk": {"S": partition_key}}
        raw_items = self._pages("query", KeyConditionExpression="pk = :pk", values=values)
        return filter(None, map(_parse_item, raw_items))

    def page(
        self, partition_key: str, prefix: str, after: str, limit: int
    ) -> tuple[list[Item], str | None]:
        """The items whose sort keys are `prefix` plus a name that sorts after `after`. Also returns
        the cursor for the next page, or None at the end.
        """
        start = {"ExclusiveStartKey": _key((partition_key, prefix + after))} if after else {}
        raw_items = self._pages(
            "query",
            KeyConditionExpression="pk = :pk AND begins_with(sk, :prefix)",
            values={":pk": {"S": partition_key}, ":prefix": {"S": prefix}},
            Limit=limit + 1,
            **start,
        )
        items = list(islice(filter(None, map(_parse_item, raw_items)), limit + 1))
        cursor = items[limit - 1].key[1].removeprefix(prefix) if len(items) > limit else None
        return items[:limit], cursor

    def scan_page(
        self, sort_key: str, after: Key | None, limit: int
    ) -> tuple[list[Callable[[], Item | None]], Key | None]:
        """One call, which examines `limit` items or 1 MB, and returns those with this sort key."""
        page = self._call(
            "scan",
            FilterExpression="sk = :sk",
            ExpressionAttributeValues={":sk": {"S": sort_key}},
            Limit=limit,
            **({"ExclusiveStartKey": _key(after)} if after else {}),
        )
        cursor = page.get("LastEvaluatedKey")
        loaders = [load for _, load in map(_key_and_loader, page["Items"])]
        return loaders, _key_and_loader(cursor)[0] if cursor else None

    def scan_partitions(self, prefix: str) -> Iterator[Item]:
        values = {":pk": {"S": prefix}}
        raw_items = self._pages("scan", FilterExpression="begins_with(pk, :pk)", values=values)
        return filter(None, map(_parse_item, raw_items))

    def scan(self, sort_key: str) -> Iterator[Item]:
        """No function's role may scan, unless the app has opted in or has the console."""
        return filter(None, (read() for _, read in self.scan_each(sort_key)))

    def scan_each(self, sort_key: str) -> Iterator[tuple[Key, Callable[[], Item | None]]]:
        """Like `scan`, but with loaders as in `get_many`, so a damaged item affects no other."""
        raw_items = self._pages(
            "scan", FilterExpression="sk = :sk", values={":sk": {"S": sort_key}}
        )
        return map(_key_and_loader, raw_items)

    def put(
        self,
        key: Key,
        data: dict[str, Any],
        *,
        replaces: str,
        expires_at: float | None = None,
        format: int = format_versions.FIRST,
        notes: Mapping[str, str | float] | None = None,
    ) -> Write:
        """Succeeds only over the revision `replaces`, or over no item if that is empty."""
        write = self.overwrite(key, data, expires_at, format, notes)
        if replaces:
            condition, values = "revision = :old", {":old": {"S": replaces}}
        else:
            condition = "attribute_not_exists(pk) OR expires_at <= :now"
            values = {":now": {"N": str(int(time.time()))}}
        # If the response is lost, botocore resends the write, which must not conflict with itself.
        write["Put"]["ConditionExpression"] = f"{condition} OR revision = :new"
        write["Put"]["ExpressionAttributeValues"] = values | {
            ":new": write["Put"]["Item"]["revision"]
        }
        return write

    def overwrite(
        self,
        key: Key,
        data: dict[str, Any],
        expires_at: float | None = None,
        format: int = format_versions.FIRST,
        notes: Mapping[str, str | float] | None = None,
    ) -> Write:
        item = _key(key) | {name: _attribute_value(note) for name, note in (notes or {}).items()}
        item |= {
            "format": {"N": str(format)},
            "revision": {"S": crypto.new_id()},
            "data": {"S": encode(data)},
        }
        if expires_at is not None:
            item["expires_at"] = {"N": str(math.ceil(expires_at))}
        return {"Put": {"TableName": self.name, "Item": item}}

    def delete(self, key: Key, revision: str | None = None) -> Write:
        action: dict[str, Any] = {"TableName": self.name, "Key": _key(key)}
        if revision:
            action["ConditionExpression"] = "revision = :old"
            action["ExpressionAttributeValues"] = {":old": {"S": revision}}
        return {"Delete": action}

    def commit(self, writes: Sequence[Write]) -> None:
        """Store all the writes atomically, or none. Raises Conflict if a condition fails."""
        expected = _CONFLICTS | {_CANCELLED}
        try:
            if len(writes) > 1:
                aws.call("dynamodb", "transact_write_items", expected, TransactItems=list(writes))
            elif "Put" in writes[0]:
                aws.call("dynamodb", "put_item", expected, **writes[0]["Put"])
            else:
                aws.call("dynamodb", "delete_item", expected, **writes[0]["Delete"])
        except aws.AwsError as error:
            reasons = {reason["Code"] for reason in error.response.get("CancellationReasons", [])}
            if error.aws_code in _CONFLICTS or (reasons and reasons <= _CONFLICT_REASONS):
                # Unlike a transaction, a single write that is resent may fail on its own result.
                resent = error.response["ResponseMetadata"].get("RetryAttempts")
                raise Conflict(maybe_stored=bool(resent) and len(writes) == 1) from None
            raise

    def change(
        self, key: Key, expression: str, condition: str, **values: str | float
    ) -> Item | None:
        """Change an item without having read it. Raises Conflict unless the condition holds."""
        names = {
            f"#{name}": name for name in ("data", "format") if f"#{name}" in expression + condition
        }
        try:
            result = aws.call(
                "dynamodb",
                "update_item",
                _CONFLICTS,
                TableName=self.name,
                Key=_key(key),
                UpdateExpression=expression,
                ConditionExpression=condition,
                ExpressionAttributeValues={f":{k}": _attribute_value(v) for k, v in values.items()},
                ReturnValues="ALL_NEW",
                **({"ExpressionAttributeNames": names} if names else {}),
            )
        except aws.AwsError as error:
            if error.aws_code == _IN_TRANSACTION:
                raise InTransaction from None
            if error.aws_code in _CONFLICTS:
                raise Conflict from None
            raise
        return _parse_item(result["Attributes"])

    def lock(self, key: Key, priority: int, revision: str, take_over: str) -> Item | None:
        """Raises Conflict if the item is locked at this priority or higher, unless that lock is the
        revision `take_over`. See priority_lock.py.
        """
        is_free = (
            "attribute_not_exists(held_by) OR held_by < :priority OR revision IN (:new, :over)"
        )
        return self.change(
            key,
            "SET held_by = :priority, revision = :new",
            f"attribute_exists(pk) AND ({is_free})",
            priority=int(priority),
            new=revision,
            over=take_over or revision,
        )

    def release(self, key: Key, revision: str) -> None:
        self.change(key, "REMOVE held_by", "revision = :mine", mine=revision)

    def increment(self, key: Key, expires_at: int, by: int = 1) -> int:
        """Add to a counter, which never conflicts, and return its new value."""
        result = self._call(
            "update_item",
            Key=_key(key),
            UpdateExpression="SET expires_at = :expiry, #format = :format ADD #count :one",
            ExpressionAttributeNames={"#count": "count", "#format": "format"},
            ExpressionAttributeValues={
                ":expiry": {"N": str(expires_at)},
                ":format": {"N": str(format_versions.FIRST)},
                ":one": {"N": str(by)},
            },
            ReturnValues="UPDATED_NEW",
        )
        return int(result["Attributes"]["count"]["N"])

    def _pages(self, operation: str, values: dict[str, Any], **params: Any) -> Iterator[Any]:
        while True:
            page = self._call(
                operation, ConsistentRead=True, ExpressionAttributeValues=values, **params
            )
            yield from page["Items"]
            if "LastEvaluatedKey" not in page:
                return
            params["ExclusiveStartKey"] = page["LastEvaluatedKey"]

    def _call(self, operation: str, **params: Any) -> Any:
        return aws.call("dynamodb", operation, TableName=self.name, **params)


def encode(data: Mapping[str, Any]) -> str:
    # A JSON escape would make an emoji take 12 bytes. Only what UTF-8 cannot encode is escaped.
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    return text.encode("utf-8", "backslashreplace").decode()


def _attribute_value(value: str | float) -> dict[str, str]:
    return {"S": value} if isinstance(value, str) else {"N": str(value)}


def _key(key: Key) -> dict[str, dict[str, str]]:
    return {"pk": {"S": key[0]}, "sk": {"S": key[1]}}


def _key_and_loader(raw: dict[str, dict[str, str]]) -> tuple[Key, Callable[[], Item | None]]:
    return (raw["pk"]["S"], raw["sk"]["S"]), partial(_parse_item, raw)


def _parse_item(raw: dict[str, dict[str, str]]) -> Item | None:
    if "expires_at" in raw and int(raw["expires_at"]["N"]) <= time.time():
        return None
    key = raw["pk"]["S"], raw["sk"]["S"]
    format_versions.check(key[0].partition("#")[0], int(raw["format"]["N"]))
    notes = {
        name: float(value["N"]) if "N" in value else value.get("S")
        for name, value in raw.items()
        if name not in _OWN_ATTRIBUTES
    }
    return Item(key, json.loads(raw["data"]["S"]), raw["revision"]["S"], notes)
