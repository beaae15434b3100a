"""What one release gives a project, and how the wheel holds it."""

import hashlib
import io
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from . import Refusal

ARCHIVE = "release.zip"


@dataclass(frozen=True)
class Summary:
    """What a project must remember of a release, to tell the user's edits from a later one's."""

    version: str
    build: str
    age: list[int]
    files: dict[str, str]  # the digest of each of the starter's files
    pins: dict[str, str]  # in requirements.txt
    functions: dict[str, dict[str, Any]]  # "lambda_functions" in config.json
    ignored: list[str]  # in .gitignore

    def __str__(self) -> str:
        return f"{self.version}+{self.build}"

    def order(self) -> tuple[list[int], list[int]]:
        if not re.fullmatch(r"\d+\.\d+\.\d+", self.version):
            raise Refusal(f"A version is three numbers, like 1.2.0, not {self.version!r}.")
        return [int(part) for part in self.version.split(".")], [int(one) for one in self.age]


@dataclass(frozen=True)
class Release:
    summary: Summary
    files: dict[str, bytes]  # the starter's, which `upgrade` replaces
    seeds: dict[str, bytes]  # written once, and the user's from then on
    executable: list[str]

    def dump(self) -> bytes:
        """One archive, or pip would take a project's modules for its own and compile them."""
        about = {"summary": asdict(self.summary), "executable": self.executable}
        return zipped(
            {"about.json": json.dumps(about).encode()}
            | {f"files/{name}": content for name, content in self.files.items()}
            | {f"seeds/{name}": content for name, content in self.seeds.items()}
        )

    @classmethod
    def load(cls, path: Path) -> "Release":
        with ZipFile(path) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}

        def under(folder: str) -> dict[str, bytes]:
            return {k.removeprefix(folder): v for k, v in entries.items() if k.startswith(folder)}

        about = json.loads(entries["about.json"])
        summary = Summary(**about["summary"])
        return cls(summary, under("files/"), under("seeds/"), about["executable"])


def zipped(files: dict[str, bytes]) -> bytes:
    """With no dates in it, so that one commit always gives the same bytes."""
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, ZIP_DEFLATED)
    return buffer.getvalue()


def with_lf(content: bytes) -> bytes:
    """Git may check text out with CRLF, which is no edit. Like git, it takes a NUL for not text."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def digest(content: bytes) -> str:
    return hashlib.sha256(with_lf(content)).hexdigest()
