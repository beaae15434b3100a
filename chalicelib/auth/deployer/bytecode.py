"""Adding bytecode to the deployment zip.

Lambda cannot write bytecode, so without this it compiles every module at every cold start. The
sources stay in the zip, and each .pyc is named for the Python that made it: any other Python
ignores it and compiles as before.
"""

import os
import py_compile
import stat
import sys
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from .babel_locales import is_unused
from .slim_botocore_models import slim_copy

_FINISHED_COMMENT = b"with bytecode and slim models, for all to read"


def is_finished(zip_path: str) -> bool:
    """Chalice reuses any zip of the right name, even one that Ctrl-C cut short."""
    try:
        with ZipFile(zip_path) as archive:
            return archive.comment == _FINISHED_COMMENT
    except (BadZipFile, FileNotFoundError):
        return False


def add_bytecode(zip_path: str) -> None:
    with ZipFile(zip_path) as plain, tempfile.TemporaryDirectory() as scratch:
        if plain.comment == _FINISHED_COMMENT:
            return
        with ZipFile(f"{zip_path}.new", "w", ZIP_DEFLATED) as compiled:
            compiled.comment = _FINISHED_COMMENT
            for entry in plain.infolist():
                # Chalice copies the deployer's own caches too, and those may be stale.
                if "__pycache__" in entry.filename or is_unused(entry.filename):
                    continue
                content = plain.read(entry)
                # Lambda runs as another user, whatever the deployer's umask.
                is_executable = entry.external_attr >> 16 & 0o111 or entry.is_dir()
                kind = stat.S_IFDIR if entry.is_dir() else stat.S_IFREG
                entry.external_attr = (kind | (0o755 if is_executable else 0o644)) << 16
                compiled.writestr(entry, content)
                if slim := slim_copy(entry.filename, content):
                    slim_name, slim_text = slim
                    compiled.writestr(_entry_like(entry, slim_name), slim_text, ZIP_DEFLATED)
                if entry.filename.endswith(".py"):
                    _add_compiled(compiled, entry, content, Path(scratch))
    os.replace(f"{zip_path}.new", zip_path)


def _add_compiled(compiled: ZipFile, entry: ZipInfo, source: bytes, scratch: Path) -> None:
    (scratch / "source.py").write_bytes(source)
    # File times do not survive the zip, so a .pyc is validated by a hash of its source. Nobody
    # edits a dependency in Lambda's console, so those hashes need not be checked at every start.
    modes = py_compile.PycInvalidationMode
    folder = PurePosixPath(entry.filename).parts[:-1]
    is_app_code = not folder or folder[0] == "chalicelib"
    mode = modes.CHECKED_HASH if is_app_code else modes.UNCHECKED_HASH
    try:
        with warnings.catch_warnings(action="ignore"):
            py_compile.compile(
                str(scratch / "source.py"),
                str(scratch / "source.pyc"),
                dfile=entry.filename,
                doraise=True,
                optimize=0,
                invalidation_mode=mode,
            )
    except py_compile.PyCompileError:
        return  # packages ship templates and samples that end in .py
    path = PurePosixPath(entry.filename)
    name = path.parent / "__pycache__" / f"{path.stem}.{sys.implementation.cache_tag}.pyc"
    compiled.writestr(
        _entry_like(entry, str(name)), (scratch / "source.pyc").read_bytes(), ZIP_DEFLATED
    )


def _entry_like(entry: ZipInfo, name: str) -> ZipInfo:
    target = ZipInfo(name, entry.date_time)
    target.external_attr = entry.external_attr
    return target
