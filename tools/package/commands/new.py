"""`chalice-auth new NAME`: creates a project called NAME, in a new folder of that name."""

import json
import tempfile
from pathlib import Path

from ... import naming
from ...version import RECORD
from .. import CommandError, safe_files
from ..install_record import InstallRecord
from ..release import Release
from ..update import chalice_config


def new(parent: Path, release: Release, name: str) -> str:
    stages = json.loads(release.user_files[chalice_config.FILE])["stages"]
    if problem := naming.problem(name, stages):
        raise CommandError(problem)
    root = parent / name
    if root.is_symlink() or (root.exists() and (root.is_file() or any(root.iterdir()))):
        raise CommandError(
            f"{name} is already here. Choose another name, or if it is a Chalice app, run in it: "
            "chalice-auth add"
        )

    files = release.starter_files | release.user_files
    files[RECORD] = InstallRecord(release.manifest).to_bytes()
    files["README.md"] = files["README.md"].replace(b"{name}", name.encode())
    for file in naming.PLACES:
        text = naming.renamed(file, files[file].decode(), name)
        if text is None:
            raise CommandError(f"This release's {file} has no app_name in quotes to replace.")
        files[file] = text.encode()

    # Fill a temporary folder and rename it, so that an interruption leaves no partial project.
    with tempfile.TemporaryDirectory(prefix=f".{name}-", dir=parent) as temporary:
        staged = Path(temporary, name)
        for file, content in files.items():
            executable = file in release.executables
            safe_files.write_atomically(staged / file, content, executable=executable)
        staged.replace(root)
    return f"Made {name}, from the starter {release.manifest}. Next:\n\n  cd {name}\n  make dev"
