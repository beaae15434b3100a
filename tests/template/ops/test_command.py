"""Choosing the stage, and what the command prints."""

import json
import os
import subprocess

import pytest

from tests.harness import EMAIL, PASSWORD
from tools import project
from tools.local.aws import ACCOUNT
from tools.local.system import STAGE

DEAD = "http://127.0.0.1:9"


@pytest.mark.parametrize(
    "argv", [["users", "list"], ["keys", "replace", "--yes"], ["export", "x.csv"], ["doctor"]]
)
def test_there_is_no_default_stage(run, aws_calls, argv):
    assert "--stage is required" in run(*argv).refused()
    assert aws_calls == []


def test_the_version_needs_no_stage(run):
    assert run("--version").out == (project.ROOT / "tools/VERSION").read_text()


@pytest.mark.parametrize("place", [0, 1, 2])
def test_the_stage_goes_anywhere(run, signed_in, place):
    argv = ["users", "list"]
    argv[place:place] = ["--stage", STAGE]
    assert [user["email"] for user in run(*argv).ok()["users"]] == [EMAIL]


def test_an_unknown_stage_is_refused(run):
    assert "no stage 'nowhere'" in run("--stage", "nowhere", "users", "list").refused()


def test_a_port_cannot_lead_to_aws(run):
    assert "--stage local" in run("--stage", STAGE, "--port", 8000, "users", "list").refused()


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (None, "is not running"),
        ("{", "damaged"),
        (json.dumps({"endpoint": DEAD, "variables": {}}), "has stopped"),
        (
            json.dumps({"endpoint": "http://127.0.0.1.invalid:1", "variables": {}}),
            "not on loopback",
        ),
    ],
)
def test_local_needs_a_live_record_on_loopback(run, records, aws_calls, record, message):
    if record:
        (records / "8000.json").write_text(record)
    assert message in run("--stage", "local", "users", "list").refused()
    assert aws_calls == []


def test_a_port_chooses_among_several_servers(ctl, announce, records):
    (records / "8000.json").write_text(json.dumps({"endpoint": DEAD, "variables": {}}))
    assert ctl("users", "list").ok() == {"users": []}
    announce(8124, AUTH_NAMESPACE="never-deployed")
    assert "8123, 8124" in ctl("users", "list").refused()
    assert ctl("users", "list", "--port", 8123).ok() == {"users": []}
    assert "Is the stage deployed" in ctl("users", "list", "--port", 8124).refused()


def test_an_outage_is_an_error_and_not_an_empty_answer(ctl, outage):
    outage.add("dynamodb")
    assert "EndpointConnectionError" in ctl("users", "list").refused()


@pytest.mark.parametrize(
    "extra", [["--password", PASSWORD], [f"--password={PASSWORD}"], [PASSWORD]]
)
def test_a_password_in_the_arguments_is_refused_and_not_repeated(run, extra):
    assert "violet" not in run("--stage", STAGE, "users", "create", EMAIL, *extra).refused()


def test_the_wrapper_works_from_elsewhere_and_local_ignores_the_shells_aws(
    moto, namespace, tmp_path
):
    (tmp_path / "users.csv").write_text(f"email\n{EMAIL}\n")
    (tmp_path / "json.py").write_text("raise SystemExit('shadowed')")
    port = moto.endpoint.rpartition(":")[2]  # one that no `make dev` can have
    record = project.ROOT / ".dev" / f"{port}.json"
    record.parent.mkdir(exist_ok=True)
    variables = {"AUTH_NAMESPACE": namespace}
    record.write_text(json.dumps({"endpoint": moto.endpoint, "variables": variables}))
    try:
        done = subprocess.run(
            [
                project.ROOT / "tools/authctl",
                "import",
                "users.csv",
                "--stage=local",
                "--port",
                port,
            ],
            cwd=tmp_path,
            env=os.environ | {"AWS_PROFILE": "absent", "AWS_ENDPOINT_URL_DYNAMODB": DEAD},
            capture_output=True,
            text=True,
        )
    finally:
        record.unlink()
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["created"] == 1


def test_a_profile_that_assumes_a_role_works(namespace, tmp_path):
    """botocore then needs a client of its own, for STS. With single sign-on it is the same."""
    (tmp_path / "config").write_text(
        "[profile person]\naws_access_key_id = dummy\naws_secret_access_key = dummy\n"
        "[profile operator]\nsource_profile = person\n"
        f"role_arn = arn:aws:iam::{ACCOUNT}:role/operator\n"
    )
    shell = {name: value for name, value in os.environ.items() if "ACCESS_KEY" not in name}
    done = subprocess.run(
        [project.ROOT / "tools/authctl", "users", "list", "--stage", STAGE],
        env=shell | {"AWS_PROFILE": "operator", "AWS_CONFIG_FILE": str(tmp_path / "config")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"users": []}
