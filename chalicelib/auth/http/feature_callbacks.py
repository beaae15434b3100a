"""The signature of each callback in base/feature_interface.py.

Only type checkers import this module. It is in this layer because it names types from all below.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

from chalice.app import Response

from ..base.errors import AuthError
from ..base.feature_interface import EnforcedSso
from ..base.models.account import Account
from ..base.models.client_info import ClientInfo
from ..base.settings import Settings
from ..core.services import Services
from ..core.session.refresh import Tokens
from ..core.sign_in.login import SessionOptions
from ..core.sign_in.verified_credential import CompletedLogin, VerifiedCredential
from ..core.tokens.verifier import User
from ..store.email_outbox import EmailJob
from ..store.table import Write
from .request.context import RequestContext
from .request.json_body import JsonBody

Json = dict[str, Any]

# A handler takes the request, and then each variable of its path. tools/feature_checks.py counts.
RouteHandler = (
    Callable[[RequestContext], Response | Json]
    | Callable[[RequestContext, str], Response | Json]
    | Callable[[RequestContext, str, str], Response | Json]
)
# Whether another site may post a form to the route. It takes the path's variables too.
AcceptsCrossSiteForm = Callable[[Services], bool] | Callable[[Services, str], bool]


class LoginFunction(Protocol):
    """Verifies the credential that `ParseLogin` has read, and calls `login.complete`."""

    def __call__(self, client_info: ClientInfo, options: SessionOptions, /) -> Tokens: ...


class ParseLogin(Protocol):
    """Reads a sign-in method's fields from the body of POST /auth/login."""

    def __call__(self, services: Services, body: JsonBody, /) -> LoginFunction: ...


class AccountTest(Protocol):
    def __call__(self, services: Services, account: Account, /) -> object: ...


class AccountListener(Protocol):
    def __call__(self, services: Services, account: Account, /) -> None: ...


class MfaEnrolmentTest(Protocol):
    """Whether the user could answer with this MFA method now."""

    def __call__(self, account: Account, settings: Settings, /) -> object: ...


class VerifyMfa(Protocol):
    """Raises `error` if the user's response is wrong."""

    def __call__(
        self,
        services: Services,
        account: Account,
        response: Any,
        client_info: ClientInfo,
        error: AuthError,
        /,
    ) -> VerifiedCredential: ...


class MfaStatus(Protocol):
    """The method's part of the answer to GET /auth/mfa."""

    def __call__(self, account: Account, user: User, /) -> Mapping[str, object]: ...


class VerifyFirstFactor(Protocol):
    """Returns the write that clears the failed attempts, to commit with the step-up."""

    def __call__(
        self,
        services: Services,
        account: Account,
        session_id: str,
        secret: str,
        client_info: ClientInfo,
        /,
    ) -> Write: ...


class FindEnforcedSso(Protocol):
    def __call__(
        self, services: Services, address_or_account: str | Account, /
    ) -> EnforcedSso | None: ...


class OnLogin(Protocol):
    """Runs inside every login's transaction, and applies its own `LoginEffects.feature_data`."""

    def __call__(self, account: Account, credential: VerifiedCredential, /) -> None: ...


class AfterLogin(Protocol):
    """Runs after every login. A string that it returns becomes a flag in the response."""

    def __call__(self, services: Services, completed: CompletedLogin, /) -> str | None: ...


class DescribeAccount(Protocol):
    """The feature's part of what operators, the console and a user's data export show."""

    def __call__(self, services: Services, account: Account, /) -> Mapping[str, object]: ...


class SignInButtons(Protocol):
    """The account page's buttons, given the stored identity providers."""

    def __call__(self, providers: Mapping[str, Any], /) -> list[Any]: ...


class NarrowProfile(Protocol):
    """Takes out of GET /auth/me what an OAuth client's scopes do not cover."""

    def __call__(
        self, services: Services, account: Account, user: User, profile: Json, /
    ) -> Json: ...


class VerifyInvitation(Protocol):
    """Raises unless the token lets this address register."""

    def __call__(self, services: Services, address: str, token: str, /) -> None: ...


class AroundDeletion(Protocol):
    """A context that the app's `on_deletion` hooks run in. Entering it may refuse the deletion."""

    def __call__(
        self, services: Services, account: Account, /
    ) -> AbstractContextManager[None] | None: ...


class EmailCounterName(Protocol):
    """The rate limit counter for this email, or nothing to use its kind's."""

    def __call__(self, job: EmailJob, /) -> str | None: ...


class EmailFilter(Protocol):
    """Whether to send the email at all."""

    def __call__(self, services: Services, job: EmailJob, /) -> bool: ...


class MakeEmailCode(Protocol):
    def __call__(self, services: Services, job: EmailJob, /) -> str: ...


class PrepareEmailLink(Protocol):
    """Returns the link's action, its token, and further fields of `Mail`."""

    def __call__(self, services: Services, job: EmailJob, /) -> tuple[str, str, dict[str, Any]]: ...
