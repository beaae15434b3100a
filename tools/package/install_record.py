""".chalice/starter.json: the record of which releases the command has written into a project.

A run first records its release as unfinished, then changes the files, and last records the release
as installed. So if a run is interrupted, each of the starter's files still matches a recorded
release, and the next run does not mistake the file for a user's edit.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..version import RECORD
from . import CommandError, safe_files
from .release import Manifest

FORMAT = 1
ABOUT = "Written by chalice-auth, to tell the starter's files from yours. Commit it; never edit it."


@dataclass(frozen=True)
class InstallRecord:
    installed: Manifest | None = None  # stored as "holds"
    unfinished: list[Manifest] = field(default_factory=list)

    @property
    def manifests(self) -> list[Manifest]:
        """Every release that may have written some of the project's files."""
        return [self.installed, *self.unfinished] if self.installed else list(self.unfinished)

    def to_bytes(self) -> bytes:
        stored = {
            "about": ABOUT,
            "format": FORMAT,
            "holds": self.installed.to_json() if self.installed else None,
            "unfinished": [manifest.to_json() for manifest in self.unfinished],
        }
        return f"{json.dumps(stored, indent=1)}\n".encode()


def read(root: Path) -> InstallRecord:
    """Returns an empty record if the project has none."""
    content = safe_files.read(root / RECORD)
    if content is None:
        return InstallRecord()
    try:
        stored = json.loads(content)
        if stored["format"] > FORMAT:
            raise CommandError(
                f"A later release wrote {RECORD}. Use that one, or a later one still."
            )
        installed = None if stored["holds"] is None else _parse_manifest(stored["holds"])
        return InstallRecord(installed, [_parse_manifest(entry) for entry in stored["unfinished"]])
    except (ValueError, LookupError, TypeError, AttributeError):
        raise CommandError(
            f"{RECORD} is damaged. Restore it from git. Nothing was changed."
        ) from None


def _parse_manifest(stored: dict[str, Any]) -> Manifest:
    manifest = Manifest.from_json(stored)
    manifest.sort_key()  # validates the version and the commit order
    functions = manifest.lambda_functions
    mappings = [manifest.file_hashes, manifest.pins, functions, *functions.values()]
    if not all(isinstance(mapping, dict) for mapping in mappings):
        raise TypeError
    if not isinstance(manifest.gitignore_lines, list):
        raise TypeError
    # Path traversal: an upgrade may delete these files, so they must be inside the project.
    if any(path.is_absolute() or ".." in path.parts for path in map(Path, manifest.file_hashes)):
        raise ValueError
    return manifest
