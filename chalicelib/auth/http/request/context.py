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
    member: Any = None  # once `requires_member` has read it
    answered_by_app: bool = False  # and not by the guard or a route of ours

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
        sent = (self.gateway_event.header("user-agent") or "")[:MAX_USER_AGENT_LENGTH]
        # It goes into mail and the session list, where it must stay one line of text.
        user_agent = "".join(char if char.isprintable() else " " for char in sent)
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
        """`parameters` stand in for the query's, where they may have come in a form."""
        given = self.request.query_params or {} if parameters is None else parameters
        return accept_language.language_preference(
            self.services.translations, given, self.gateway_event.header("accept-language")
        )

    def catalogue(self, by_account: bool = True) -> Catalogue:
        """Only a caller who is signed in has their account's language. To anyone else it would
        show that the account exists.
        """
        texts, language_preference, account = (
            self.services.translations,
            self.language_preference(),
            None,
        )
        if (
            by_account
            and self.authenticated_user
            and len(texts.languages) > 1
            and not language_preference.requested
        ):
            with suppress(Unavailable):
                account = self.services.accounts.get(self.authenticated_user.id)
        return texts.catalogue_for(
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
    call = _current.get(None)
    if call is None:
        raise Unauthorized("No request is being served.")
    return call


def current_user() -> User:
    """The signed-in caller of the protected route that is running."""
    return current_context().user
