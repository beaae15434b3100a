"""What `make deploy`, `make destroy` and `make init` refuse, and what `make init` changes."""

import json
import subprocess
import sys

import pytest

from tests.template.deployment.checkout import Checkout
from tools import deploy, init, project, stacks
from tools.deployment import chalice_record, deploy_target
from tools.local.aws import ACCOUNT, REGION
from tools.project import ToolError


@pytest.fixture
def checkout(moto, tmp_path):
    moto.reset()
    return Checkout(tmp_path)


@pytest.fixture
def here(checkout, monkeypatch):
    """The tools of this process work on the copy. It is quicker than running them there."""
    monkeypatch.setattr(project, "ROOT", checkout.root)
    monkeypatch.setattr(chalice_record, "FOLDER", checkout.root / ".chalice/deployed")
    return checkout


def refusal(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["deploy", *arguments])
    with pytest.raises(SystemExit) as stopped:
        deploy.main()
    assert stacks.client("cloudformation").describe_stacks()["Stacks"] == []
    return stopped.value.code


def variables(**values):
    return {"environment_variables": values}


@pytest.mark.parametrize(
    ("stage", "named"),
    [
        (variables(AUTH_TRANSPORT="pigeon"), "AUTH_TRANSPORT must be"),
        (variables(AUTH_TRANSPROT="cookie"), "AUTH_TRANSPROT is not a setting"),
        (variables(AUTH_MAX_SESSIONS=5), "AUTH_MAX_SESSIONS must be written as a string"),
        (variables(AUTH_NAMESPACE="another-prod"), "AUTH_NAMESPACE is always"),
        ({"lambda_functions": {"authorizer": variables(AUTH_TTL="1")}}, "AUTH_TTL is not"),
        ({"infra": {"alarm_mail": "a@example.com"}}, "infra.alarm_mail is not an option"),
        ({"infra": {"alarm_email": "ops"}}, "infra.alarm_email must be"),
        ({"infra": {"failed_logins_threshold": 0}}, "infra.failed_logins_threshold must be"),
        ({"infra": {"front_door_domain": "app.example.com"}}, "go together"),
        ({"infra": {"front_door_certificate_arn": "arn:aws:acm:eu-west-1:"}}, "in us-east-1"),
        ({"infra": []}, "must be a JSON object"),
    ],
)
def test_a_bad_setting_is_named_before_aws_is_asked(here, monkeypatch, aws_calls, stage, named):
    here.configure(stages={"dev": stage})
    assert named in refusal(monkeypatch)
    assert [call.operation for call in aws_calls] == ["DescribeStacks"]  # the test's own


@pytest.mark.parametrize("command", [["deploy"], ["package", "out"]])
def test_a_bad_setting_stops_plain_chalice_too(checkout, command):
    # In one function only, where importing app.py does not show it.
    functions = {"authorizer": variables(AUTH_TRANSPROT="cookie")}
    checkout.configure(stages={"dev": {"lambda_functions": functions}})
    output = checkout.chalice(*command, fails=True)
    assert "AUTH_TRANSPROT is not a setting. Did you mean AUTH_TRANSPORT?" in output
    assert stacks.client("iam").list_roles()["Roles"] == []


def test_a_new_stage_gets_log_groups(here):
    """Chalice makes them only for a retention, and the functions may not make their own."""
    here.configure(stages={"staging": {}})
    assert all(
        project.chalice_config("staging", f).log_retention_in_days for f in deploy_target.FUNCTIONS
    )


def test_an_unknown_stage_is_refused(here, monkeypatch):
    assert "It has: dev, prod" in refusal(monkeypatch, "--stage", "staging")


@pytest.mark.parametrize(
    ("unset", "said"),
    [
        (["AWS_DEFAULT_REGION"], "No AWS region is set"),
        (["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "No AWS credentials were found"),
    ],
)
def test_a_missing_account_is_one_plain_line(checkout, unset, said):
    [line] = checkout.tool("deploy", env=dict.fromkeys(unset), fails=True).splitlines()
    assert line.startswith(said)


def test_an_unknown_profile_is_named(here, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "no-such-profile")
    with pytest.raises(SystemExit, match="no-such-profile"), deploy_target.exit_without_traceback():
        deploy_target.resolve_target("dev")


@pytest.mark.parametrize("place", [f"eu-west-1:{ACCOUNT}", f"{REGION}:999999999999"])
def test_a_stage_deployed_elsewhere_is_not_deployed_here_too(here, monkeypatch, place):
    arn = f"arn:aws:lambda:{place}:function:{here.namespace('dev')}"
    chalice_record.write("dev", {"api_handler": {"name": "api_handler", "lambda_arn": arn}})
    assert "Change profile or region" in refusal(monkeypatch)


def test_a_record_with_merge_markers_is_named(here, monkeypatch):
    chalice_record.write("dev", {})
    here.record("dev").write_text("<<<<<<< HEAD\n")
    assert "dev.json is damaged" in refusal(monkeypatch)


def test_someone_elses_api_of_the_same_name_is_not_taken_for_ours(here):
    stacks.client("apigateway").create_rest_api(name=here.namespace("dev"))
    assert chalice_record.reconcile_with_aws(deploy_target.resolve_target("dev")) == {}


@pytest.mark.parametrize(("managed", "recorded"), [(True, ["mailer_role"]), (False, [])])
def test_a_role_of_your_own_is_not_handed_to_chalice(here, managed, recorded):
    here.configure(manage_iam_role=managed)
    name = f"{here.namespace('dev')}-mailer"
    stacks.client("iam").create_role(RoleName=name, AssumeRolePolicyDocument="{}")
    assert list(chalice_record.reconcile_with_aws(deploy_target.resolve_target("dev"))) == recorded


def test_destroy_with_nobody_to_ask_removes_nothing(checkout):
    stacks.provision(checkout.namespace("dev"))
    output = checkout.tool("destroy", "--delete-data", fails=True)
    assert "ERASES" in output
    assert "Nothing was removed" in output
    assert stacks.describe(checkout.namespace("dev"), "data")


def test_on_aws_each_url_is_tested_and_a_failure_fails_the_command(monkeypatch):
    commands = []

    def run(command, **_):
        commands.append(command[1:])
        return subprocess.CompletedProcess(command, returncode=len(commands) - 1)

    monkeypatch.setattr(deploy.subprocess, "run", run)
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    urls = ["https://api.invalid/api", "https://door.invalid/api"]
    with pytest.raises(ToolError, match="Deployed, but the smoke test failed"):
        deploy.smoke("prod", urls, None)
    assert commands == [["-m", "tools.ops", "--stage", "prod", "smoke", url] for url in urls]


def is_source(path):
    return path.is_file() and "__pycache__" not in path.parts


def texts(checkout):
    return {path: path.read_bytes() for path in checkout.root.rglob("*.*") if is_source(path)}


def test_init_renames_the_app_and_can_do_so_again(checkout):
    before, files = checkout.config, texts(checkout)
    for name in ("first-name", "second2"):
        checkout.tool("init", name)
        assert checkout.config == before | {"app_name": name}
        code = "import app; print(app.app.app_name, app.auth.services.settings.namespace)"
        assert checkout.run(sys.executable, "-c", code).split() == [name, f"{name}-dev"]
    changed = {path.name for path, text in texts(checkout).items() if text != files[path]}
    assert changed == {"app.py", "config.json"}
    assert [path for path, text in texts(checkout).items() if b"first-name" in text] == []


@pytest.mark.parametrize(
    ("name", "said"),
    [
        *[(name, "lower-case") for name in ("", "Shop", "my_shop", "9lives", "a--b", "shop-")],
        ("sthree", "S3 reserves"),
        ("x" * 41, "does not fit with the stage prod"),
    ],
)
def test_init_refuses_a_name_that_aws_would(here, monkeypatch, name, said):
    monkeypatch.setattr(init, "ROOT", here.root)
    before = texts(here)
    with pytest.raises(ToolError, match=said):
        init.rename(name)
    assert texts(here) == before


def test_init_changes_nothing_unless_it_can_change_everything(checkout):
    (checkout.root / "app.py").write_text("app = Chalice(NAME)\n")
    before = texts(checkout)
    assert "no app_name in quotes in app.py" in checkout.tool("init", "other", fails=True)
    assert texts(checkout) == before


def test_init_refuses_once_a_stage_is_deployed(checkout):
    checkout.record("prod").parent.mkdir()
    checkout.record("prod").write_text(json.dumps({"resources": []}))
    before = texts(checkout)
    assert "make destroy STAGE=prod DELETE_DATA=yes" in checkout.tool("init", "other", fails=True)
    assert texts(checkout) == before
