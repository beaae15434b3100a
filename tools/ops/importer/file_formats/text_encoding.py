"""Opening a text file however Windows or a spreadsheet has saved it."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ....project import ToolError


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """A byte order mark overrides `encoding`. A code page is never guessed: bytes that are not
    UTF-8 become lone surrogates, and are refused if they are in a field that we use.
    """
    with path.open("rb") as file:
        marked = _marked_encoding(file.read(4))
    encoding = marked or encoding
    try:
        with path.open(
            encoding=encoding or "utf-8", errors="strict" if encoding else "surrogateescape"
        ) as text:
            yield text
    except UnicodeDecodeError:
        raise ToolError(f"The file is not {encoding}, or is cut short or damaged.") from None
    except LookupError as error:
        if type(error) is not LookupError:
            raise
        raise ToolError(f"There is no encoding called {encoding}. Try cp1252 or cp932.") from None


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ToolError("This is a workbook or an archive. Save it as CSV, or unpack it.")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return None
