"""`chalice-auth new`, and the commands of the project that it makes."""

import re
import subprocess

import pytest

from chalicelib.auth.base.settings import Settings, SettingsError
from tests.template.deployment.checkout import share_venv
from tests.template.package.made import Project, put, real_release, state
from tests.template.reliability import THOROUGH
from tools import naming
from tools.package import command, disk, manual


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("new") / "with a space", "shop")


def test_it_is_renamed_and_nothing_in_it_points_at_what_was_left_out(shop):
    assert shop.config["app_name"] == "shop"
    prod = shop.config["stages"]["prod"]["environment_variables"]
    assert prod == {"AUTH_UNVERIFIED_MAIL_PER_HOUR": "1000"}
    assert 'app_name="shop"' in (shop.root / "app.py").read_text()
    assert (shop.root / "README.md").read_text().startswith("# shop\n")
    left_out = r"tests[/.](template|formats|mutate)|tools[/.](bench|sample|package)\b|make bench"
    left_out += "|importlinter|lint-imports|schemathesis|playwright|build-system"
    for name in real_release().files | real_release().seeds:
        assert not re.search(left_out, name)
        text = (shop.root / name).read_text(errors="replace")
        if not name.startswith("docs/"):
            assert not re.search(left_out, text), name
        elif manual.NOT_IN_A_PROJECT.search(text):
            assert manual.NOTICE in text, name
        links = re.findall(r"\]\((?!https?:)([^)#]+)", text) if name.endswith(".md") else []
        assert [one for one in links if not (shop.root / name).parent.joinpath(one).exists()] == []


def test_it_passes_make_check(shop):
    output = shop.make("check")
    assert "in the way of deploying prod" in output
    assert re.search(r"= \d+ passed in", output)


def test_it_runs_make_dev(shop, dev):
    share_venv(shop.root)
    with dev.log.open("w") as log:
        making = ["make", "dev", f"PORT={dev.port}"]
        dev.process = subprocess.Popen(making, cwd=shop.root, stdout=log, stderr=log)
    try:
        dev.says("Ready on")
        assert dev.get("/health") == {"status": "ok"}
        if THOROUGH:
            said = shop.run("tools/authctl", "doctor", "--stage=local", f"--port={dev.port}")
            assert f"Chalice Auth Starter {real_release().summary}\n" in said
    finally:
        dev.process.terminate()
        dev.process.wait()


@pytest.mark.parametrize(
    ("name", "said"),
    [
        *[(name, "lower-case") for name in ("", "Shop", "my_shop", "../shop", ".", "a/b")],
        ("x" * 41, "does not fit with the stage prod"),
        *[(name, "is already here") for name in ("folder", "file", "link")],
    ],
)
def test_a_name_that_will_not_do_is_refused(tmp_path, monkeypatch, name, said):
    monkeypatch.chdir(put(tmp_path, {"folder/mine": "x", "file": "x"}))
    (tmp_path / "link").symlink_to("nowhere")
    before = state(tmp_path)
    with pytest.raises(SystemExit, match=said):
        command.run(real_release(), ["new", name])
    assert state(tmp_path) == before


def test_the_longest_name_is_the_longest_that_the_app_starts_with():
    assert (naming.fits("x" * 41, "dev"), naming.fits("x" * 42, "dev")) == (True, False)
    Settings.from_env({"AUTH_NAMESPACE": "x" * 41 + "-dev"})
    with pytest.raises(SettingsError):
        Settings.from_env({"AUTH_NAMESPACE": "x" * 42 + "-dev"})


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError("No space left on device")])
def test_a_break_leaves_no_half_of_a_project(tmp_path, monkeypatch, stop):
    def write(path, *given, real=disk.write, **more):
        if path.name == "app.py":
            raise stop
        real(path, *given, **more)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop").mkdir()  # an empty one will do
    with monkeypatch.context() as patch:
        patch.setattr(disk, "write", write)
        with pytest.raises(SystemExit, match=f"Stopped.*{stop}.* can be run again"):
            command.run(real_release(), ["new", "shop"])
    assert state(tmp_path) == {"shop": None}
    command.run(real_release(), ["new", "shop"])
    assert (tmp_path / "shop/app.py").exists()
