"""Read CSV, tolerating the variations that spreadsheets and other systems write."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TextIO

from chalicelib.auth.base.errors import InvalidRequest

from ....project import ToolError
from ... import csv_cells
from .. import firebase, source_systems
from .row import Row


def read(file: TextIO) -> Iterator[Row]:
    lines = [line.rstrip("\x1a") for line in file]
    lines_read, delimiter, header = _find_header(lines)
    # Cognito's files put a backslash before a comma in a value.
    escape = "\\" if any(name.lower().startswith("cognito:") for name in header) else None
    dialect: dict[str, Any] = {
        "delimiter": delimiter,
        "escapechar": escape,
        "skipinitialspace": True,
    }
    while lines_read < len(lines):
        where = "line", lines_read + 1
        reader = csv.reader((lines[n] for n in range(lines_read, len(lines))), **dialect)
        try:
            cells = [cell.strip() for cell in next(reader)]
            if reader.line_num > 1:  # Otherwise one stray quote would swallow the rows below it.
                next(
                    csv.reader(
                        lines[lines_read : lines_read + reader.line_num], strict=True, **dialect
                    )
                )
        except csv.Error:
            lines_read += 1
            yield Row(where, problem="A quote is opened here and not closed.")
            continue
        lines_read += reader.line_num
        if any(cells) and not (header and cells[: len(header)] == header):
            yield _row(where, header, list(map(csv_cells.decode, cells)))


def _row(where: tuple[str, int], header: list[str], cells: list[str]) -> Row:
    """A row with a problem keeps its cells, so that other rows with its email are refused too."""
    values = dict(zip(header or firebase.COLUMNS, cells, strict=False))
    if not header:
        try:
            return Row(where, firebase.cells_by_column(cells))
        except InvalidRequest as error:
            return Row(where, values, str(error))
    if any(cells[len(header) :]):
        return Row(where, values, "More cells than the header. Quote a value that has a comma.")
    if len(cells) < len(header):
        return Row(
            where, values, "Fewer cells than the header. One that is missing may bar the user."
        )
    return Row(where, values)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and names.

    A title may come before the header. Firebase's files have no header.
    """
    for number, line in enumerate(lines, 1):
        for delimiter in ",;\t|":
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                header = [cell.strip() for cell in cells]
                if firebase.is_row(header):
                    return number - 1, delimiter, []
                if "@" in line or not any(map(source_systems.is_email_column, header)):
                    continue
                names = [source_systems.normalize_column(name) for name in header if name]
                if duplicates := [name for name in names if names.count(name) > 1]:
                    raise ToolError(
                        f"Line {number}: two columns are called {duplicates[0]}. Remove one."
                    )
                while not header[-1]:
                    header.pop()
                return number, delimiter, header
        if "@" in line:
            break  # a user's row, so there is no header
    raise ToolError("The file needs a header row, above the users, with a column named email.")
