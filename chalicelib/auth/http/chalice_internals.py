"""Everything that reaches into Chalice's internals on Lambda. `deployer/` has the rest.

Chalice has no public way to deploy a function whose handler is not in app.py or a blueprint, to
keep an exception's message out of the log, or to say why a path is taken.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from chalice.app import (
    BuiltinAuthConfig,
    CaseInsensitiveMapping,
    Chalice,
    ChaliceAuthorizer,
    ChaliceUnhandledError,
    ChaliceViewError,
    Request,
    RouteEntry,
    ScheduledEventConfig,
    SQSEventConfig,
)

from ..core.services import Services
from ..store.email_outbox import queue_name
from . import api_gateway
from .authorizer import authorize
from .security import decorators

HANDLERS = "chalicelib.auth.handlers"
MAILER_CONCURRENCY = (
    2  # at once, for each queue: the least there is, since SES limits the rate of sending
)


class RequestAuthorizer(ChaliceAuthorizer):
    """Chalice deploys this as one of its own, but it takes the gateway's whole event."""

    def __init__(self, services: Services) -> None:
        super().__init__(api_gateway.AUTHORIZER, self)
        self.services = services
        self.config = BuiltinAuthConfig(self.name, f"{HANDLERS}.authorizer", ttl_seconds=0)

    def __call__(self, event: dict[str, Any], context: Any) -> dict[str, Any]:
        return authorize(self.services, event)


def add_functions(app: Chalice, services: Services) -> RequestAuthorizer:
    authorizer = RequestAuthorizer(services)
    vars(app)["auth_authorizer"] = authorizer  # by which the deployer knows an app of ours
    if services.settings.check == "authorizer":
        app.builtin_auth_handlers.append(authorizer.config)
    app.event_sources += [
        # deployer/email_queues.py adds the urgent queue. Chalice gives a function only one.
        SQSEventConfig(
            name="mailer",
            handler_string=f"{HANDLERS}.mailer",
            queue=queue_name(services.settings.namespace),
            queue_arn=None,
            batch_size=1,  # so that a retry repeats nobody else's mail
            maximum_batching_window_in_seconds=0,
            maximum_concurrency=MAILER_CONCURRENCY,
        ),
        ScheduledEventConfig(
            name="key_rotation",
            handler_string=f"{HANDLERS}.key_rotation",
            schedule_expression="rate(1 hour)",
            description="Rotates the signing key when it is due.",
        ),
    ]
    return authorizer


def reserve_routes(app: Chalice, reasons: Mapping[tuple[str, str], str]) -> None:
    """From now on, a route with one of these methods and paths is refused with its reason."""
    register = app._register_route

    def checked(name: str, user_handler: Any, kwargs: Any, **more: Any) -> None:
        path = kwargs["path"]
        if prefix := kwargs.get("url_prefix"):
            path = f"{prefix.rstrip('/')}/{path.strip('/')}".rstrip("/")
        decorators.validate_route_path(user_handler, path)
        for method in kwargs["kwargs"].get("methods", ["GET"]):
            if (method, path) in reasons:
                raise ValueError(reasons[method, path])
        register(name, user_handler, kwargs, **more)

    app._register_route = checked  # type: ignore[method-assign]


def handle_exceptions(route: RouteEntry, answer: Callable[[Exception], Any]) -> None:
    """Have `answer` stand in for Chalice's 500, which would log the exception's message."""
    view = route.view_function
    if getattr(view, "auth_answers_for", None) is route:
        return

    @wraps(view)
    def answering(**arguments: str) -> Any:
        try:
            return view(**arguments)
        except (ChaliceUnhandledError, ChaliceViewError):
            raise  # Chalice gives the first to middleware, and makes a response of the second
        except Exception as error:
            return answer(error)

    vars(answering)["auth_answers_for"] = route
    route.view_function = answering


def ignore_accept_header(request: Request) -> None:
    """Where the app's binary types cover JSON or text, Chalice would run the view, then refuse."""
    request.headers = CaseInsensitiveMapping({**request.headers, "accept": "*/*"})
