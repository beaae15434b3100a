"""The signature of each callback in base/feature_interface.py.

Only type checkers import this module. It is in this layer because it names types from all below.
They are not Protocols, because mypy does not check the body of a lambda against one.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

from chalice.app import Response

from ..base.errors import AuthError
from ..base.feature_interface import EnforcedSso
from ..base.models.account import Account
from ..base.models.client_info import ClientInfo
from ..base.settings import Settings
from ..core.services import Services
from ..core.sign_in.verified_credential import CompletedLogin, VerifiedCredential
from ..core.tokens.verifier import User
from ..store.email_outbox import EmailJob
from ..store.table import Write
from .request.context import RequestContext
from .request.json_body import JsonBody
from .routes.session_routes import LoginFunction

Json = dict[str, Any]

# A handler takes the request, and then each variable of its path. tools/feature_checks.py counts.
RouteHandler = (
    Callable[[RequestContext], Response | Json]
    | Callable[[RequestContext, str], Response | Json]
    | Callable[[RequestContext, str, str], Response | Json]
)
# Whether another site may post a form to the route. It takes the path's variables too.
AcceptsCrossSiteForm = Callable[[Services], bool] | Callable[[Services, str], bool]

# Sign-in methods

# Reads a sign-in method's fields from the body of POST /auth/login.
ParseLogin = Callable[[Services, JsonBody], LoginFunction]
# Takes an email address or an account.
FindEnforcedSso = Callable[[Services, str | Account], EnforcedSso | None]
# Runs inside every login's transaction, and applies its own `LoginEffects.feature_data`.
OnLogin = Callable[[Account, VerifiedCredential], None]
# Runs after every login. A string that it returns becomes a flag in the response.
AfterLogin = Callable[[Services, CompletedLogin], str | None]
# The account page's buttons, given the stored identity providers.
SignInButtons = Callable[[Mapping[str, Any]], list[Any]]

# MFA and step-up

# Whether the user could answer with this MFA method now.
MfaEnrolmentTest = Callable[[Account, Settings], object]
# Takes the user's response, and raises the given error if it is wrong.
VerifyMfa = Callable[[Services, Account, Any, ClientInfo, AuthError], VerifiedCredential]
# The method's part of the answer to GET /auth/mfa.
MfaStatus = Callable[[Account, User], Mapping[str, object]]
# Takes the session id, then the secret. Returns the write that clears the failed attempts.
VerifyFirstFactor = Callable[[Services, Account, str, str, ClientInfo], Write]

# Accounts

AccountTest = Callable[[Services, Account], object]
AccountListener = Callable[[Services, Account], None]
# The feature's part of what operators, the console and a user's data export show.
DescribeAccount = Callable[[Services, Account], Mapping[str, object]]
# Removes from the answer to GET /auth/me what an OAuth client's scopes do not cover.
NarrowProfile = Callable[[Services, Account, User, Json], Json]
# Takes an email address, then a token. Raises unless the token lets that address register.
VerifyInvitation = Callable[[Services, str, str], None]
# A context that the app's `on_deletion` hooks run in. Entering it may refuse the deletion.
AroundDeletion = Callable[[Services, Account], AbstractContextManager[None] | None]

# Email

# The rate limit counter for this email, or None to use the counter of its kind.
EmailCounterName = Callable[[EmailJob], str | None]
# Whether to send the email at all.
EmailFilter = Callable[[Services, EmailJob], bool]
MakeEmailCode = Callable[[Services, EmailJob], str]
# Returns the link's action, its token, and further fields of `Mail`.
PrepareEmailLink = Callable[[Services, EmailJob], tuple[str, str, Json]]
