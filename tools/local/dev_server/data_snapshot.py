"""A snapshot of moto's data: table items, secrets and the objects in buckets.

The snapshot carries data over an edit of infra/app.yaml, and with KEEP=yes over a restart. Data
whose resource is gone, such as the items of a renamed table, stays until the resource is back.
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
            for signature, table in _tables().items():
                partitions = table.items.values()
                items = (
                    (item for partition in partitions for item in partition.values())
                    if table.has_range_key
                    else partitions
                )
                self._data["tables"][signature] = [item.to_json()["Attributes"] for item in items]
        for name in _secret_names():
            if secret := get("secretsmanager", "get_secret_value", SecretId=name):
                self._data["secrets"][name] = _value(secret)
        for bucket in _bucket_names():
            previous = self._data["buckets"].get(bucket, {})
            pages = client("s3").get_paginator("list_objects_v2").paginate(Bucket=bucket)
            self._data["buckets"][bucket] = {
                summary["Key"]: _file(bucket, summary, previous.get(summary["Key"]))
                for summary in filter(None, pages.search("Contents"))
            }

    def restore(self) -> list[str]:
        """Fill the empty resources. Returns the saved tables that have items but are gone."""
        with self._moto.paused():
            tables = _tables()
            for signature, table in tables.items():
                for item in [] if len(table) else self._data["tables"].get(signature, []):
                    table.put_item(item)
                    if table.stream_shard:  # a restored item must not trigger a stream handler
                        table.stream_shard.items.clear()
        missing = self._data["secrets"].keys() - _secret_names()
        for name in [name for name in missing if name.rpartition("/")[2] in JsonSecret.NAMES]:
            client("secretsmanager").create_secret(Name=name)  # no template makes these
        for name in self._data["secrets"].keys() & _secret_names():
            client("secretsmanager").put_secret_value(SecretId=name, **self._data["secrets"][name])
        for bucket in self._data["buckets"].keys() & _bucket_names():
            for key, file in self._data["buckets"][bucket].items():
                client("s3").put_object(Bucket=bucket, Key=key, **file["put"])
        return [
            signature
            for signature, items in self._data["tables"].items()
            if items and signature not in tables
        ]

    def load(self, path: Path) -> None:
        try:
            data = json.loads(path.read_text("utf-8"), object_hook=_from_json)
            self._data = {part: dict(data[part]) for part in self._data}
        except FileNotFoundError:
            pass
        except (KeyError, TypeError, ValueError):
            raise ToolError(f"{path} is damaged. Delete it to start empty.") from None

    def save(self, path: Path) -> None:
        """Write atomically, and readable only by the owner: the file contains the signing keys."""
        partial = path.with_suffix(".partial")
        with open(partial, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(json.dumps(self._data, default=_to_json))
        os.replace(partial, path)


def _tables() -> dict[str, Any]:
    """The tables by name and key schema, because items fit only a table with the same keys."""
    from moto.dynamodb.models import dynamodb_backends

    def signature(table: Any) -> str:
        types = {attribute["AttributeName"]: attribute["AttributeType"] for attribute in table.attr}
        keys = (
            f"{attribute['AttributeName']} {types[attribute['AttributeName']]}"
            for attribute in table.schema
        )
        return f"{table.name} ({', '.join(keys)})"

    return {signature(table): table for table in dynamodb_backends[ACCOUNT][REGION].tables.values()}


def _secret_names() -> set[str]:
    pages = client("secretsmanager").get_paginator("list_secrets").paginate()
    return set(pages.search("SecretList[].Name"))


def _bucket_names() -> set[str]:
    return {bucket["Name"] for bucket in client("s3").list_buckets()["Buckets"]}


def _value(secret: dict[str, Any]) -> dict[str, Any]:
    return {name: secret[name] for name in ("SecretString", "SecretBinary") if name in secret}


def _file(bucket: str, summary: dict[str, Any], previous: dict[str, Any] | None) -> dict[str, Any]:
    if previous and previous["etag"] == summary["ETag"]:
        return previous
    response = client("s3").get_object(Bucket=bucket, Key=summary["Key"])
    put = {name: response[name] for name in ("ContentType", "Metadata") if name in response}
    return {"etag": summary["ETag"], "put": put | {"Body": response["Body"].read()}}


def _to_json(value: bytes) -> dict[str, str]:
    return {"\0bytes": base64.b64encode(value).decode()}


def _from_json(fields: dict[str, Any]) -> Any:
    return base64.b64decode(fields["\0bytes"]) if "\0bytes" in fields else fields
