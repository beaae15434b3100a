"""The wheel and the sdist, and the command as pip and uvx install it. None of it needs an index."""

import os
import subprocess
import sys
import tarfile
from types import SimpleNamespace
from unittest import mock
from zipfile import ZipFile

import pytest

from tests.template.deployment.checkout import script
from tests.template.package.made import git, put, repository, state
from tests.template.reliability import THOROUGH
from tools import version
from tools.package import Refusal, backend, contents, source
from tools.package.release import Release

STRAY = [
    *(".chalice/deployed/prod.json", ".chalice/policy-app.json", ".dev/kept/data.json", ".env"),
    *(".venv/lib/x.py", "tools/node_modules/x.js", "tools/__pycache__/x.pyc", "tools/mine.py"),
    *("chalicelib/brand/logo.svg", "chalicelib/auth/key.pem", "docs/notes.md", "infra/app.yaml"),
]
TRACKED_BUT_THE_APPS = [STRAY[0], STRAY[1], "chalicelib/brand/logo.svg", "infra/app.yaml"]


def build(root, into, what=backend.build_wheel):
    with mock.patch.object(backend, "ROOT", root):
        return into / what(str(into))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = repository(tmp_path_factory.mktemp("repository"))
    put(root, dict.fromkeys(STRAY, "a local secret"))
    git(root, "add", *TRACKED_BUT_THE_APPS)
    git(root, "commit", "-qm", "Deploy")
    into = tmp_path_factory.mktemp("dist")
    number = (root / version.FILE).read_text().strip()
    return SimpleNamespace(
        root=root,
        wheel=build(root, into),
        sdist=build(root, into, backend.build_sdist),
        version=f"{number}+g{git(root, 'rev-parse', 'HEAD')[:10]}",
    )


@pytest.fixture
def clone(built, tmp_path):
    git(tmp_path, "clone", "-q", built.root, "clone")
    return tmp_path / "clone"


def run(*command, cwd, **variables):
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_nothing_local_is_packed(built, tmp_path):
    with ZipFile(built.wheel) as wheel, tarfile.open(built.sdist) as sdist:
        packed = [wheel.read(name) for name in wheel.namelist()]
        packed += [sdist.extractfile(entry).read() for entry in sdist]
        release = Release.load(wheel.extract(f"{backend.NAME}/package/release.zip", tmp_path))
    packed += [*release.files.values(), *release.seeds.values()]
    assert not any(b"a local secret" in content for content in packed)
    code = {name: one for name, one in release.files.items() if name.startswith("chalicelib/")}
    del code["chalicelib/auth/LICENSE"]
    assert len(code) > 200
    assert code == {name: (built.root / name).read_bytes() for name in code}


def test_the_sdist_gives_the_same_wheel_with_no_git(built, tmp_path):
    run("tar", "xzf", built.sdist, cwd=tmp_path)
    [unpacked] = tmp_path.iterdir()
    run(sys.executable, "-S", "-m", "tools.package.backend", tmp_path, cwd=unpacked, PATH="")
    assert (tmp_path / built.wheel.name).read_bytes() == built.wheel.read_bytes()


def test_a_checkout_with_crlf_gives_the_same_wheel(built, tmp_path):
    git(tmp_path, "clone", "-q", "-c", "core.autocrlf=true", built.root, "clone")
    assert b"\r\n" in (tmp_path / "clone/tools/authctl").read_bytes()
    assert build(tmp_path / "clone", tmp_path).read_bytes() == built.wheel.read_bytes()


def test_what_cannot_be_packed_rightly_is_named(clone, tmp_path):
    (clone / version.FILE).write_text("2.0-beta\n")
    assert source.read(clone).build.endswith(".edited")
    with pytest.raises(Refusal, match="three numbers"):
        contents.release_of(source.read(clone))
    (clone / "docs/link.md").symlink_to(clone / ".git/config")
    git(clone, "add", "docs")
    with pytest.raises(Refusal, match=r"none is packaged: docs/link\.md"):
        source.read(clone)
    (clone / ".git").rename(tmp_path / "away")
    with pytest.raises(Refusal, match="Build from a clone, a git URL or an sdist"):
        source.read(clone)


@pytest.mark.parametrize("given", ["wheel", *(["sdist", "git"] if THOROUGH else [])])
def test_pip_installs_a_command_that_needs_only_the_standard_library(built, tmp_path, given):
    where = vars(built).get(given, f"git+{built.root.as_uri()}")
    run(sys.executable, "-m", "venv", "--without-pip", "empty", cwd=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "empty/bin/python"]
    run(*pip, "install", "--no-index", "--no-cache-dir", where, cwd=tmp_path)
    command = tmp_path / "empty/bin/chalice-auth"
    assert run(command, "--version", cwd=tmp_path) == f"chalice-auth {built.version}\n"
    run(command, "new", "shop", cwd=tmp_path)
    assert version.held(tmp_path / "shop") == built.version
    assert os.access(tmp_path / "shop/tools/authctl", os.X_OK)
    assert "up to date" in run(command, "upgrade", cwd=tmp_path / "shop")


def test_uvx_upgrades_from_one_commit_to_the_next_and_not_back(built, clone, tmp_path):
    def uvx(origin, *arguments, cwd):
        options = ["--no-index", "--no-config", "--python", sys.executable, "--from", origin]
        folders = {"UV_CACHE_DIR": str(tmp_path / "cache"), "UV_TOOL_DIR": str(tmp_path / "tools")}
        return run(script("uvx"), *options, "chalice-auth", *arguments, cwd=cwd, **folders)

    uvx(built.wheel, "new", "shop", cwd=tmp_path)
    put(clone, {"chalicelib/auth/fix.py": "FIXED = True\n"})
    git(clone, "add", "-A")
    git(clone, "commit", "-qm", "Fix")
    shop = tmp_path / "shop"
    said = uvx(f"git+{clone.as_uri()}", "upgrade", cwd=shop)
    assert said.startswith(f"Wrote chalicelib/auth/fix.py\nUpgraded from {built.version} to")
    assert version.held(shop).endswith(git(clone, "rev-parse", "HEAD")[:10])

    before = state(shop)
    with pytest.raises(AssertionError, match="later than this command's"):
        uvx(built.wheel, "upgrade", cwd=shop)
    assert state(shop) == before
