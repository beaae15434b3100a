"""`chalice-auth add`, including in apps whose files have the same names as the starter's."""

import json

import pytest

from tests.template.package.fake_releases import (
    CONFIG,
    error_from,
    plain_app,
    read_config,
    release_1,
    release_2,
)
from tests.template.package.projects import ExistingProject, real_release, snapshot, write_files
from tests.template.reliability import THOROUGH
from tools.package.commands.add import add
from tools.package.commands.upgrade import upgrade

USER_FILES = {
    "Makefile": "test:\n\techo mine\n",
    "pyproject.toml": "[tool.black]\n",
    "README.md": "Mine\n",
    "tests/conftest.py": "import pytest\n\n@pytest.fixture\ndef mine():\n    return 7\n",
    "tests/helpers.py": "SEVEN = 7\n",
    "chalicelib/__init__.py": "VALUE = 1\n",
    "tools/__init__.py": "MINE = 1\n",
    "tools/seed.py": "print()\n",
    "docs/api.md": "My API\n",
}
ROUTES = """
    from chalicelib.auth import Auth

    auth = Auth(app)

    @app.route("/mine")
    def mine():
        return {"user": auth.user.id}
"""
USER_TEST = """
    import helpers

    def test_mine(client, signed_in, mine):
        assert (client.get("/mine").status, signed_in.get("/mine").status) == (401, 200)
        assert mine == helpers.SEVEN
"""


def test_an_app_keeps_its_files_and_is_told_what_is_left(tmp_path):
    before = snapshot(plain_app(tmp_path, USER_FILES))
    output = add(tmp_path, real_release())
    after = snapshot(tmp_path)
    assert {name for name in before if after[name] != before[name]} == {CONFIG, "requirements.txt"}
    for step in (
        *(
            "auth = Auth(app)",
            "policy-app.json",
            '"log_retention_in_days"',
            "pyproject.toml.starter",
        ),
        *("make -f tools/starter.mk", "from tests.auth_fixtures import *", "Move your code out"),
    ):
        assert step in output
    assert (add(tmp_path, real_release()), snapshot(tmp_path)) == (output, after)

    app = ExistingProject(tmp_path)
    app.append("app.py", ROUTES)
    app.write(
        "tests/conftest.py", f"from tests.auth_fixtures import *\n{USER_FILES['tests/conftest.py']}"
    )
    app.write("tests/test_mine.py", USER_TEST)
    if THOROUGH:
        assert "1 passed" in app.make("-f", "tools/starter.mk", "preflight", "test")
    assert "Auth(app)" not in add(tmp_path, real_release())


def test_a_plain_app_gets_what_a_new_project_has(tmp_path):
    plain_app(tmp_path, {"chalicelib/__init__.py": "", ".gitignore": "mine"})
    output = add(tmp_path, release_1())
    for name in ("Makefile", "pyproject.toml", "tests/conftest.py", "tests/__init__.py"):
        assert (tmp_path / name).read_bytes() == release_1().user_files[name]
        assert name not in output
    assert (tmp_path / "chalicelib/__init__.py").read_text() == "from . import auth\n"
    assert (tmp_path / ".gitignore").read_text() == "mine\n.dev/\n"
    assert read_config(tmp_path)["lambda_functions"] == release_1().manifest.lambda_functions
    assert '\n    "autogen_policy": false' in (tmp_path / CONFIG).read_text()
    assert "log_retention_in_days" not in read_config(tmp_path)  # it would delete old logs


@pytest.mark.parametrize(
    ("user_file", "starter_file"), [("GNUmakefile", "Makefile"), ("setup.cfg", "pyproject.toml")]
)
def test_no_file_is_added_that_would_override_the_users(tmp_path, user_file, starter_file):
    assert starter_file in add(plain_app(tmp_path, {user_file: "mine"}), release_1())
    assert not (tmp_path / starter_file).exists()


def test_a_dot_starter_file_is_upgraded_and_gets_its_own_name_once_that_is_free(tmp_path):
    add(plain_app(tmp_path, USER_FILES), release_1())
    (tmp_path / "chalicelib/__init__.py").unlink()
    upgrade(tmp_path, release_2())
    assert (tmp_path / "docs/api.md").read_text() == "My API\n"
    assert (tmp_path / "docs/api.md.starter").read_text() == "two\n"
    assert (tmp_path / "chalicelib/__init__.py").read_text() == "from . import auth\n"
    assert not (tmp_path / "chalicelib/__init__.py.starter").exists()


def test_the_users_pins_are_kept_and_differences_are_reported(tmp_path):
    original = b"# six==0\r\npyjwt[crypto] >= 1  # why\r\nboto3-stubs==9\r\nSix==1.0\r\nrequests"
    output = add(plain_app(tmp_path, {"requirements.txt": original}), release_1())
    kept, _, added = (
        (tmp_path / "requirements.txt").read_bytes().partition(b"\r\n\r\n# For sign-in")
    )
    assert (kept, added.split(b"\r\n")[1:]) == (original, [b"boto3==1.0", b""])
    assert "has pyjwt[crypto] >= 1, and the starter is tested with 2.0" in output
    assert "Six" not in output


def test_requirements_with_hashes_are_not_edited(tmp_path):
    original = "six==1.0 \\\n    --hash=sha256:00\n"
    output = add(plain_app(tmp_path, {"requirements.txt": original}), release_1())
    assert "make it anew with these: PyJWT==2.0 boto3==1.0\n" in output
    assert "make it anew with these: PyJWT==2.1" in error_from(upgrade, tmp_path, release_2())
    assert (tmp_path / "requirements.txt").read_text() == original


def test_the_users_settings_are_kept_and_conflicts_are_reported(tmp_path):
    original = {
        "app_name": "my_shop",
        "autogen_policy": True,
        "lambda_memory_size": 3000,
        "lambda_functions": {"api_handler": {"lambda_timeout": 9}, "job": {"tags": {"é": "ü"}}},
        "stages": {"live": {"lambda_timeout": 300}},
    }
    plain_app(tmp_path, {CONFIG: json.dumps(original)})
    (tmp_path / CONFIG).chmod(0o600)
    output = add(tmp_path, release_1())
    original["lambda_functions"]["api_handler"]["lambda_memory_size"] = 512
    original["lambda_functions"]["old"] = {"a": 1}
    assert (read_config(tmp_path), (tmp_path / CONFIG).stat().st_mode & 0o777) == (original, 0o600)
    for step in (
        *('a stage called "dev"', "in my_shop-live", 'Set "autogen_policy" to false'),
        *('now get "lambda_memory_size"', 'live sets "lambda_timeout"', 'your "lambda_timeout", 9'),
    ):
        assert step in output


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"tools/authctl": "mine"}, "tools/authctl is yours"),
        ({"chalicelib/auth.py": "mine"}, "chalicelib/auth.py is yours, and is imported as"),
        ({"chalicelib/auth/changes/__init__.py": ""}, "changes/__init__.py is yours"),
        ({"tools.py": "mine"}, "tools.py is yours"),
        ({"docs": "mine"}, "docs is a file"),
        ({"tools/VERSION/mine": ""}, "tools/VERSION is a folder"),
        ({CONFIG: "{"}, "config.json cannot be read"),
        ({CONFIG: "[]"}, "must be objects"),
        ({CONFIG: '{"lambda_functions": {"a": 1}}'}, "must be an object"),
        ({CONFIG: '{"stages": {}, "stages": {}}'}, '"stages" twice'),
        ({"requirements.txt": "six".encode("utf-16")}, "requirements.txt is not UTF-8"),
        ({"tests/template/deployment/checkout.py": ""}, "a clone of the starter"),
        ({"chalicelib/auth/core/tokens/verifier.py": ""}, "copied in by hand"),
        ({"chalicelib/auth/core/verifier.py": ""}, "copied in by hand"),
    ],
)
def test_a_conflict_is_reported_and_nothing_changes(tmp_path, files, message):
    assert message in error_from(add, plain_app(tmp_path, files), release_1())


def test_the_wrong_command_names_the_right_command(tmp_path):
    assert "chalice-auth new NAME" in error_from(add, tmp_path, release_1())
    assert "Run: chalice-auth add" in error_from(upgrade, plain_app(tmp_path), release_1())
    add(tmp_path, release_1())
    assert "Run: chalice-auth upgrade" in error_from(add, tmp_path, release_2())


@pytest.mark.parametrize(("link", "target"), [("docs", "."), ("requirements.txt", "pins.txt")])
def test_nothing_is_written_through_a_link_to_elsewhere(tmp_path, link, target):
    root, outside = plain_app(tmp_path / "app"), write_files(tmp_path / "outside", {"pins.txt": ""})
    (root / link).unlink(missing_ok=True)
    (root / link).symlink_to(outside / target)
    assert f"{link} is a symbolic link" in error_from(add, root, release_1(), watching=tmp_path)


def test_a_shared_file_that_links_within_the_project_stays_a_link(tmp_path):
    plain_app(tmp_path, {"pins/lambda.txt": "requests==2\n"})
    (tmp_path / "requirements.txt").unlink()
    (tmp_path / "requirements.txt").symlink_to("pins/lambda.txt")
    add(tmp_path, release_1())
    assert (tmp_path / "requirements.txt").is_symlink()
    assert {"requests==2", "PyJWT==2.0"} < set((tmp_path / "pins/lambda.txt").read_text().split())
