"""A file's rows, one at a time, whether it is CSV or JSON."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ....project import ToolError
from . import csv_rows, json_rows, text_encoding
from .row import Row


def read(path: Path, encoding: str | None = None) -> Iterator[Row]:
    with text_encoding.open_text(path, encoding) as file:
        start = [line.strip() for line in file.read(2**16).splitlines() if line.strip()]
        file.seek(0)
        suffix = path.suffix.lower()
        opens_json = [
            bool(re.match(r'\[\s*($|[{\]])|\{\s*($|["}])', line)) for line in islice(start, 20)
        ]
        is_json = suffix in (".json", ".jsonl", ".ndjson") or (suffix != ".csv" and any(opens_json))
        rows = json_rows.read(file, start) if is_json else csv_rows.read(file)
        empty = True
        for row in rows:
            empty = False
            yield row
    if empty:
        raise ToolError(f"{path} has no users in it.")
