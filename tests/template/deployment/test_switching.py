"""Chalice's deployer changes AUTH_CHECK, and the stage is looked at after each of its calls."""

import io
import json
import sys
from zipfile import ZipFile

import botocore.session
import click
import pytest
from chalice.cli.factory import CLIFactory
from chalice.deploy import deployer, executor, packager
from chalice.utils import UI

from tests.template.deployment.checkout import Checkout
from tools import project, stacks
from tools.local import moto_deployment
from tools.local.moto_resources import properties

RESOURCE = """
    @app.route("/mcp", methods=["POST"])
    @auth.resource(scopes={"notes:read": "Read your notes"})
    def mcp(): ...
"""


class Stage:
    def __init__(self, checkout):
        self.checkout, self.calls = checkout, []
        self.authorizer = f"{checkout.namespace('dev')}-authorizer"
        # Whether each deployment of the gateway that may be serving calls the authorizer.
        self.serving, self.fails_at = [], None

    def deploy(self, check, fails_at=None):
        self.checkout.configure(stages={"dev": {"environment_variables": {"AUTH_CHECK": check}}})
        self.serving, self.calls, self.fails_at = self.serving[-1:], [], fails_at
        variables = project.environment("dev")
        with project.setting(variables):
            project.load_app(variables)
            config = CLIFactory(str(project.ROOT), environ={}).create_config_obj("dev")
            session, ui = botocore.session.get_session(), UI(io.StringIO())
            deployer.create_default_deployer(session, config, ui).deploy(config, "dev")

    def after(self, call):
        self.calls.append(call.method_name)
        if call.method_name == "deploy_rest_api":
            [api] = stacks.client("apigateway").get_rest_apis()["items"]
            operation = moto_deployment.swagger(api["id"])["paths"]["/hello"]["get"]
            self.serving.append("security" in operation)
        if any(self.serving):
            assert self.has_an_authorizer(), f"closed after {call.method_name}"
            allowed = stacks.get("lambda", "get_policy", FunctionName=self.authorizer)
            assert "apigateway" in json.dumps(allowed), f"closed after {call.method_name}"
        if call.method_name == self.fails_at:
            raise KeyboardInterrupt

    def has_an_authorizer(self):
        function = stacks.get("lambda", "get_function_configuration", FunctionName=self.authorizer)
        role = stacks.get("iam", "get_role", RoleName=self.authorizer)
        return bool(function and role)


@pytest.fixture
def stage(namespace, tmp_path, monkeypatch):
    stage = Stage(Checkout(tmp_path))
    monkeypatch.setattr(project, "ROOT", tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    project.load_app(project.environment("dev"))  # which wraps Chalice, so before these
    with ZipFile(tmp_path / "empty.zip", "w") as package:
        package.writestr("app.py", "")
    monkeypatch.setattr(
        packager.LambdaDeploymentPackager, "create_deployment_package", lambda *_: package.filename
    )
    call = executor.Executor._do_apicall
    monkeypatch.setattr(
        executor.Executor, "_do_apicall", lambda self, one: (call(self, one), stage.after(one))
    )
    return stage


def test_the_authorizer_outlives_its_last_use_and_its_log_keeps_its_retention(stage):
    stage.deploy("authorizer")
    record = stage.checkout.record("dev").read_text()
    stage.deploy("inline")
    assert (stage.serving, stage.has_an_authorizer()) == ([True, False], True)

    stage.checkout.record("dev").write_text(record)  # as in a CI job that does not commit it
    stage.deploy("inline")
    assert not stage.has_an_authorizer()
    logs = stacks.client("logs").describe_log_groups(logGroupNamePrefix="/aws/lambda/")
    retention = {one["logGroupName"]: one.get("retentionInDays") for one in logs["logGroups"]}
    assert retention[f"/aws/lambda/{stage.authorizer}"] == 30


def test_a_new_authorizer_can_answer_before_it_is_asked(stage):
    stage.deploy("inline")
    assert not stage.has_an_authorizer()
    stage.deploy("authorizer")
    assert stage.serving == [False, True]
    assert stage.calls[0] == "create_role"


@pytest.mark.parametrize(
    ("whole", "broken", "after"),
    [
        ("authorizer", "inline", "update_rest_api"),
        ("authorizer inline", "authorizer", "deploy_rest_api"),
    ],
)
def test_a_switch_that_breaks_off_can_be_finished_or_turned_round(stage, whole, broken, after):
    for check in whole.split():
        stage.deploy(check)
    with pytest.raises(KeyboardInterrupt):
        stage.deploy(broken, fails_at=after)
    stage.deploy("inline")
    assert (stage.serving, stage.has_an_authorizer()) == ([True, False], True)


def test_a_resource_must_wait_for_the_switch(stage):
    stage.deploy("inline")
    stage.checkout.append("app.py", RESOURCE)
    with pytest.raises(click.ClickException, match="Deploy the setting first"):
        stage.deploy("authorizer")
    assert stage.calls == []


@pytest.mark.parametrize("check", ["authorizer", "inline"])
def test_only_an_authorizer_that_is_there_has_an_alarm(namespace, check):
    stacks.apply(namespace, "alarms", {"Namespace": namespace, "Check": check})
    assert ("AuthorizerErrors" in properties(f"{namespace}-alarms")) == (check == "authorizer")
