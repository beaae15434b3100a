"""Chalice's deployer in this process, with the stage looked at after each of its calls."""

import io
import json
import sys
from zipfile import ZipFile

import botocore.session
import pytest
from chalice.awsclient import TypedAWSClient
from chalice.cli.factory import CLIFactory
from chalice.deploy import deployer, executor, packager
from chalice.utils import UI

from tests.template.deployment.checkout import Checkout
from tools import project, stacks
from tools.local.moto_extensions import chalice_deploy


class Stage:
    def __init__(self, checkout):
        self.checkout, self.calls = checkout, []
        self.authorizer = f"{checkout.namespace('dev')}-authorizer"
        # Whether each deployment of the gateway that may be serving calls the authorizer.
        self.serving, self.fails_at = [], None

    def deploy(self, check, fails_at=None, **more):
        settings = {"environment_variables": {"AUTH_CHECK": check}} | more
        self.checkout.configure(stages={"dev": settings})
        self.serving = self.serving[-1:]
        self._run(deployer.create_default_deployer, fails_at)

    def delete(self, fails_at=None):
        def make(session, config, ui):
            return deployer.create_deletion_deployer(TypedAWSClient(session), ui)

        self.serving = []
        self._run(make, fails_at)

    def _run(self, make_deployer, fails_at):
        self.calls, self.fails_at = [], fails_at
        variables = project.environment("dev")
        with project.setting(variables):
            project.load_app(variables)
            config = CLIFactory(str(project.ROOT), environ={}).create_config_obj("dev")
            session, ui = botocore.session.get_session(), UI(io.StringIO())
            make_deployer(session, config, ui).deploy(config, "dev")

    def after(self, call):
        self.calls.append(call.method_name)
        if call.method_name == "deploy_rest_api":
            [api] = stacks.client("apigateway").get_rest_apis()["items"]
            operation = chalice_deploy.swagger(api["id"])["paths"]["/hello"]["get"]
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
