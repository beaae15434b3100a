"""Report whatever would make a deployment fail, before anything changes.

`make deploy` begins with `check`. `make lint` runs this module, which makes the same checks for
every stage against moto, but builds no zip.
"""

import ast
import re
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any
from zipfile import ZipFile

from chalice.cli.factory import CLIFactory
from chalice.deploy import appgraph, deployer, models, swagger
from chalice.deploy.packager import NoSuchPackageError, PackageDownloadError
from chalice.utils import UI, OSUtils

from chalicelib.auth.core.services import Services
from chalicelib.auth.deployer import checks, dpop_url_checks, trigger_checks
from chalicelib.auth.features.openid.third_party import protected_resources

from . import app_stack, project, stacks, version
from .deployment.deploy_target import exit_without_traceback, infra_options
from .local import aws
from .local.moto_extensions import unsupported_properties
from .local.triggers import Triggers
from .project import ToolError

MAX_ZIP_BYTES, MAX_UNPACKED_BYTES = 50 * 2**20, 250 * 2**20  # Lambda's
NO_LOGS = "set log_retention_in_days, or Chalice makes no log groups for the functions."
NOT_STRICT = (
    "auth.enable_orgs() is called without strict=True, so an API key has its owner's whole role in "
    "every organisation, a stolen session can make an admin, and any user can invite past closed "
    "registration. See docs/orgs.md. To keep these defaults, pass strict=False."
)


def check(stage: str, region: str, package: bool = True) -> Any:
    """Returns Chalice's configuration for the stage, with the app loaded."""
    if problem := version.unfinished(project.ROOT):
        raise ToolError(problem)
    variables = project.environment(stage)
    with project.setting(variables):
        module = _load(stage, variables)
        loaded = project.chalice_config(stage, app=module.app)
        problems = checks.problems(loaded)
        problems += app_stack.lint(region) or [
            problem
            for source in trigger_checks.app_triggers(module.app)
            for problem in app_stack.outlasts_its_queue(loaded, source)
        ]
        if package and not problems:
            # With Chalice's own defaults. It finds the app that has just been loaded.
            config = CLIFactory(str(project.ROOT), environ={}).create_config_obj(stage)
            problems += _package_problems(config, module)
    if problems:
        raise ToolError(str(checks.CannotDeploy(problems)))
    return loaded


def _load(stage: str, variables: dict[str, str]) -> ModuleType:
    try:
        return project.load_app(variables)
    except Exception as error:
        traceback.print_exc()
        raise ToolError(
            f"app.py cannot be imported with the settings of {stage}: {error}"
        ) from None


def _package_problems(config: Any, module: ModuleType) -> Iterator[str]:
    """Builds the zip, which `chalice deploy` then finds ready."""
    graph = appgraph.ApplicationGraphBuilder().build(config, config.chalice_stage)
    resources = appgraph.DependencyBuilder().build_dependencies(graph)
    build = deployer.create_build_stage(
        OSUtils(), UI(), swagger.TemplatedSwaggerGenerator(), config
    )
    try:
        build.execute(config, resources)
    except (NoSuchPackageError, PackageDownloadError, RuntimeError) as error:
        yield f"The packages of requirements.txt cannot be had for Lambda. {error}"
        return
    zip_names = {
        resource.filename
        for resource in resources
        if isinstance(resource, models.DeploymentPackage)
    }
    shipped, unpacked = set(), 0
    for path in [Path(name) for name in zip_names if isinstance(name, str)]:
        if path.stat().st_size > MAX_ZIP_BYTES:
            yield f"{path.name} has {path.stat().st_size >> 20} MB, and Lambda takes 50."
        with ZipFile(path) as archive:
            unpacked += sum(entry.file_size for entry in archive.infolist())
            names = (name.rpartition("site-packages/")[2] for name in archive.namelist())
            shipped |= {re.split(r"[./]", name)[0] for name in names}
    if unpacked > MAX_UNPACKED_BYTES:
        yield f"Unpacked, the code has {unpacked >> 20} MB, and Lambda takes 250."
    if not config.layers:  # a layer could provide any package
        for file, name in _imports(module):
            if name not in shipped | sys.stdlib_module_names:
                yield f"{file} imports {name}, which is in .venv but not in requirements.txt."


def _imports(app: ModuleType) -> Iterator[tuple[str, str]]:
    """The packages that the app's modules import unconditionally, at the top level."""
    for module in [app, *project.own_modules().values()]:
        if file := getattr(module, "__file__", None):
            for node in ast.parse(Path(file).read_bytes()).body:
                if isinstance(node, ast.Import):
                    yield from ((Path(file).name, alias.name.split(".")[0]) for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    yield Path(file).name, node.module.split(".")[0]


def org_warnings(services: Services) -> Iterator[str]:
    if services.hooks.roles is not None and services.hooks.strict_orgs is None:
        yield NOT_STRICT


def main() -> None:
    with exit_without_traceback():
        aws.isolate(aws.LocalAws().endpoint)
        if problems := app_stack.lint(aws.REGION):
            raise ToolError("\n".join(problems))
        for stage in project.stages():
            infra_options(stage)
            namespace = project.settings(stage).namespace
            stacks.provision(namespace)
            app_stack.check_names_are_free(namespace)
            app_stack.apply(namespace)
            config = check(stage, aws.REGION, package=False)
            for function, source in Triggers(config, lambda *_: None).missing().items():
                print(f"Warning, for {stage}: {function} needs a {source}, which infra/ lacks.")
            strays = protected_resources.unused_scope_translations(
                config.chalice_app, project.settings(stage).languages
            )
            for caveat in (*dpop_url_checks.warnings(project.chalice_config(stage)), *strays):
                print(f"Warning, for {stage}: {caveat}")
            for warning in org_warnings(config.chalice_app.auth_authorizer.services):
                print(f"Warning, for {stage}: {warning}")
            if not config.log_retention_in_days:
                print(f"Warning, for {stage}: {NO_LOGS}")
            print(f"Nothing found in the way of deploying {stage}.")
        for note in unsupported_properties.notes():
            print(note)


if __name__ == "__main__":
    main()
