"""Our two changes to Chalice's zip, on small examples. The rehearsal checks the real one."""

import importlib.util
import subprocess
import sys
from pathlib import Path
from unittest import mock
from zipfile import ZipFile

import pytest
from chalice.deploy.packager import (
    DependencyBuilder,
    LambdaDeploymentPackager,
    MissingDependencyError,
    PipRunner,
)
from chalice.utils import OSUtils

from chalicelib.auth.deployer.bytecode import add_bytecode
from tools import project

TAG = sys.implementation.cache_tag


@pytest.fixture
def zip_path(tmp_path):
    path = tmp_path / "deployment.zip"
    with ZipFile(path, "w") as made:
        made.writestr("answer.py", "assert __debug__\nprint('from the source')\n")
        made.writestr(f"__pycache__/answer.{TAG}.pyc", "the deployer's stale cache")
        made.writestr("template.py", "def {{name}}(): ...")
    add_bytecode(str(path))
    return path


def test_stale_caches_go_and_files_that_are_not_python_stay(zip_path):
    with ZipFile(zip_path) as made:
        assert made.namelist() == ["answer.py", f"__pycache__/answer.{TAG}.pyc", "template.py"]
        assert made.read(f"__pycache__/answer.{TAG}.pyc")[:4] == importlib.util.MAGIC_NUMBER
    once = zip_path.read_bytes()
    add_bytecode(str(zip_path))
    assert zip_path.read_bytes() == once


@pytest.mark.parametrize("change", ["another Python", "another magic number", "an edit"])
def test_bytecode_that_does_not_fit_is_ignored(zip_path, tmp_path, change):
    ZipFile(zip_path).extractall(tmp_path)
    compiled = tmp_path / f"__pycache__/answer.{TAG}.pyc"
    compiled.write_bytes(compiled.read_bytes().replace(b"from the source", b"from the cache!"))

    def run():
        command = [sys.executable, "-B", "-c", "import answer"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert run() == "from the cache!"
    if change == "another Python":
        compiled.rename(compiled.with_name("answer.cpython-399.pyc"))
    elif change == "another magic number":
        compiled.write_bytes(b"\0\0" + compiled.read_bytes()[2:])
    else:
        (tmp_path / "answer.py").write_text("print('from the source')")
    assert run() == "from the source"


def test_a_wheel_too_new_for_lambda_stops_the_build_unless_vendored(tmp_path):
    project.load_app({})  # which amends Chalice
    pip = mock.create_autospec(PipRunner, instance=True)
    pip.download_all_dependencies.side_effect = lambda _, folder: Path(
        folder, "late-1.0-cp311-abi3-manylinux_2_39_x86_64.whl"
    ).touch()
    (tmp_path / "requirements.txt").write_text("late==1.0\n")

    def build():
        paths = str(tmp_path / "requirements.txt"), str(tmp_path / "site-packages")
        DependencyBuilder(OSUtils(), pip).build_site_packages("cp311", *paths)

    with pytest.raises(RuntimeError, match=r"no wheel for Lambda's cp311 of: late==1\.0"):
        build()
    (tmp_path / "vendor").mkdir()
    with pytest.raises(MissingDependencyError):  # which Chalice turns into a warning
        build()


def test_a_zip_is_readable_whatever_the_umask_and_never_reused_half_made_or_stale(tmp_path):
    project.load_app({})
    (tmp_path / "chalicelib").mkdir()
    for name, mode in {"app.py": 0o600, "chalicelib/a.py": 0o640, "chalicelib/run": 0o700}.items():
        (tmp_path / name).touch(mode)
    packager = LambdaDeploymentPackager(OSUtils(), mock.Mock(), mock.Mock())

    def build():
        path = packager.create_deployment_package(str(tmp_path), "python3.11")
        with ZipFile(path) as made:
            return path, {one.filename: one.external_attr >> 16 & 0o777 for one in made.infolist()}

    path, modes = build()
    assert (set(modes.values()), modes["chalicelib/run"]) == ({0o644, 0o755}, 0o755)
    ZipFile(path, "w").close()  # as Ctrl-C leaves it
    assert build() == (path, modes)
    (tmp_path / "chalicelib/a.py").rename(tmp_path / "chalicelib/b.py")
    assert "chalicelib/b.py" in build()[1]
