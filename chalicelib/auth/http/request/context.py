"""The request being served, as routes see it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from chalice.app import Chalice, Request

from ...base.errors import Unauthorized, Unavailable
from ...base.i18n.messages import Catalogue, LanguagePreference
from ...base.models.client_info import ClientInfo
from ...core.services import Services
from ...core.tokens.verifier import User
from . import accept_language
from .gateway_event import DEVICE_COOKIE, GatewayEvent

MAX_USER_AGENT_LENGTH = 200


@dataclass
class RequestContext:
    app: Chalice
    services: Services
    request: Request
    gateway_event: GatewayEvent
    client_ip: str
    authenticated_user: User | None = None
    stepped_up: bool = False
    member: Any = None  # set by `requires_member`
    answered_by_app: bool = False  # rather than by the middleware or a built-in route

    @property
    def user_id(self) -> str | None:
        return self.authenticated_user.id if self.authenticated_user else None

    @property
    def user(self) -> User:
        if self.authenticated_user is None:
            raise Unauthorized("This route is public, so it has no signed-in user.")
        return self.authenticated_user

    @property
    def client_info(self) -> ClientInfo:
        header = (self.gateway_event.header("user-agent") or "")[:MAX_USER_AGENT_LENGTH]
        # The user agent appears in emails and the session list, where it must stay on one line.
        user_agent = "".join(char if char.isprintable() else " " for char in header)
        return ClientInfo(
            self.client_ip,
            user_agent,
            self.gateway_event.cookie(DEVICE_COOKIE),
            self.language_preference(),
        )

    def query(self, name: str) -> str:
        return self.request.query_params.get(name, "") if self.request.query_params else ""

    def language_preference(
        self, parameters: Mapping[str, str] | None = None
    ) -> LanguagePreference:
        """Pass `parameters` to use a form's parameters instead of the query string."""
        if parameters is None:
            parameters = self.request.query_params or {}
        return accept_language.language_preference(
            self.services.translations, parameters, self.gateway_event.header("accept-language")
        )

    def catalogue(self, by_account: bool = True) -> Catalogue:
        """Only a signed-in caller gets the account's language. For anyone else, that would allow
        account enumeration.
        """
        translations = self.services.translations
        language_preference = self.language_preference()
        account = None
        if (
            by_account
            and self.authenticated_user
            and len(translations.languages) > 1
            and not language_preference.requested
        ):
            with suppress(Unavailable):
                account = self.services.accounts.get(self.authenticated_user.id)
        return translations.catalogue_for(
            language_preference.requested,
            account.language if account else None,
            language_preference.accepted,
        )

    @property
    def step_up_token(self) -> str | None:
        return self.gateway_event.header("x-step-up")


_current: ContextVar[RequestContext] = ContextVar("call")


@contextmanager
def serving(ctx: RequestContext) -> Iterator[None]:
    token = _current.set(ctx)
    try:
        yield
    finally:
        _current.reset(token)


def current_context() -> RequestContext:
    ctx = _current.get(None)
    if ctx is None:
        raise Unauthorized("No request is being served.")
    return ctx


def current_user() -> User:
    """The signed-in caller of the protected route that is running."""
    return current_context().user
