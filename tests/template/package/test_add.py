"""`chalice-auth add`, in apps that already have files of every name."""

import json

import pytest

from tests.template.package.made import Folder, put, real_release, state
from tests.template.package.small import CONFIG, config_of, first, plain_app, refused, second
from tests.template.reliability import THOROUGH
from tools.package.add import add
from tools.package.upgrade import upgrade

THEIRS = {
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
THEIR_TEST = """
    import helpers

    def test_mine(client, signed_in, mine):
        assert (client.get("/mine").status, signed_in.get("/mine").status) == (401, 200)
        assert mine == helpers.SEVEN
"""


def test_an_app_keeps_its_files_and_is_told_what_is_left(tmp_path):
    before = state(plain_app(tmp_path, THEIRS))
    said = add(tmp_path, real_release())
    after = state(tmp_path)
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
        assert step in said
    assert (add(tmp_path, real_release()), state(tmp_path)) == (said, after)

    app = Folder(tmp_path)
    app.append("app.py", ROUTES)
    app.write(
        "tests/conftest.py", f"from tests.auth_fixtures import *\n{THEIRS['tests/conftest.py']}"
    )
    app.write("tests/test_mine.py", THEIR_TEST)
    if THOROUGH:
        assert "1 passed" in app.make("-f", "tools/starter.mk", "preflight", "test")
    assert "Auth(app)" not in add(tmp_path, real_release())


def test_a_plain_app_gets_what_a_new_project_has(tmp_path):
    plain_app(tmp_path, {"chalicelib/__init__.py": "", ".gitignore": "mine"})
    said = add(tmp_path, first())
    for name in ("Makefile", "pyproject.toml", "tests/conftest.py", "tests/__init__.py"):
        assert (tmp_path / name).read_bytes() == first().seeds[name]
        assert name not in said
    assert (tmp_path / "chalicelib/__init__.py").read_text() == "from . import auth\n"
    assert (tmp_path / ".gitignore").read_text() == "mine\n.dev/\n"
    assert config_of(tmp_path)["lambda_functions"] == first().summary.functions
    assert '\n    "autogen_policy": false' in (tmp_path / CONFIG).read_text()
    assert "log_retention_in_days" not in config_of(tmp_path)  # it would delete their old logs


@pytest.mark.parametrize(
    ("theirs", "ours"), [("GNUmakefile", "Makefile"), ("setup.cfg", "pyproject.toml")]
)
def test_no_file_is_added_that_would_compete_with_theirs(tmp_path, theirs, ours):
    assert ours in add(plain_app(tmp_path, {theirs: "mine"}), first())
    assert not (tmp_path / ours).exists()


def test_what_gave_way_is_kept_up_to_date_and_takes_its_place_when_it_is_free(tmp_path):
    add(plain_app(tmp_path, THEIRS), first())
    (tmp_path / "chalicelib/__init__.py").unlink()
    upgrade(tmp_path, second())
    assert (tmp_path / "docs/api.md").read_text() == "My API\n"
    assert (tmp_path / "docs/api.md.starter").read_text() == "two\n"
    assert (tmp_path / "chalicelib/__init__.py").read_text() == "from . import auth\n"
    assert not (tmp_path / "chalicelib/__init__.py.starter").exists()


def test_their_pins_stay_and_each_that_differs_is_named(tmp_path):
    theirs = b"# six==0\r\npyjwt[crypto] >= 1  # why\r\nboto3-stubs==9\r\nSix==1.0\r\nrequests"
    said = add(plain_app(tmp_path, {"requirements.txt": theirs}), first())
    kept, _, added = (
        (tmp_path / "requirements.txt").read_bytes().partition(b"\r\n\r\n# For sign-in")
    )
    assert (kept, added.split(b"\r\n")[1:]) == (theirs, [b"boto3==1.0", b""])
    assert "has pyjwt[crypto] >= 1, and the starter is tested with 2.0" in said
    assert "Six" not in said


def test_requirements_with_hashes_are_left_to_their_tool(tmp_path):
    theirs = "six==1.0 \\\n    --hash=sha256:00\n"
    said = add(plain_app(tmp_path, {"requirements.txt": theirs}), first())
    assert "make it anew with these: PyJWT==2.0 boto3==1.0\n" in said
    assert "make it anew with these: PyJWT==2.1" in refused(upgrade, tmp_path, second())
    assert (tmp_path / "requirements.txt").read_text() == theirs


def test_their_settings_stay_and_each_that_is_in_the_way_is_named(tmp_path):
    theirs = {
        "app_name": "my_shop",
        "autogen_policy": True,
        "lambda_memory_size": 3000,
        "lambda_functions": {"api_handler": {"lambda_timeout": 9}, "job": {"tags": {"é": "ü"}}},
        "stages": {"live": {"lambda_timeout": 300}},
    }
    plain_app(tmp_path, {CONFIG: json.dumps(theirs)})
    (tmp_path / CONFIG).chmod(0o600)
    said = add(tmp_path, first())
    theirs["lambda_functions"]["api_handler"]["lambda_memory_size"] = 512
    theirs["lambda_functions"]["old"] = {"a": 1}
    assert (config_of(tmp_path), (tmp_path / CONFIG).stat().st_mode & 0o777) == (theirs, 0o600)
    for step in (
        *('a stage called "dev"', "in my_shop-live", 'Set "autogen_policy" to false'),
        *('now get "lambda_memory_size"', 'live sets "lambda_timeout"', 'your "lambda_timeout", 9'),
    ):
        assert step in said


@pytest.mark.parametrize(
    ("files", "said"),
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
    ],
)
def test_what_is_in_the_way_is_named_and_nothing_changes(tmp_path, files, said):
    assert said in refused(add, plain_app(tmp_path, files), first())


def test_each_command_sends_you_to_the_right_one(tmp_path):
    assert "chalice-auth new NAME" in refused(add, tmp_path, first())
    assert "Run: chalice-auth add" in refused(upgrade, plain_app(tmp_path), first())
    add(tmp_path, first())
    assert "Run: chalice-auth upgrade" in refused(add, tmp_path, second())


@pytest.mark.parametrize(("link", "target"), [("docs", "."), ("requirements.txt", "pins.txt")])
def test_nothing_is_written_through_a_link_to_elsewhere(tmp_path, link, target):
    root, outside = plain_app(tmp_path / "app"), put(tmp_path / "outside", {"pins.txt": ""})
    (root / link).unlink(missing_ok=True)
    (root / link).symlink_to(outside / target)
    assert f"{link} is a symbolic link" in refused(add, root, first(), watching=tmp_path)


def test_a_shared_file_that_links_within_the_project_stays_a_link(tmp_path):
    plain_app(tmp_path, {"pins/lambda.txt": "requests==2\n"})
    (tmp_path / "requirements.txt").unlink()
    (tmp_path / "requirements.txt").symlink_to("pins/lambda.txt")
    add(tmp_path, first())
    assert (tmp_path / "requirements.txt").is_symlink()
    assert {"requests==2", "PyJWT==2.0"} < set((tmp_path / "pins/lambda.txt").read_text().split())
