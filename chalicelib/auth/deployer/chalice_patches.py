"""Monkeypatches for Chalice's deployer, packager and local server. `__init__.py` says why."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import click
from chalice.app import Chalice

from ..base import crypto
from ..base.settings import Settings, is_loopback
from ..http import api_gateway
from ..http.chalice_internals import RequestAuthorizer
from ..http.security import decorators
from . import (
    authorizer_switch,
    iam_policies,
    mailer_subscriptions,
    partial_batches,
    resumable_delete,
    route_protection,
    streamed_upload,
)
from .route_protection import authorizer_of, planned_api
from .stage import deployed_settings, stage_of_command


def _around(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a method by the decorated function, which is given the original first."""
    original = getattr(owner, name)

    def replace(function: Callable[..., Any]) -> None:
        setattr(owner, name, lambda *args, **kwargs: function(original, *args, **kwargs))

    return replace


@cache
def install() -> None:
    _wrap_deployer()
    partial_batches.install(_around)
    mailer_subscriptions.install(_around)
    authorizer_switch.install(_around)
    resumable_delete.install(_around)
    _wrap_packager()
    _wrap_local_server()


def _wrap_deployer() -> None:
    from chalice import awsclient
    from chalice.deploy import deployer, models, planner, swagger

    from . import checks, dpop_url_checks, required_secrets

    # Not the graph's builder: `chalice package` is already inside that when it imports app.py.
    @_around(deployer.BuildStage, "execute")
    def build(original: Any, self: Any, config: Any, resources: list[Any]) -> None:
        if not resources or not authorizer_of(config.chalice_app):  # `chalice delete` has none
            original(self, config, resources)
            return
        if problems := checks.problems(config):
            raise click.ClickException(str(checks.CannotDeploy(problems)))
        for warning in dpop_url_checks.warnings(config):
            click.echo(f"Warning: {warning}", err=True)
        functions = [
            resource for resource in resources if isinstance(resource, models.LambdaFunction)
        ]
        namespace = deployed_settings(config, "api_handler").namespace
        for function in functions:
            function.environment_variables["AUTH_NAMESPACE"] = namespace
            if function.log_group:
                function.log_group.log_group_name = f"/aws/lambda/{function.function_name}"
        mailer_subscriptions.name_bulk_queue(resources, namespace)
        original(self, config, resources)
        for function in functions:
            policy = getattr(function.role, "policy", None)
            if isinstance(policy, models.FileBasedIAMPolicy):
                policy.document = iam_policies.complete(
                    iam_policies.read(Path(policy.filename)),
                    function.resource_name,
                    config.project_dir,
                    deployed_settings(config, "mailer"),
                )

    # The last step that changes nothing, and the first with the client for Chalice's --profile.
    @_around(planner.PlanStage, "execute")
    def plan(original: Any, self: Any, resources: list[Any]) -> Any:
        if api := planned_api(resources):
            settings = Settings.from_env(api.environment_variables)
            client_of = self._remote_state._client._client
            if problems := [
                *required_secrets.problems(
                    client_of("secretsmanager"), required_secrets.secret_names(settings)
                ),
                *mailer_subscriptions.missing_queues(client_of("sqs"), settings.namespace),
            ]:
                advice = f"Nothing was changed. Run `make deploy STAGE={stage_of_command()}`."
                raise click.ClickException(f"{checks.CannotDeploy(problems)}\n{advice}")
        return original(self, resources)

    @_around(awsclient.TypedAWSClient, "_client")
    def client(original: Any, self: Any, service_name: str) -> Any:
        aws_client = original(self, service_name)
        aws_client.meta.events.register(
            "before-send.lambda", streamed_upload.send_in_pieces, "in pieces"
        )
        return aws_client

    # Chalice matches by prefix, and the API's log group is a prefix of the other functions' groups.
    @_around(awsclient.TypedAWSClient, "log_group_exists")
    def log_group_exists(original: Any, self: Any, name: str) -> bool:
        groups = self._client("logs").describe_log_groups(logGroupNamePrefix=name)["logGroups"]
        return any(group["logGroupName"] == name for group in groups)

    @_around(swagger.SwaggerGenerator, "generate_swagger")
    def generate_swagger(original: Any, self: Any, app: Chalice, rest_api: Any = None) -> Any:
        authorizer = authorizer_of(app)
        if authorizer is None:
            return original(self, app, rest_api)
        route_protection.protect(app, authorizer)
        document, settings = original(self, app, rest_api), authorizer.services.settings
        if rest_api is not None:
            settings = Settings.from_env(rest_api.lambda_function.environment_variables)
        api_gateway.amend_swagger(document, settings, list(decorators.resources_of(app)))
        return document


def _wrap_packager() -> None:
    from chalice import package
    from chalice.deploy import models, packager
    from chalice.utils import to_cfn_resource_name

    from .bytecode import add_bytecode, is_finished

    # Chalice would warn, deploy functions that cannot start, and reuse that zip without a word.
    @_around(packager.DependencyBuilder, "build_site_packages")
    def install(original: Any, self: Any, abi: str, requirements: str, target: str) -> None:
        try:
            original(self, abi, requirements, target)
        except packager.MissingDependencyError as error:
            vendor = Path(requirements).with_name("vendor")
            if vendor.is_dir():  # Chalice's way to supply a package that has no wheel
                raise
            names = ", ".join(sorted(missing.identifier for missing in error.missing))
            raise RuntimeError(f"There is no wheel for Lambda's {abi} of: {names}") from None

    # Otherwise __pycache__ would affect the zip's name, and a finished zip would be built again.
    @_around(packager.BaseLambdaDeploymentPackager, "_iter_chalice_lib_if_needed")
    def own_files(original: Any, self: Any, project_dir: str) -> list[tuple[str, str]]:
        return [pair for pair in original(self, project_dir) if "__pycache__" not in pair[1]]

    # Chalice hashes only the files' contents, and would reuse a zip after a file was renamed.
    @_around(packager.BaseLambdaDeploymentPackager, "_hash_project_dir")
    def with_names(original: Any, self: Any, requirements: str, vendor: str, project: str) -> str:
        names = [name for _, name in self._iter_app_filenames(project)]
        return crypto.short_digest(f"{original(self, requirements, vendor, project)}{names}")

    @_around(package.SAMTemplateGenerator, "generate")
    def generate_template(original: Any, self: Any, resources: list[Any]) -> Any:
        template = original(self, resources)
        declared = template["Resources"]
        for resource in resources:
            if isinstance(resource, models.RestAPI):
                declared["RestAPI"]["Properties"]["TracingEnabled"] = bool(resource.xray)
            elif isinstance(resource, models.LambdaFunction):
                # The policies and alarms go by the names that `chalice deploy` gives. And Chalice's
                # own name for the API's log group refers to a resource that does not exist.
                name = resource.resource_name
                logical = "APIHandler" if name == "api_handler" else to_cfn_resource_name(name)
                declared[logical]["Properties"]["FunctionName"] = resource.function_name
                if group := resource.log_group:
                    properties = declared[to_cfn_resource_name(group.resource_name)]["Properties"]
                    properties["LogGroupName"] = group.log_group_name
        return template

    for kind in packager.BaseLambdaDeploymentPackager.__subclasses__():

        @_around(kind, "create_deployment_package")
        def create_package(original: Any, self: Any, project_dir: str, python_version: str) -> Any:
            expected = self.deployment_package_filename(project_dir, python_version)
            if not is_finished(expected):
                Path(expected).unlink(missing_ok=True)
            filename = original(self, project_dir, python_version)
            add_bytecode(filename)
            return filename


def _wrap_local_server() -> None:
    from chalice import local

    @_around(local.LocalDevServer, "__init__")
    def serve(original: Any, *args: Any, **kwargs: Any) -> None:
        # Otherwise a local server would use the shell's AWS credentials, and sign people in to the
        # deployed stage.
        os.environ.pop("AWS_SESSION_TOKEN", None)
        os.environ.update(AWS_ACCESS_KEY_ID="dummy", AWS_SECRET_ACCESS_KEY="dummy")
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        if not is_loopback(os.environ.get("AWS_ENDPOINT_URL", "").rstrip("/")):
            os.environ["AWS_ENDPOINT_URL"] = "http://127.0.0.1:9"  # where nothing listens
            print("Nobody can sign in: AWS_ENDPOINT_URL names no local moto. Use `make dev`.")
        original(*args, **kwargs)

    @_around(local.LocalGateway, "__init__")
    def start(original: Any, self: Any, app_object: Chalice, config: Any) -> None:
        if authorizer := authorizer_of(app_object):
            route_protection.protect(app_object, authorizer)
        original(self, app_object, config)

    # AuthMiddleware answers every CORS preflight, as it does behind the real API Gateway.
    @_around(local.LocalGateway, "_has_user_defined_options_method")
    def answers_options(original: Any, self: Any, event: Any) -> bool:
        return bool(authorizer_of(self._app_object) or original(self, event))

    @_around(local.LocalGatewayAuthorizer, "authorize")
    def authorize(original: Any, self: Any, raw_path: str, event: Any, context: Any) -> Any:
        route = self._route_for_event(event)
        if route is None or not isinstance(route.authorizer, RequestAuthorizer):
            return original(self, raw_path, event, context)
        arn = self._arn_builder.build_arn(route.method, raw_path)
        try:
            result = route.authorizer(event | {"type": "REQUEST", "methodArn": arn}, context)
        except Exception:
            body = api_gateway.error_body("AUTHORIZER_FAILURE")
            raise local.InvalidAuthorizerError({}, body.encode()) from None
        if not self._check_can_invoke_view_function(arn, result):
            reason = result["context"]["reason"]
            body = api_gateway.error_body("ACCESS_DENIED").replace(
                "$context.authorizer.reason", reason
            )
            raise local.NotAuthorizedError({}, body.encode())
        return self._update_lambda_event(event, result), context
