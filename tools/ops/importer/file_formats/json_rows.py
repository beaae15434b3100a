"""JSON Lines, or one document with an array of users, read without holding all of it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TextIO

import ijson

from ....project import ToolError
from ...terminal import print_status
from .row import Row

# The paths of the users' array in, respectively: Keycloak's export of several realms, Cognito's
# export, and Firebase's or Keycloak's usual export.
_ARRAYS = ("item.users", "Users", "users")
NOT_UTF_8 = "The file is not UTF-8, as JSON must be. Save it so, or give --encoding, such as cp932."


def read(file: TextIO, start: list[str]) -> Iterator[Row]:
    """`start` has the first lines that are not blank."""
    first = start[0] if start else ""
    opens_document = r'\[|\{$|\{\s*"[Uu]sers"\s*:\s*\[|\{.*"realm"\s*:.*"users"\s*:'
    if re.match(opens_document, first) or (len(start) == 1 and len(first) >= 2**16 - 2):
        return _document(file, first)
    if not first.startswith("{") and any(re.match(opens_document, line) for line in start[:20]):
        raise ToolError("The file has a comment or a title above its JSON. Delete that line.")
    return _lines(file)


def _lines(file: TextIO) -> Iterator[Row]:
    for number, line in enumerate(file, 1):
        if line := line.strip().strip("\ufeff\x1a"):
            try:
                item = json.loads(line, object_pairs_hook=_UniqueKeyDict)
            except (RecursionError, ValueError) as error:
                if re.search("[\udc80-\udcff]", line):
                    raise ToolError(NOT_UTF_8) from None
                why = "nested too deeply" if isinstance(error, RecursionError) else error
                yield Row(("line", number), problem=f"Not JSON: {getattr(why, 'msg', why)}.")
            else:
                yield from _row(("line", number), item)


def _document(file: TextIO, first: str) -> Iterator[Row]:
    number = 0
    try:
        prefix = _prefix(file, first)
        file.seek(0)
        items = ijson.items(_Utf8Reader(file), prefix, use_float=True, map_type=_UniqueKeyDict)
        for number, item in enumerate(items, 1):
            yield from _row(("item", number), item)
    except UnicodeEncodeError:
        raise ToolError(NOT_UTF_8) from None
    except UnicodeDecodeError:
        raise
    except (ijson.JSONError, ValueError) as error:
        # Keep only the error's first line, because the later lines quote the file.
        why = re.split(r"\\n|\n", str(error).removeprefix("b'"))[0]
        raise ToolError(f"The file is not valid JSON, after user {number}: {why}") from None


def _prefix(file: TextIO, first: str) -> str:
    users_prefix = "item" if first.startswith("[") else ""
    for prefix, event, value in ijson.parse(_Utf8Reader(file)):
        if event == "start_array" and prefix in _ARRAYS:
            users_prefix = f"{prefix}.item"
            if prefix != "Users":
                break
        elif prefix in ("PaginationToken", "NextToken") and value:
            print_status("This is one page of a longer listing. Import the other pages too.")
        elif prefix == "item" and event == "end_map":
            break
    return users_prefix


def _row(where: tuple[str, int], item: Any) -> Iterator[Row]:
    if not isinstance(item, dict):
        yield Row(where, problem="Not a JSON object.")
        return
    item = dict(item)
    try:
        # Cognito's.
        attributes = item.pop("Attributes", None) or item.pop("UserAttributes", [])
        item |= {str(pair["Name"]): pair.get("Value") for pair in attributes}
        # Django's `dumpdata`, which may have other models too.
        if "model" in item and "fields" in item:
            if "password" not in item["fields"] and not item["model"].endswith("user"):
                return
            item = {**item["fields"], "id": item.get("pk")}
        if "_id" in item:
            item = _from_auth0_database(item)
    except (AttributeError, KeyError, TypeError):
        yield Row(where, problem="It is not in the form that Cognito, Django or Auth0 writes.")
    else:
        yield Row(where, item)


def _from_auth0_database(item: dict[str, Any]) -> dict[str, Any]:
    """Also accepts a row from any other MongoDB, whose id is left unchanged."""
    mongo_id = item.pop("_id")
    mongo_id = mongo_id["$oid"] if isinstance(mongo_id, dict) else mongo_id
    if "connection" not in item or "tenant" not in item:
        return {"id": mongo_id} | item
    with suppress(StopIteration):
        email_identifier = next(
            identifier
            for identifier in item.get("identifiers", [])
            if identifier["type"] == "email"
        )
        item = {
            "email": email_identifier["value"],
            "email_verified": email_identifier.get("verified"),
        } | item
    return item | {"id": f"auth0|{item.get('alt_id') or mongo_id}", "identifiers": None}


class _UniqueKeyDict(dict[str, Any]):
    def __init__(self, pairs: Any = ()) -> None:
        for key, value in pairs:
            self[key] = value

    def __setitem__(self, key: str, value: Any) -> None:
        if key in self:
            raise ValueError("an object has the same key twice")
        super().__setitem__(key, value)


class _Utf8Reader:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        return self._file.read(size // 4).rstrip("\x1a").encode()
