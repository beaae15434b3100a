"""Files of users: CSV and JSON as other programs really save them, and as export writes them."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from ..project import ToolError
from .fields import NAMES, field_of
from .terminal import say

_NULLS = ("NULL", "null", "\\N")  # as databases dump it
# A spreadsheet would run a cell that starts like a formula, and an address may. An apostrophe in
# front stops that. It also goes before whatever would otherwise be read back as something else.
_NEEDS_APOSTROPHE = re.compile(r"[=+@'-]|(NULL|null)\Z")


@dataclass(frozen=True)
class Row:
    where: dict[str, int]  # its line, or its place in a JSON array
    values: dict[str, Any] = field(default_factory=dict, repr=False)
    problem: str | None = None


def read(path: Path) -> list[Row]:
    text = re.sub(r"\r\n?", "\n", _decode(path.read_bytes())).rstrip("\x1a")
    rows = list(_json_rows(text) if _is_json(path, text) else _csv_rows(text))
    if not rows:
        raise ToolError(f"{path} has no users in it.")
    return rows


def write_json_lines(stream: TextIO, users: Iterable[dict[str, Any]]) -> None:
    stream.writelines(json.dumps(user) + "\n" for user in users)


def write_csv(stream: TextIO, users: Iterable[dict[str, Any]]) -> None:
    writer = csv.writer(stream)
    writer.writerow(NAMES)
    writer.writerows([_to_cell(user[name]) for name in NAMES] for user in users)


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ToolError("This is a workbook or an archive. Save it as CSV, or unpack it.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        # A code page need not be guessed: its bytes are refused if they are in a field we use.
        return data.decode("utf-8-sig", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise ToolError(f"The file starts as {encoding} but is cut short or damaged.") from None


def _is_json(path: Path, text: str) -> bool:
    suffix = path.suffix.lower()
    return suffix in (".json", ".jsonl", ".ndjson") or (
        suffix != ".csv" and text.lstrip().startswith(("{", "["))
    )


def _csv_rows(text: str) -> Iterator[Row]:
    lines = io.StringIO(text).readlines()
    done, delimiter, header = _find_header(lines)
    # Cognito's files put a backslash before a comma in a value.
    escape = "\\" if any(name.lower().startswith("cognito:") for name in header) else None
    dialect: dict[str, Any] = {
        "delimiter": delimiter,
        "escapechar": escape,
        "skipinitialspace": True,
    }
    while done < len(lines):
        where = {"line": done + 1}
        reader = csv.reader((lines[n] for n in range(done, len(lines))), **dialect)
        try:
            cells = [cell.strip() for cell in next(reader)]
            if reader.line_num > 1:  # or one stray quote would swallow the rows below it
                next(csv.reader(lines[done : done + reader.line_num], strict=True, **dialect))
        except csv.Error:
            done += 1
            yield Row(where, problem="A quote is opened here and not closed.")
            continue
        done += reader.line_num
        if not any(cells) or cells[: len(header)] == header:
            continue
        if any(cells[len(header) :]):
            yield Row(where, problem="More cells than the header. Quote a value that has a comma.")
        elif len(cells) < len(header) and done == len(lines) and not text.endswith("\n"):
            yield Row(where, problem="The file ends in the middle of this row.")
        else:
            cells += [""] * (len(header) - len(cells))
            yield Row(where, dict(zip(header, map(_from_cell, cells), strict=False)))


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, its delimiter and its names. A title may stand above it."""
    for number, line in enumerate(lines, 1):
        if "@" in line:
            break  # a user already
        for delimiter in ",;\t|":
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                header = [cell.strip() for cell in cells]
                known = [name for name in map(field_of, header) if name]
                if "email" not in known:
                    continue
                if twice := [name for name in known if known.count(name) > 1]:
                    raise ToolError(f"Line {number}: two columns give {twice[0]}. Remove one.")
                while not header[-1]:
                    header.pop()
                return number, delimiter, header
    raise ToolError("The file needs a header row, above the users, with a column named email.")


def _from_cell(cell: str) -> str:
    if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell[1:]):
        return cell[1:]
    return "" if cell in _NULLS else cell


def _to_cell(value: Any) -> str:
    if isinstance(value, bool | dict):
        return json.dumps(value)
    text = " ".join(value) if isinstance(value, list) else value or ""
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def _json_rows(text: str) -> Iterator[Row]:
    """JSON Lines, or one document: an array, or what `aws cognito-idp list-users` prints."""
    start = text.lstrip().partition("\n")[0].strip()
    try:
        document = _loads(text)
    except ValueError as error:
        if start.startswith("[") or start == "{":
            raise ToolError(f"The file is not valid JSON: {error}") from None
        document = None
    if isinstance(document, dict):
        if document.get("PaginationToken") or document.get("NextToken"):
            say("This is one page of a longer listing. Import the other pages too.")
        one_on_many_lines = [document] if start == "{" else None
        document = document.get("Users", document.get("users", one_on_many_lines))
    if isinstance(document, list):
        yield from (_json_row({"item": n}, item) for n, item in enumerate(document, 1))
        return
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip().lstrip("\ufeff"):
            try:
                yield _json_row({"line": number}, _loads(line))
            except ValueError as error:
                yield Row({"line": number}, problem=f"Not JSON: {getattr(error, 'msg', error)}.")


def _json_row(where: dict[str, int], item: Any) -> Row:
    if not isinstance(item, dict):
        return Row(where, problem="Not a JSON object.")
    try:
        # Cognito's, and Django's `dumpdata`.
        attributes = item.pop("Attributes", None) or item.pop("UserAttributes", [])
        item |= {str(pair["Name"]): pair.get("Value") for pair in attributes}
        if "model" in item and "fields" in item:
            item = {**item["fields"], "id": item.get("pk")}
    except (KeyError, TypeError):
        return Row(where, problem="Its attributes are not in Cognito's form or Django's.")
    return Row(where, item)


def _loads(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("an object has the same key twice")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise ValueError("nested too deeply") from None
