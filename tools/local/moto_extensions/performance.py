"""Keeping moto's time and memory in line with the data, as DynamoDB's are.

As it comes, each transaction copies every table that it touches, each query sorts one, and every
object that was ever made is kept for a dashboard.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from moto import backends
from moto.core.common_models import BaseModel
from moto.dynamodb.models import DynamoDBBackend
from moto.dynamodb.models.dynamo_type import DynamoType


def install() -> None:
    transact, query, new = (
        DynamoDBBackend.transact_write_items,
        DynamoDBBackend.query,
        BaseModel.__new__,
    )

    def transact_narrowly(self: Any, transact_items: list[dict[str, Any]]) -> None:
        touched: dict[str, list[Any]] = defaultdict(list)
        for action in (action for item in transact_items for action in item.values()):
            if table := self.tables.get(action.get("TableName")):
                key = action.get("Key") or action.get("Item") or {}
                touched[table.name] += filter(None, [key.get(table.hash_key_attr)])
        with ExitStack() as narrowed:
            for name, keys in touched.items():
                narrowed.enter_context(_only(self, name, keys))
            transact(self, transact_items)

    def query_narrowly(self: Any, table_name: str, hash_key: Any, *more: Any, **named: Any) -> Any:
        if named.get("index_name") or table_name not in self.tables:
            return query(self, table_name, hash_key, *more, **named)
        with _only(self, table_name, [hash_key]):
            return query(self, table_name, hash_key, *more, **named)

    def untracked(cls: Any, *args: Any, **named: Any) -> Any:
        # S3's list is how moto closes its temporary files.
        return new(cls) if cls.__module__.startswith("moto.s3.") else object.__new__(cls)

    modules = list(backends.list_of_moto_modules())  # which it would list from disk at every call
    backends.list_of_moto_modules = lambda: modules
    DynamoDBBackend.transact_write_items = transact_narrowly  # type: ignore[method-assign]
    DynamoDBBackend.query = query_narrowly  # type: ignore[method-assign, assignment]
    BaseModel.__new__ = staticmethod(untracked)  # type: ignore[method-assign]


@contextmanager
def _only(backend: Any, name: str, hash_keys: Iterable[Any]) -> Iterator[None]:
    """Inside the block, the table has these partitions and no other."""
    keys = set(map(DynamoType, hash_keys))
    whole = backend.tables[name].items
    backend.tables[name].items = defaultdict(dict, {k: whole.pop(k) for k in keys if k in whole})
    try:
        yield
    finally:
        table = backend.tables[name]  # after a cancelled transaction, moto's copy
        whole.update(table.items)
        table.items = whole
