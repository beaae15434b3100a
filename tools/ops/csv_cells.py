"""Cells of our CSV export, which no spreadsheet runs as a formula (OWASP: CSV injection).

A spreadsheet may split a line at semicolons or tabs, and then ignores our quotes. Any text after
such a character could start a cell, so both characters are written as JSON escapes.
"""

import json
import re
from contextlib import suppress
from typing import Any

_NULLS = ("NULL", "null", "\\N")  # as databases dump it
# A spreadsheet would run a cell that starts like a formula, and an email address may. An apostrophe
# in front stops that. It also goes before whatever would otherwise be read back as something else.
NEEDS_APOSTROPHE = re.compile(r"[=+@'-]|(NULL|null)\Z")
_SEPARATORS = re.compile(r"[;\t\r\n]")
# The prefix of text that is written as a JSON string. No other cell in any version's export starts
# like this, because text that starts with an apostrophe gets a second apostrophe.
_JSON_TEXT = "'json:"


def encode(value: Any) -> str:
    if isinstance(value, bool | dict) or (value and isinstance(value[0], dict)):
        return _json(value)
    text = " ".join(value) if isinstance(value, list) else value or ""
    if _SEPARATORS.search(text):
        return _JSON_TEXT + _json(text)
    return f"'{text}" if NEEDS_APOSTROPHE.match(text) else text


def decode(cell: str) -> str:
    if cell.startswith(f'{_JSON_TEXT}"'):
        with suppress(ValueError):
            return str(json.loads(cell.removeprefix(_JSON_TEXT)))
    if cell.startswith("'") and NEEDS_APOSTROPHE.match(cell[1:]):
        return cell[1:]
    return "" if cell in _NULLS else cell


def _json(value: object) -> str:
    # JSON escapes tabs and line ends by itself, and has semicolons only inside strings.
    return json.dumps(value).replace(";", "\\u003b")
