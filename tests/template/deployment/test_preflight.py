"""What would fail a deployment is named before anything changes."""

import json
import sys

import pytest
from moto.cloudformation.models import cloudformation_backends

from tests.template.deployment.checkout import Checkout
from tests.template.doc_examples import files_of
from tools import app_stack, deploy, destroy, project, stacks
from tools.deployment import chalice_record, deploy_target

TEMPLATE = files_of("tutorial.md")["infra/app.yaml"]
NAMESPACE = "chalice-auth-dev"
SCHEDULE = "\n@app.schedule({!r})\ndef {}(event): ...\n"


@pytest.fixture
def here(moto, tmp_path, monkeypatch):
    moto.reset()
    checkout = Checkout(tmp_path)
    checkout.write("requirements.txt", "")  # so that the zip is built in a moment
    monkeypatch.setattr(project, "ROOT", checkout.root)
    monkeypatch.setattr(chalice_record, "FOLDER", checkout.root / ".chalice/deployed")
    monkeypatch.setattr(sys, "path", list(sys.path))
    return checkout


def refusal(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["deploy"])
    with pytest.raises(SystemExit) as stopped:
        deploy.main()
    assert stacks.client("cloudformation").describe_stacks()["Stacks"] == []
    return stopped.value.code


def code(text):
    return lambda checkout: checkout.append("app.py", text)


def file(name, text):
    return lambda checkout: checkout.write(name, text)


def stage(**keys):
    return lambda checkout: checkout.configure(stages={"dev": keys})


def policy(count):
    one = {"Effect": "Allow", "Action": "s3:GetObject", "Resource": "*"}
    return json.dumps({"Statement": [one] * count})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (code(SCHEDULE.format("rate(1 day)", "nightly")), "nightly has no IAM policy"),
        (code(SCHEDULE.format("rate(1 days)", "nightly")), "would refuse the schedule"),
        (code(SCHEDULE.format("cron(0 3 * * *)", "nightly")), "would refuse the schedule"),
        (code(SCHEDULE.format("cron(0 3 * * * *)", "nightly")), "would refuse the schedule"),
        (code(SCHEDULE.format("rate(1 day)", "n" * 42)), "Shorten the name"),
        (code(SCHEDULE.format("rate(1 day)", "mailer")), "Duplicate function name"),
        (code("app.route('/a/')(lambda: 1)"), "trailing slash"),
        (code("app.on_ws_connect()(auth.public(lambda event: 1))"), "experimental"),
        (code("import no_such_package"), "imported with the settings of dev: No module"),
        (file(".chalice/policy-app.json", "{"), "policy-app.json is not valid JSON"),
        (file(".chalice/policy-app.json", '{"Statement": [{}]}'), 'each with an "Effect"'),
        (file(".chalice/policy-app.json", policy(200)), "over 10240 characters"),
        (stage(environment_variables={"AWS_REGION": "eu-west-1"}), "Lambda sets AWS_REGION"),
        (stage(environment_variables={"BIG": "x" * 4096}), "Lambda takes 4096"),
        (stage(environment_variables={"COUNT": 1}), "must be strings"),
        (
            stage(environment_variables={"AUTH_TRANSPORT": "dpop", "AUTH_FRONT_DOOR": "on"}),
            "Set AUTH_API_URL",
        ),
        (stage(lambda_timeout=181), "The mailer's lambda_timeout"),
        (file("infra/app.yaml", TEMPLATE.replace("BillingMode", "Billing")), "app.yaml, line"),
        (file("infra/app.yaml", "a: [b"), "infra/app.yaml, line"),
        (file("infra/app.yaml", TEMPLATE.replace("Namespace", "Other")), "needs `Parameters"),
        (file("infra/app.yaml", TEMPLATE.replace("-notes", "")), "the table of users"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_is_named_and_nothing_is_made(here, monkeypatch, change, said):
    change(here)
    assert said in refusal(monkeypatch)


def test_chalices_default_configuration_is_told_what_to_add(here):
    config = {"version": "2.0", "app_name": "shop", "stages": {"dev": {"api_gateway_stage": "api"}}}
    here.write(".chalice/config.json", json.dumps(config))
    for command in (["package", "out"], ["deploy"]):
        output = here.chalice(*command, fails=True)
        assert '"lambda_functions"' in output
        assert "Traceback" not in output
    assert stacks.client("iam").list_roles()["Roles"] == []


def test_a_setting_of_the_shell_cannot_change_the_deployed_routes(here):
    output = here.chalice("deploy", env={"AUTH_API_KEYS": "off"}, fails=True)
    assert "AUTH_API_KEYS in this shell" in output


def make_table(name):
    stacks.client("dynamodb").create_table(
        TableName=name,
        KeySchema=[{"AttributeName": "k", "KeyType": "HASH"}],
        AttributeDefinitions=[{"AttributeName": "k", "AttributeType": "S"}],
        BillingMode="PAY_PER_REQUEST",
    )


def test_a_table_whose_name_is_taken(here, monkeypatch):
    here.write("infra/app.yaml", TEMPLATE)
    make_table(f"{NAMESPACE}-notes")
    assert f"{NAMESPACE}-notes, which exists outside" in refusal(monkeypatch)


MORE = """
      DeletionProtectionEnabled: true
  Files:
    Type: AWS::S3::Bucket
    Properties:
      BucketName: !Sub "${Namespace}-files"
      VersioningConfiguration: { Status: Enabled }
  Jobs:
    Type: AWS::SQS::Queue
    DeletionPolicy: Retain
    Properties:
      QueueName: !Sub "${Namespace}-jobs"
"""


def destroyed(monkeypatch, capsys, delete_data):
    monkeypatch.setattr("builtins.input", lambda _: NAMESPACE)
    destroy.destroy(deploy_target.resolve_target("dev"), delete_data)
    return capsys.readouterr().out.splitlines()[-1]


def test_destroy_removes_or_names_all_that_the_app_made(here, monkeypatch, capsys):
    here.write("infra/app.yaml", TEMPLATE + MORE)
    here.configure(stages={"dev": {}, "dev-2": {}})
    stacks.provision(NAMESPACE)
    app_stack.apply(NAMESPACE)
    for name in ("old", "2", "2-notes"):
        make_table(f"{NAMESPACE}-{name}")
    for _ in range(2):
        stacks.client("s3").put_object(Bucket=f"{NAMESPACE}-files", Key="a", Body=b"a")

    assert f"the stack {NAMESPACE}-app" in destroyed(monkeypatch, capsys, False)
    assert stacks.client("s3").list_buckets()["Buckets"]
    said = destroyed(monkeypatch, capsys, True)
    assert f"for you to delete: {NAMESPACE}-old, " in said
    assert f"{NAMESPACE}-jobs (AWS::SQS::Queue)" in said
    assert len(stacks.client("dynamodb").list_tables()["TableNames"]) == 3
    assert stacks.client("s3").list_buckets()["Buckets"] == []


def test_a_retained_table_in_our_own_template_goes_too(here, monkeypatch, capsys):
    here.append("infra/data.yaml", "#\n" + TEMPLATE.partition("Resources:\n")[2])
    stacks.provision(NAMESPACE)
    assert "it has no data" in destroyed(monkeypatch, capsys, True)
    assert stacks.client("dynamodb").list_tables()["TableNames"] == []


@pytest.mark.parametrize("filled", [False, True])
def test_after_a_failed_first_attempt_only_an_empty_table_is_cleared_away(here, filled):
    here.write("infra/app.yaml", TEMPLATE)
    app_stack.apply(NAMESPACE)
    backend = cloudformation_backends["123456789012"]["us-east-1"]
    backend.get_stack(f"{NAMESPACE}-app").status = "ROLLBACK_COMPLETE"
    table, item = f"{NAMESPACE}-notes", {"owner": {"S": "a"}, "id": {"S": "b"}}
    if filled:
        stacks.client("dynamodb").put_item(TableName=table, Item=item)
        with pytest.raises(project.ToolError, match="exists outside the stack"):
            app_stack.apply(NAMESPACE)
    else:
        app_stack.apply(NAMESPACE)
        assert stacks.describe(NAMESPACE, "app")["StackStatus"] == "CREATE_COMPLETE"
    assert stacks.client("dynamodb").scan(TableName=table)["Items"] == [item] * filled


def test_a_package_that_only_this_machine_has_is_named(here):
    here.append("app.py", "import requests\n")
    output = here.tool("deploy", fails=True)
    assert "app.py imports requests, which is in .venv but not in requirements.txt" in output
    assert "infra/data.yaml" not in output
