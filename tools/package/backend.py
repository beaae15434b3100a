"""Builds the wheel and the sdist, for pip and uv (PEP 517) and for `make package`.

A usual backend packs folders as they lie on the disk. This package holds a project that is worked
out from the tracked files, and needs nothing to be downloaded for that.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036 (pip builds first, and reads requires-python after)
    sys.exit("chalice-auth-starter needs Python 3.11 or later.")

import base64
import gzip
import hashlib
import io
import tarfile
import tomllib
from pathlib import Path

from . import Refusal, contents, source
from .release import ARCHIVE, Summary, zipped

ROOT = Path(__file__).parents[2]
NAME = "chalice_auth_starter"  # in the wheel, it stands where tools/ does here
BORROWED = ("__init__.py", "naming.py", "version.py")
ONLY_FOR_BUILDING = ("backend.py", "contents.py", "manual.py", "source.py")
WHEEL = f"Wheel-Version: 1.0\nGenerator: {NAME}\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    found = source.read(ROOT)
    release = contents.release_of(found)
    info = f"{NAME}-{release.summary}.dist-info"
    scripts = tomllib.loads(found.text("pyproject.toml"))["project"]["scripts"]
    entry_points = "[console_scripts]\n" + "".join(f"{k} = {v}\n" for k, v in scripts.items())

    files = {f"{NAME}/{name}": found.files[f"tools/{name}"] for name in BORROWED}
    for path in map(Path, found.files):
        if path.match("tools/package/*.py") and path.name not in ONLY_FOR_BUILDING:
            files[f"{NAME}/package/{path.name}"] = found.files[path.as_posix()]
    files |= {
        f"{NAME}/package/{ARCHIVE}": release.dump(),
        f"{info}/METADATA": _metadata(found, release.summary),
        f"{info}/WHEEL": WHEEL.encode(),
        f"{info}/entry_points.txt": entry_points.encode(),
        f"{info}/licenses/LICENSE": found.text("LICENSE").encode(),
    }
    listed = "".join(_listed(name, content) for name, content in files.items())
    files[f"{info}/RECORD"] = f"{listed}{info}/RECORD,,\n".encode()
    return _save(wheel_directory, f"{NAME}-{release.summary}-py3-none-any.whl", zipped(files))


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    found = source.read(ROOT)
    summary = contents.release_of(found).summary
    files = found.files | {"PKG-INFO": _metadata(found, summary), source.ANSWERS: found.answers()}
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(f"{NAME}-{summary}/{name}")
            entry.size, entry.mtime = len(content), found.age[0]
            entry.mode = 0o755 if name in found.executable else 0o644
            archive.addfile(entry, io.BytesIO(content))
    packed = gzip.compress(buffer.getvalue(), compresslevel=6, mtime=0)
    return _save(sdist_directory, f"{NAME}-{summary}.tar.gz", packed)


def _metadata(found: source.Source, summary: Summary) -> bytes:
    """The version names the commit, or pip would keep an earlier commit of the same number."""
    project = tomllib.loads(found.text("pyproject.toml"))["project"]
    return (
        f"Metadata-Version: 2.4\nName: {project['name']}\nVersion: {summary}\n"
        f"Summary: {project['description']}\nRequires-Python: {project['requires-python']}\n"
        f"License-Expression: {project['license']}\nLicense-File: LICENSE\n"
    ).encode()


def _listed(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def _save(folder: str, name: str, content: bytes) -> str:
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, name).write_bytes(content)
    return name


if __name__ == "__main__":
    try:
        for build in (build_wheel, build_sdist):
            print(Path(sys.argv[1], build(sys.argv[1])))
    except Refusal as refusal:
        sys.exit(str(refusal))
