""".chalice/starter.json: what the command has written into this project.

A run first notes its release as unfinished, and moves it to "holds" last. So after a break at any
point, each of the starter's files is one that the record knows, and is not taken for an edit.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..version import RECORD
from . import Refusal, disk
from .release import Summary

FORMAT = 1
ABOUT = "Written by chalice-auth, to tell the starter's files from yours. Commit it; never edit it."


@dataclass(frozen=True)
class Record:
    holds: Summary | None = None
    unfinished: list[Summary] = field(default_factory=list)

    @property
    def known(self) -> list[Summary]:
        """Each release that some of the project may be from."""
        return [*([self.holds] if self.holds else []), *self.unfinished]

    def dump(self) -> bytes:
        stored = {"about": ABOUT, "format": FORMAT} | asdict(self)
        return f"{json.dumps(stored, indent=1)}\n".encode()


def read(root: Path) -> Record:
    content = disk.read(root / RECORD)
    if content is None:
        return Record()
    try:
        stored = json.loads(content)
        if stored["format"] > FORMAT:
            raise Refusal(f"A later release wrote {RECORD}. Use that one, or a later one still.")
        holds = None if stored["holds"] is None else _summary(Summary(**stored["holds"]))
        return Record(holds, [_summary(Summary(**one)) for one in stored["unfinished"]])
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Refusal(f"{RECORD} is damaged. Restore it from git. Nothing was changed.") from None


def _summary(read: Summary) -> Summary:
    read.order()
    tables = [read.files, read.pins, read.functions, *read.functions.values()]
    if not (all(isinstance(one, dict) for one in tables) and isinstance(read.ignored, list)):
        raise TypeError
    # Files that it names get removed.
    if any(Path(name).is_absolute() or ".." in Path(name).parts for name in read.files):
        raise ValueError
    return read
