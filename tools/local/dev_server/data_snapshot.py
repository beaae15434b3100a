"""A copy of moto's data: the items of its tables, its secrets and the files in its buckets.

It carries them over an edit of infra/app.yaml, and with KEEP=yes over a restart. What has no place
any more, such as the items of a table that was renamed, stays in the copy until it has one again.
"""

import base64
import json
import os
from pathlib import Path
from typing import Any

from chalicelib.auth.store.secrets_manager import JsonSecret

from ...project import ToolError
from ...stacks import client, get
from ..aws import LocalAws
from ..aws_account import ACCOUNT, REGION


class DataSnapshot:
    def __init__(self, moto: LocalAws) -> None:
        self._moto = moto
        self._data: dict[str, dict[str, Any]] = {"tables": {}, "secrets": {}, "buckets": {}}

    def capture(self) -> None:
        with self._moto.paused():
            for place, table in _tables().items():
                parts = table.items.values()
                items = (i for p in parts for i in p.values()) if table.has_range_key else parts
                self._data["tables"][place] = [item.to_json()["Attributes"] for item in items]
        for name in _secret_names():
            if found := get("secretsmanager", "get_secret_value", SecretId=name):
                self._data["secrets"][name] = _value(found)
        for bucket in _bucket_names():
            known = self._data["buckets"].get(bucket, {})
            pages = client("s3").get_paginator("list_objects_v2").paginate(Bucket=bucket)
            self._data["buckets"][bucket] = {
                one["Key"]: _file(bucket, one, known.get(one["Key"]))
                for one in filter(None, pages.search("Contents"))
            }

    def restore(self) -> list[str]:
        """Fill what is empty. Returns the tables that have items and no place."""
        with self._moto.paused():
            tables = _tables()
            for place, table in tables.items():
                for item in [] if len(table) else self._data["tables"].get(place, []):
                    table.put_item(item)
                    if table.stream_shard:  # the item is not new, so no trigger is to hear of it
                        table.stream_shard.items.clear()
        missing = self._data["secrets"].keys() - _secret_names()
        for name in [name for name in missing if name.rpartition("/")[2] in JsonSecret.NAMES]:
            client("secretsmanager").create_secret(Name=name)  # no template makes these
        for name in self._data["secrets"].keys() & _secret_names():
            client("secretsmanager").put_secret_value(SecretId=name, **self._data["secrets"][name])
        for bucket in self._data["buckets"].keys() & _bucket_names():
            for key, file in self._data["buckets"][bucket].items():
                client("s3").put_object(Bucket=bucket, Key=key, **file["put"])
        return [p for p, items in self._data["tables"].items() if items and p not in tables]

    def load(self, path: Path) -> None:
        try:
            data = json.loads(path.read_text("utf-8"), object_hook=_from_json)
            self._data = {part: dict(data[part]) for part in self._data}
        except FileNotFoundError:
            pass
        except (KeyError, TypeError, ValueError):
            raise ToolError(f"{path} is damaged. Delete it to start empty.") from None

    def save(self, path: Path) -> None:
        """Whole or not at all, and for its owner alone: it holds the signing keys."""
        partial = path.with_suffix(".partial")
        with open(partial, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(json.dumps(self._data, default=_to_json))
        os.replace(partial, path)


def _tables() -> dict[str, Any]:
    """By name and keys, since items fit only a table with the same keys."""
    from moto.dynamodb.models import dynamodb_backends

    def place(table: Any) -> str:
        types = {one["AttributeName"]: one["AttributeType"] for one in table.attr}
        keys = (f"{one['AttributeName']} {types[one['AttributeName']]}" for one in table.schema)
        return f"{table.name} ({', '.join(keys)})"

    return {place(table): table for table in dynamodb_backends[ACCOUNT][REGION].tables.values()}


def _secret_names() -> set[str]:
    pages = client("secretsmanager").get_paginator("list_secrets").paginate()
    return set(pages.search("SecretList[].Name"))


def _bucket_names() -> set[str]:
    return {bucket["Name"] for bucket in client("s3").list_buckets()["Buckets"]}


def _value(secret: dict[str, Any]) -> dict[str, Any]:
    return {name: secret[name] for name in ("SecretString", "SecretBinary") if name in secret}


def _file(bucket: str, listed: dict[str, Any], known: dict[str, Any] | None) -> dict[str, Any]:
    if known and known["etag"] == listed["ETag"]:
        return known
    found = client("s3").get_object(Bucket=bucket, Key=listed["Key"])
    put = {name: found[name] for name in ("ContentType", "Metadata") if name in found}
    return {"etag": listed["ETag"], "put": put | {"Body": found["Body"].read()}}


def _to_json(value: bytes) -> dict[str, str]:
    return {"\0bytes": base64.b64encode(value).decode()}


def _from_json(fields: dict[str, Any]) -> Any:
    return base64.b64decode(fields["\0bytes"]) if "\0bytes" in fields else fields
