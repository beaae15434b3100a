"""A release: the files that a project gets, their manifest, and the zip archive that holds both."""

import hashlib
import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from . import CommandError

ARCHIVE_NAME = "release.zip"
# Each key of a manifest in .chalice/starter.json, and its field. The keys must not change.
STORED_FIELDS = {
    "version": "version",
    "build": "build",
    "age": "commit_order",
    "files": "file_hashes",
    "pins": "pins",
    "functions": "lambda_functions",
    "ignored": "gitignore_lines",
}


@dataclass(frozen=True)
class Manifest:
    """What a release writes into a project. An upgrade uses this to detect the user's edits."""

    version: str  # as in tools/VERSION
    build: str  # names the commit, and follows the "+" in the full version
    commit_order: list[int]  # the commit's time, then the number of commits to break a tie
    file_hashes: dict[str, str]  # for each of the starter's files
    pins: dict[str, str]  # the version of each package in requirements.txt
    lambda_functions: dict[str, dict[str, Any]]  # as in .chalice/config.json
    gitignore_lines: list[str]

    def __str__(self) -> str:
        return f"{self.version}+{self.build}"

    def sort_key(self) -> tuple[list[int], list[int]]:
        """A later release has a greater key. Raises CommandError if the version is malformed."""
        if not re.fullmatch(r"\d+\.\d+\.\d+", self.version):
            raise CommandError(f"A version is three numbers, like 1.2.0, not {self.version!r}.")
        version_numbers = [int(part) for part in self.version.split(".")]
        return version_numbers, [int(number) for number in self.commit_order]

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, field) for key, field in STORED_FIELDS.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Manifest":
        return cls(**{STORED_FIELDS[key]: value for key, value in stored.items()})


@dataclass(frozen=True)
class Release:
    manifest: Manifest
    starter_files: dict[str, bytes]  # `upgrade` replaces these
    user_files: dict[str, bytes]  # written once, and then owned by the user
    executables: list[str]

    def to_zip(self) -> bytes:
        """The wheel holds the release as one archive, so that pip does not compile its modules.

        The archive has no timestamps, so one commit always gives the same bytes.
        """
        metadata = {"manifest": self.manifest.to_json(), "executables": self.executables}
        entries = (
            {"metadata.json": json.dumps(metadata).encode()}
            | {f"starter/{name}": content for name, content in self.starter_files.items()}
            | {f"user/{name}": content for name, content in self.user_files.items()}
        )
        buffer = io.BytesIO()
        with ZipFile(buffer, "w") as archive:
            for name, content in entries.items():
                entry = ZipInfo(name)
                entry.external_attr = 0o100644 << 16  # a regular file, rw-r--r--
                archive.writestr(entry, content, ZIP_DEFLATED)
        return buffer.getvalue()

    @classmethod
    def from_zip(cls, path: Path) -> "Release":
        with ZipFile(path) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}

        def files_in(folder: str) -> dict[str, bytes]:
            return {
                name.removeprefix(folder): content
                for name, content in entries.items()
                if name.startswith(folder)
            }

        metadata = json.loads(entries["metadata.json"])
        manifest = Manifest.from_json(metadata["manifest"])
        return cls(manifest, files_in("starter/"), files_in("user/"), metadata["executables"])


def normalize_newlines(content: bytes) -> bytes:
    """Git may check out text with CRLF, which must not count as an edit.

    A file that contains a NUL byte is binary, as in git, and is left unchanged.
    """
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def file_hash(content: bytes) -> str:
    return hashlib.sha256(normalize_newlines(content)).hexdigest()
