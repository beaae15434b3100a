"""Building the wheel and the sdist, and installing them with pip and uvx. No network is used."""

import importlib.metadata
import os
import subprocess
import sys
import tarfile
from types import SimpleNamespace
from zipfile import ZipFile

import pytest
from packaging.requirements import Requirement

from tests.template.deployment.checkout import script, share_venv
from tests.template.package.projects import (
    ExistingProject,
    git,
    make_repository,
    snapshot,
    write_files,
)
from tests.template.reliability import THOROUGH
from tools import version
from tools.package.building import tracked_files
from tools.package.release import Release

RELEASE_ZIP = "chalice_auth_starter/package/release.zip"
LOCAL_FILES = [
    *(".chalice/deployed/prod.json", ".chalice/policy-app.json", ".dev/kept/data.json", ".env"),
    *(".venv/lib/x.py", "tools/node_modules/x.js", "tools/__pycache__/x.pyc", "tools/mine.py"),
    *("chalicelib/brand/logo.svg", "chalicelib/auth/key.pem", "docs/notes.md", "infra/app.yaml"),
    *("tools/package/mine.py", "NOTICE", "LICENSE.mine", "hatch_build.py"),
]
TRACKED_USER_FILES = [LOCAL_FILES[0], LOCAL_FILES[1], "chalicelib/brand/logo.svg", "infra/app.yaml"]


def run(*command, cwd, **variables):
    process = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True)
    assert process.returncode == 0, process.stderr.decode()
    return process.stdout.decode()


def build_wheel(root, output_folder, **variables):
    options = ["--target", "wheel", "--directory", output_folder]
    run(sys.executable, "-m", "hatchling", "build", *options, cwd=root, **variables)
    [wheel] = output_folder.glob("*.whl")
    return wheel


def wheel_contents(path):
    with ZipFile(path) as wheel:
        return {name: wheel.read(name) for name in wheel.namelist()}


def repack_installed(name, folder):
    """Writes wheels of an installed pure-Python package and of its dependencies."""
    package = importlib.metadata.distribution(name)
    files = [file for file in package.files if file.parts[0] != ".." and file.suffix != ".pyc"]
    wheel_name = f"{name.replace('-', '_')}-{package.version}-py3-none-any.whl"
    with ZipFile(folder / wheel_name, "w") as wheel:
        for file in files:
            record = "".join(f"{path},,\n" for path in files) if file.name == "RECORD" else None
            wheel.writestr(str(file), record or file.read_binary())
    for requirement in map(Requirement, package.requires or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            repack_installed(requirement.name, folder)


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    """Options with which pip and uv fill their isolated build environment without an index."""
    folder = tmp_path_factory.mktemp("wheels")
    repack_installed("hatchling", folder)
    return ["--no-index", "--find-links", folder]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = make_repository(tmp_path_factory.mktemp("repository"))
    share_venv(root)
    write_files(root, dict.fromkeys(LOCAL_FILES, "a local secret"))
    git(root, "add", *TRACKED_USER_FILES)
    git(root, "commit", "-qm", "Deploy")
    ExistingProject(root).make("package")
    [wheel], [sdist] = root.glob("dist/*.whl"), root.glob("dist/*.tar.gz")
    number = (root / version.FILE).read_text().strip()
    return SimpleNamespace(
        root=root,
        wheel=wheel,
        sdist=sdist,
        version=f"{number}+g{git(root, 'rev-parse', 'HEAD')[:10]}",
    )


@pytest.fixture
def clone(built, tmp_path):
    git(tmp_path, "clone", "-q", built.root, "clone")
    return tmp_path / "clone"


def test_nothing_local_is_packed(built, tmp_path):
    with ZipFile(built.wheel) as wheel, tarfile.open(built.sdist) as sdist:
        packed = [wheel.read(name) for name in wheel.namelist()]
        packed += [sdist.extractfile(entry).read() for entry in sdist]
        release = Release.from_zip(wheel.extract(RELEASE_ZIP, tmp_path))
    packed += [*release.starter_files.values(), *release.user_files.values()]
    assert not any(b"a local secret" in content for content in packed)
    code = {
        name: content
        for name, content in release.starter_files.items()
        if name.startswith("chalicelib/")
    }
    del code["chalicelib/auth/LICENSE"]
    assert len(code) > 200
    assert code == {name: (built.root / name).read_bytes() for name in code}


def test_the_sdist_gives_the_same_wheel_with_no_git(built, tmp_path):
    run("tar", "xzf", built.sdist, cwd=tmp_path)
    [unpacked] = tmp_path.iterdir()
    assert build_wheel(unpacked, tmp_path, PATH="").read_bytes() == built.wheel.read_bytes()


def test_a_checkout_with_crlf_gives_the_same_code_and_release(built, tmp_path):
    git(tmp_path, "clone", "-q", "-c", "core.autocrlf=true", built.root, "clone")
    assert b"\r\n" in (tmp_path / "clone/tools/authctl").read_bytes()
    crlf = wheel_contents(build_wheel(tmp_path / "clone", tmp_path))
    expected = wheel_contents(built.wheel)
    differing = {name for name in crlf | expected if crlf.get(name) != expected.get(name)}
    # Hatchling copies the licence itself, with the checkout's line endings.
    assert {name.rpartition(".dist-info/")[2] for name in differing} <= {
        "licenses/LICENSE",
        "RECORD",
    }


def test_a_bad_version_a_link_or_a_missing_repository_fails_the_build(clone, tmp_path):
    (clone / version.FILE).write_text("2.0-beta\n")
    assert tracked_files.read(clone).build.endswith(".edited")
    with pytest.raises(AssertionError, match="three numbers"):
        build_wheel(clone, tmp_path)
    (clone / "docs/link.md").symlink_to(clone / ".git/config")
    git(clone, "add", "docs")
    with pytest.raises(AssertionError, match=r"none is packaged: docs/link\.md"):
        build_wheel(clone, tmp_path)
    (clone / ".git").rename(tmp_path / "away")
    with pytest.raises(AssertionError, match="Build from a clone, a git URL or an sdist"):
        build_wheel(clone, tmp_path)


def test_an_editable_install_is_refused(clone, tmp_path):
    code = f"import hatchling.build; hatchling.build.build_editable({str(tmp_path)!r})"
    with pytest.raises(AssertionError, match="Install it without -e"):
        run(sys.executable, "-c", code, cwd=clone)


@pytest.mark.parametrize("origin", ["wheel", *(["sdist", "git"] if THOROUGH else [])])
def test_pip_installs_a_command_that_needs_only_the_standard_library(
    built, offline, tmp_path, origin
):
    requirement = vars(built).get(origin, f"git+{built.root.as_uri()}")
    run(sys.executable, "-m", "venv", "--without-pip", "empty", cwd=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "empty/bin/python"]
    run(*pip, "install", *offline, "--no-cache-dir", requirement, cwd=tmp_path)
    command = tmp_path / "empty/bin/chalice-auth"
    assert run(command, "--version", cwd=tmp_path) == f"chalice-auth {built.version}\n"
    run(command, "new", "shop", cwd=tmp_path)
    assert version.held(tmp_path / "shop") == built.version
    assert os.access(tmp_path / "shop/tools/authctl", os.X_OK)
    assert "up to date" in run(command, "upgrade", cwd=tmp_path / "shop")


def test_uvx_upgrades_from_one_commit_to_the_next_and_not_back(built, clone, offline, tmp_path):
    def uvx(origin, *arguments, cwd):
        options = [*offline, "--no-config", "--python", sys.executable, "--from", origin]
        folders = {"UV_CACHE_DIR": str(tmp_path / "cache"), "UV_TOOL_DIR": str(tmp_path / "tools")}
        return run(script("uvx"), *options, "chalice-auth", *arguments, cwd=cwd, **folders)

    uvx(built.wheel, "new", "shop", cwd=tmp_path)
    write_files(clone, {"chalicelib/auth/fix.py": "FIXED = True\n"})
    git(clone, "add", "-A")
    git(clone, "commit", "-qm", "Fix")
    shop = tmp_path / "shop"
    output = uvx(f"git+{clone.as_uri()}", "upgrade", cwd=shop)
    assert output.startswith(f"Wrote chalicelib/auth/fix.py\nUpgraded from {built.version} to")
    assert version.held(shop).endswith(git(clone, "rev-parse", "HEAD")[:10])

    before = snapshot(shop)
    with pytest.raises(AssertionError, match="later than this command's"):
        uvx(built.wheel, "upgrade", cwd=shop)
    assert snapshot(shop) == before
