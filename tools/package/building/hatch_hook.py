"""Tells hatchling the package's version and files. See [tool.hatch] in pyproject.toml.

Hatchling would normally pack every file that git does not ignore. This hook gives it an exact list
instead, made only from files that git tracks.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Hatchling runs this file as a script, without the repository on the import path.
sys.path.insert(0, str(Path(__file__).parents[3]))

from tools.package import CommandError
from tools.package.building import tracked_files
from tools.package.building.release_contents import build_release
from tools.package.building.tracked_files import TrackedFiles
from tools.package.release import ARCHIVE_NAME, Release

ROOT = Path(__file__).parents[3]
IMPORT_NAME = "chalice_auth_starter"  # what tools/ is called in the wheel
SHARED_MODULES = ("tools/__init__.py", "tools/naming.py", "tools/version.py")


def package_version() -> str:
    """Includes the commit. Otherwise pip would not replace an older build of the same version."""
    _, release = _read_repository()
    return str(release.manifest)


class PackTrackedFiles(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            sys.exit("chalice-auth holds a fixed copy of the starter. Install it without -e.")
        tracked, release = _read_repository()
        if self.target_name == "wheel":
            files = _wheel_files(tracked, release)
        else:
            files = tracked.files | {tracked_files.GIT_INFO_FILE: tracked.git_info()}

        # Hatchling packs files from the disk, and these are generated or have new line endings.
        self._staging = tempfile.TemporaryDirectory()
        build_data["force_include"] = {}  # the sdist's defaults could include untracked files
        for name, content in files.items():
            path = Path(self._staging.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o755 if name in tracked.executables else 0o644)
            build_data["force_include"][str(path)] = name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._staging.cleanup()


def _read_repository() -> tuple[TrackedFiles, Release]:
    try:
        tracked = tracked_files.read(ROOT)
        return tracked, build_release(tracked)
    except CommandError as error:
        sys.exit(str(error))


def _wheel_files(tracked: TrackedFiles, release: Release) -> dict[str, bytes]:
    """The command's modules, and the archive of files that it copies into projects."""
    modules = {
        IMPORT_NAME + name.removeprefix("tools"): content
        for name, content in tracked.files.items()
        if _is_command_module(name)
    }
    return modules | {f"{IMPORT_NAME}/package/{ARCHIVE_NAME}": release.to_zip()}


def _is_command_module(name: str) -> bool:
    if name.startswith("tools/package/"):
        return name.endswith(".py") and not name.startswith("tools/package/building/")
    return name in SHARED_MODULES
