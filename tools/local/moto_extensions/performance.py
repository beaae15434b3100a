"""Keep moto fast, and its memory small, as the tables grow.

Unpatched, each transaction copies every table that it touches, each query sorts a whole table, and
every object ever created is kept for moto's dashboard.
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
    transact = DynamoDBBackend.transact_write_items
    query = DynamoDBBackend.query
    new = BaseModel.__new__

    def transact_narrowly(self: Any, transact_items: list[dict[str, Any]]) -> None:
        touched: dict[str, list[Any]] = defaultdict(list)
        for action in (action for item in transact_items for action in item.values()):
            if table := self.tables.get(action.get("TableName")):
                key = action.get("Key") or action.get("Item") or {}
                touched[table.name] += filter(None, [key.get(table.hash_key_attr)])
        with ExitStack() as narrowed:
            for name, keys in touched.items():
                narrowed.enter_context(_only_partitions(self, name, keys))
            transact(self, transact_items)

    def query_narrowly(self: Any, table_name: str, hash_key: Any, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("index_name") or table_name not in self.tables:
            return query(self, table_name, hash_key, *args, **kwargs)
        with _only_partitions(self, table_name, [hash_key]):
            return query(self, table_name, hash_key, *args, **kwargs)

    def untracked(cls: Any, *args: Any, **kwargs: Any) -> Any:
        # moto needs to track S3 objects, to close their temporary files.
        return new(cls) if cls.__module__.startswith("moto.s3.") else object.__new__(cls)

    modules = list(backends.list_of_moto_modules())  # which it would list from disk at every call
    backends.list_of_moto_modules = lambda: modules
    DynamoDBBackend.transact_write_items = transact_narrowly  # type: ignore[method-assign]
    DynamoDBBackend.query = query_narrowly  # type: ignore[method-assign, assignment]
    BaseModel.__new__ = staticmethod(untracked)  # type: ignore[method-assign]


@contextmanager
def _only_partitions(backend: Any, name: str, hash_keys: Iterable[Any]) -> Iterator[None]:
    """Inside the block, the table has these partitions and no other."""
    keys = set(map(DynamoType, hash_keys))
    all_items = backend.tables[name].items
    backend.tables[name].items = defaultdict(
        dict, {k: all_items.pop(k) for k in keys if k in all_items}
    )
    try:
        yield
    finally:
        table = backend.tables[name]  # after a cancelled transaction, moto's copy
        all_items.update(table.items)
        table.items = all_items
