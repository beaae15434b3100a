"""`chalice-auth new NAME`: a renamed project, in a folder of that name."""

import json
import tempfile
from pathlib import Path

from .. import naming
from ..version import RECORD
from . import Refusal, config, disk
from .record import Record
from .release import Release


def new(parent: Path, release: Release, name: str) -> str:
    if problem := naming.problem(name, json.loads(release.seeds[config.FILE])["stages"]):
        raise Refusal(problem)
    root = parent / name
    if root.is_symlink() or (root.exists() and (root.is_file() or any(root.iterdir()))):
        raise Refusal(
            f"{name} is already here. Choose another name, or if it is a Chalice app, run in it: "
            "chalice-auth add"
        )

    files = release.files | release.seeds | {RECORD: Record(release.summary).dump()}
    files["README.md"] = files["README.md"].replace(b"{name}", name.encode())
    for file in naming.PLACES:
        text = naming.renamed(file, files[file].decode(), name)
        if text is None:
            raise Refusal(f"This release's {file} has no app_name in quotes to replace.")
        files[file] = text.encode()

    # The folder appears whole or not at all.
    with tempfile.TemporaryDirectory(prefix=f".{name}-", dir=parent) as scratch:
        for file, content in files.items():
            disk.write(Path(scratch, name, file), content, executable=file in release.executable)
        Path(scratch, name).replace(root)
    return f"Made {name}, from the starter {release.summary}. Next:\n\n  cd {name}\n  make dev"
