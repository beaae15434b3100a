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
from .slim_models import slim_copy

_DONE = b"with bytecode and slim models, for all to read"


def is_finished(zip_path: str) -> bool:
    """Chalice reuses any zip of the right name, even one that Ctrl-C cut short."""
    try:
        with ZipFile(zip_path) as archive:
            return archive.comment == _DONE
    except (BadZipFile, FileNotFoundError):
        return False


def add_bytecode(zip_path: str) -> None:
    with ZipFile(zip_path) as plain, tempfile.TemporaryDirectory() as scratch:
        if plain.comment == _DONE:
            return
        with ZipFile(f"{zip_path}.new", "w", ZIP_DEFLATED) as compiled:
            compiled.comment = _DONE
            for entry in plain.infolist():
                # Chalice copies the deployer's own caches too, and those may be stale.
                if "__pycache__" in entry.filename or is_unused(entry.filename):
                    continue
                content = plain.read(entry)
                # Lambda runs as another user, whatever the deployer's umask.
                runs = entry.external_attr >> 16 & 0o111 or entry.is_dir()
                kind = stat.S_IFDIR if entry.is_dir() else stat.S_IFREG
                entry.external_attr = (kind | (0o755 if runs else 0o644)) << 16
                compiled.writestr(entry, content)
                if slim := slim_copy(entry.filename, content):
                    compiled.writestr(_beside(entry, slim[0]), slim[1], ZIP_DEFLATED)
                if entry.filename.endswith(".py"):
                    _add_compiled(compiled, entry, content, Path(scratch))
    os.replace(f"{zip_path}.new", zip_path)


def _add_compiled(compiled: ZipFile, entry: ZipInfo, source: bytes, scratch: Path) -> None:
    (scratch / "source.py").write_bytes(source)
    # A zip's dates do not survive, so validity rests on a hash of the source. Nobody edits a
    # package in Lambda's console, so there the hash need not be worked out at every start.
    modes, folder = py_compile.PycInvalidationMode, PurePosixPath(entry.filename).parts[:-1]
    mode = modes.CHECKED_HASH if folder[:1] in ((), ("chalicelib",)) else modes.UNCHECKED_HASH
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
        _beside(entry, str(name)), (scratch / "source.pyc").read_bytes(), ZIP_DEFLATED
    )


def _beside(entry: ZipInfo, name: str) -> ZipInfo:
    target = ZipInfo(name, entry.date_time)
    target.external_attr = entry.external_attr
    return target
