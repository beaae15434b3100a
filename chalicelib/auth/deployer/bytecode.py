"""Adding bytecode to the deployment zip.

Lambda cannot write bytecode, so without this it compiles every module at every cold start. The
sources stay in the zip, and each .pyc is named for the Python that made it: any other Python
ignores it and compiles as before.
"""

import os
import py_compile
import sys
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

_DONE = b"with bytecode"


def add_bytecode(zip_path: str) -> None:
    with ZipFile(zip_path) as plain, tempfile.TemporaryDirectory() as scratch:
        if plain.comment == _DONE:
            return
        with ZipFile(f"{zip_path}.new", "w", ZIP_DEFLATED) as compiled:
            compiled.comment = _DONE
            for entry in plain.infolist():
                # Chalice copies the deployer's own caches too, and those may be stale.
                if "__pycache__" in entry.filename:
                    continue
                content = plain.read(entry)
                compiled.writestr(entry, content)
                if entry.filename.endswith(".py"):
                    _add_compiled(compiled, entry, content, Path(scratch))
    os.replace(f"{zip_path}.new", zip_path)


def _add_compiled(compiled: ZipFile, entry: ZipInfo, source: bytes, scratch: Path) -> None:
    (scratch / "source.py").write_bytes(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            py_compile.compile(
                str(scratch / "source.py"),
                str(scratch / "source.pyc"),
                dfile=entry.filename,
                doraise=True,
                optimize=0,
                # A zip's dates do not survive, so validity rests on a hash of the source.
                invalidation_mode=py_compile.PycInvalidationMode.CHECKED_HASH,
            )
    except py_compile.PyCompileError:
        return  # packages ship templates and samples that end in .py
    path = PurePosixPath(entry.filename)
    name = path.parent / "__pycache__" / f"{path.stem}.{sys.implementation.cache_tag}.pyc"
    target = ZipInfo(str(name), entry.date_time)
    target.external_attr = entry.external_attr
    compiled.writestr(target, (scratch / "source.pyc").read_bytes(), ZIP_DEFLATED)
