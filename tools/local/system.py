"""One deployment in this process: the functions, each under its own policy, and the gateway.

The caller has pointed the process at a moto server and provisioned the stage's resources there.
"""

import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from copy import copy
from typing import Any

from chalice.app import ScheduledEventConfig
from chalice.deploy.swagger import SwaggerGenerator
from chalice.local import LambdaContext, LocalChalice

from chalicelib.auth import Auth, handlers
from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.base.errors import AuthError
from chalicelib.auth.base.models.signing_keys import Cached
from chalicelib.auth.deployer import checks, iam_policies, trigger_checks
from chalicelib.auth.store.email_outbox import queue_names

from .. import app_stack, project, stacks
from . import aws, iam
from .events import Event
from .gateway import Gateway
from .lambda_runtime import blueprint_handlers
from .lambda_runtime.environment_variables import FunctionEnvironments
from .server import Server
from .triggers import Run, Triggers

STAGE = "dev"
SENDER = "auth@example.com"


class System:
    def __init__(self, variables: Mapping[str, str], prefix: str = "") -> None:
        """Until `stop`, this process has `variables` in its environment, as a function would."""
        with ExitStack() as starting:
            starting.enter_context(project.setting(variables))
            self._start(variables, prefix)
            self._running = starting.pop_all()

    def _start(self, variables: Mapping[str, str], prefix: str) -> None:
        module = project.load_app(variables)
        self.app = module.app
        self.auth: Auth = module.auth
        self.services = self.auth.services
        self.prefix = prefix
        # Lambda runs one request per instance; here threads share one, each with its own request.
        self.app.__class__ = type("ThreadedApp", (LocalChalice, type(self.app)), {})

        self._functions: dict[str, Callable[[Any, Any], Any]] = {
            "api_handler": self.app,
            "authorizer": self.auth.authorizer,
            "mailer": lambda event, context: handlers.send_mail(
                self._services_with_empty_caches(), event, context
            ),
            "key_rotation": lambda event, context: handlers.rotate_keys(self.services, context),
        }
        self._policies: dict[str, iam.Policy | None] = {}
        self._delivering = threading.Lock()
        self.variables = FunctionEnvironments(STAGE)
        self.servers: list[Server] = []
        if sender := self.services.settings.mail_from:
            address = sender.rpartition("<")[2].rstrip(">")
            stacks.client("ses").verify_email_identity(EmailAddress=address)
        self.redeploy()

    def _services_with_empty_caches(self) -> Services:
        """On Lambda, the mailer cannot use a secret that another function has cached."""
        services: Services = copy(self.services)
        fresh = vars(Services(self.services.settings))
        vars(services).update(
            {name: value for name, value in fresh.items() if isinstance(value, Cached)}
        )
        return services

    def redeploy(self) -> None:
        """Call this after adding routes or triggers to `app`."""
        arn = f"arn:aws:lambda:{aws.REGION}:{aws.ACCOUNT}:function:"
        authorizers = [config.name for config in self.app.builtin_auth_handlers]
        deployed = {
            "api_handler_arn": arn + "api_handler",
            "api_handler_name": "local",
            "lambda_functions": {f"local-{name}": {"arn": arn + name} for name in authorizers},
        }
        swagger = SwaggerGenerator(aws.REGION, deployed).generate_swagger(self.app)
        self.gateway = Gateway(swagger, self.invoke, self.prefix)
        self.triggers = Triggers(project.chalice_config(STAGE, app=self.app), self.run)

    def deployment_problems(self) -> list[str]:
        config = project.chalice_config(STAGE, app=self.app)
        problems = checks.stage_problems(config)
        for source in trigger_checks.app_triggers(self.app):
            problems += app_stack.outlasts_its_queue(config, source)
        return problems

    def policy(self, function: str) -> iam.Policy | None:
        """None for an app's function that has no policy file. Its AWS calls are not checked."""
        if function not in self._policies:
            file = iam_policies.file_of(project.chalice_config(STAGE), function)
            self._policies[function] = None
            if file and file.exists():
                self._policies[function] = iam_policies.complete(
                    iam_policies.read(file), function, str(project.ROOT), self.services.settings
                )
        return self._policies[function]

    def invoke(self, function: str, event: Event) -> Any:
        handler = self._functions.get(function) or blueprint_handlers.handler_of(self.app, function)
        with iam.acting_as(function, self.policy(function)):
            return handler(event, LambdaContext(function, 1024, 30_000))

    @property
    def scheduled(self) -> list[str]:
        return [
            source.name
            for source in self.app.event_sources
            if isinstance(source, ScheduledEventConfig)
        ]

    @property
    def runnable(self) -> list[str]:
        return [
            function.name for function in [*self.app.event_sources, *self.app.pure_lambda_functions]
        ]

    def run(self, function: str, event: Event | None = None) -> Any:
        """Run a function once, with its own variables. By default the event is a schedule's."""
        with self.variables.of(function):
            return self.invoke(function, scheduled_event() if event is None else event)

    def run_triggers(self, check: bool = True) -> list[Run]:
        """Run the app's workers until none has anything to do. `check` raises what failed."""
        return self.triggers.run(check)

    def serve(self, port: int = 0) -> str:
        """Listen on loopback, and return the base URL."""
        server = Server(lambda request: self.gateway.handle(request), port).start()
        self.servers.append(server)
        return server.url + self.prefix

    def stop(self) -> None:
        while self.servers:
            self.servers.pop().stop()
        self._running.close()

    def mail(self) -> list[dict[str, str]]:
        """Run the app's workers and then the mailer, and return all that has been sent."""
        self.run_triggers(check=False)
        self.deliver_mail()
        return aws.sent_mail()

    def deliver_mail(self) -> None:
        """Empty both queues. An urgent email goes before the next bulk one."""
        sqs, names = stacks.client("sqs"), queue_names(self.services.settings.namespace)
        urls = [sqs.get_queue_url(QueueName=name)["QueueUrl"] for name in names]
        with self._delivering:
            while any(self._deliver_one(url) for url in urls):
                pass

    def _deliver_one(self, queue_url: str) -> bool:
        """False if the queue is empty."""
        sqs = stacks.client("sqs")
        messages = sqs.receive_message(QueueUrl=queue_url).get("Messages", [])
        for message in messages:
            # As on AWS, a failed job stays queued, and returns after its visibility timeout.
            with suppress(AuthError):
                self.invoke("mailer", {"Records": [{"body": message["Body"]}]})
                sqs.delete_message(QueueUrl=queue_url, ReceiptHandle=message["ReceiptHandle"])
        return bool(messages)


def scheduled_event() -> Event:
    return {
        "version": "0",
        "id": str(uuid.uuid4()),
        "detail-type": "Scheduled Event",
        "source": "aws.events",
        "account": aws.ACCOUNT,
        "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "region": aws.REGION,
        "resources": [],
        "detail": {},
    }
