"""All use of Chalice's private API on Lambda. `deployer/` has the uses at deploy time.

Chalice has no public way to deploy a function whose handler is not in app.py or a blueprint, to
keep an exception's message out of the log, or to explain why a path is reserved.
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
MAILER_CONCURRENCY = 2  # per queue; the minimum that AWS allows, because SES limits the send rate


class RequestAuthorizer(ChaliceAuthorizer):
    """Chalice deploys this like its own authorizers, but it receives the whole gateway event."""

    def __init__(self, services: Services) -> None:
        super().__init__(api_gateway.AUTHORIZER, self)
        self.services = services
        self.config = BuiltinAuthConfig(self.name, f"{HANDLERS}.authorizer", ttl_seconds=0)

    def __call__(self, event: dict[str, Any], context: Any) -> dict[str, Any]:
        return authorize(self.services, event)


def add_functions(app: Chalice, services: Services) -> RequestAuthorizer:
    authorizer = RequestAuthorizer(services)
    vars(app)["auth_authorizer"] = authorizer  # the deployer recognises our apps by this
    if services.settings.check == "authorizer":
        app.builtin_auth_handlers.append(authorizer.config)
    app.event_sources += [
        # deployer/mailer_subscriptions.py adds the urgent queue. Chalice gives a function only one.
        SQSEventConfig(
            name="mailer",
            handler_string=f"{HANDLERS}.mailer",
            queue=queue_name(services.settings.namespace),
            queue_arn=None,
            batch_size=1,  # so that a retry does not resend other users' email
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
    """Makes registering any of these (method, path) pairs raise ValueError with its reason."""
    register = app._register_route

    def register_if_allowed(
        name: str, user_handler: Any, kwargs: Any, **other_arguments: Any
    ) -> None:
        path = kwargs["path"]
        if prefix := kwargs.get("url_prefix"):
            path = f"{prefix.rstrip('/')}/{path.strip('/')}".rstrip("/")
        decorators.validate_route_path(user_handler, path)
        for method in kwargs["kwargs"].get("methods", ["GET"]):
            if (method, path) in reasons:
                raise ValueError(reasons[method, path])
        register(name, user_handler, kwargs, **other_arguments)

    app._register_route = register_if_allowed  # type: ignore[method-assign]


def handle_exceptions(route: RouteEntry, handler: Callable[[Exception], Any]) -> None:
    """Uses `handler` instead of Chalice's 500 response, which would log the exception's message."""
    view = route.view_function
    if getattr(view, "auth_answers_for", None) is route:
        return

    @wraps(view)
    def view_with_handler(**arguments: str) -> Any:
        try:
            return view(**arguments)
        except (ChaliceUnhandledError, ChaliceViewError):
            raise  # Chalice gives the first to middleware, and makes a response of the second
        except Exception as error:
            return handler(error)

    vars(view_with_handler)["auth_answers_for"] = route
    route.view_function = view_with_handler


def ignore_accept_header(request: Request) -> None:
    """If the app's binary types include JSON or text, Chalice would run the view and then refuse
    the request because of its Accept header.
    """
    request.headers = CaseInsensitiveMapping({**request.headers, "accept": "*/*"})
