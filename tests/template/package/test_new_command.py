"""`chalice-auth new`, and the commands of the project that it makes."""

import re
import subprocess

import pytest

from chalicelib.auth.base.settings import Settings, SettingsError
from tests.template.deployment.checkout import share_venv
from tests.template.package.projects import Project, real_release, snapshot, write_files
from tests.template.reliability import THOROUGH
from tools import naming
from tools.package import cli, safe_files
from tools.package.building import project_docs


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("new") / "with a space", "shop")


def test_the_project_is_renamed_and_refers_to_no_repository_only_file(shop):
    assert shop.config["app_name"] == "shop"
    prod = shop.config["stages"]["prod"]["environment_variables"]
    assert prod == {"AUTH_UNVERIFIED_MAIL_PER_HOUR": "1000"}
    assert 'app_name="shop"' in (shop.root / "app.py").read_text()
    assert (shop.root / "README.md").read_text().startswith("# shop\n")
    left_out = r"tests[/.](template|formats|mutate)|tools[/.](bench|sample|package)\b|make bench"
    left_out += "|importlinter|lint-imports|schemathesis|playwright|build-system|hatch(ling|\\b)"
    for name in real_release().starter_files | real_release().user_files:
        assert not re.search(left_out, name)
        text = (shop.root / name).read_text(errors="replace")
        if not name.startswith("docs/"):
            assert not re.search(left_out, text), name
        elif project_docs.REPOSITORY_ONLY_TOPICS.search(text):
            assert project_docs.NOTICE in text, name
        links = re.findall(r"\]\((?!https?:)([^)#]+)", text) if name.endswith(".md") else []
        assert [link for link in links if not ((shop.root / name).parent / link).exists()] == []


def test_the_project_passes_make_check(shop):
    output = shop.make("check")
    assert "in the way of deploying prod" in output
    assert re.search(r"= \d+ passed in", output)


def test_the_project_runs_make_dev(shop, dev):
    share_venv(shop.root)
    with dev.log.open("w") as log:
        command = ["make", "dev", f"PORT={dev.port}"]
        dev.process = subprocess.Popen(command, cwd=shop.root, stdout=log, stderr=log)
    try:
        dev.says("Ready on")
        assert dev.get("/health") == {"status": "ok"}
        if THOROUGH:
            output = shop.run("tools/authctl", "doctor", "--stage=local", f"--port={dev.port}")
            assert f"Chalice Auth Starter {real_release().manifest}\n" in output
    finally:
        dev.process.terminate()
        dev.process.wait()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *[(name, "lower-case") for name in ("", "Shop", "my_shop", "../shop", ".", "a/b")],
        ("x" * 41, "does not fit with the stage prod"),
        *[(name, "is already here") for name in ("folder", "file", "link")],
    ],
)
def test_an_invalid_or_taken_name_is_refused(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(write_files(tmp_path, {"folder/mine": "x", "file": "x"}))
    (tmp_path / "link").symlink_to("nowhere")
    before = snapshot(tmp_path)
    with pytest.raises(SystemExit, match=message):
        cli.run(real_release(), ["new", name])
    assert snapshot(tmp_path) == before


def test_the_name_length_limit_matches_the_namespace_setting():
    assert (naming.fits("x" * 41, "dev"), naming.fits("x" * 42, "dev")) == (True, False)
    Settings.from_env({"AUTH_NAMESPACE": "x" * 41 + "-dev"})
    with pytest.raises(SettingsError):
        Settings.from_env({"AUTH_NAMESPACE": "x" * 42 + "-dev"})


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError("No space left on device")])
def test_an_interruption_leaves_no_partial_project(tmp_path, monkeypatch, stop):
    def write(path, *args, real=safe_files.write_atomically, **kwargs):
        if path.name == "app.py":
            raise stop
        real(path, *args, **kwargs)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop").mkdir()  # an existing folder is accepted if it is empty
    with monkeypatch.context() as patch:
        patch.setattr(safe_files, "write_atomically", write)
        with pytest.raises(SystemExit, match=f"Stopped.*{stop}.* can be run again"):
            cli.run(real_release(), ["new", "shop"])
    assert snapshot(tmp_path) == {"shop": None}
    cli.run(real_release(), ["new", "shop"])
    assert (tmp_path / "shop/app.py").exists()
