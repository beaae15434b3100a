"""The one interface through which a feature joins the rest. app/feature_registry.py lists them.

A feature declares its routes and callbacks here, and names its functions through lazy_import.py,
so none of its code is imported until a request needs it. http/feature_callbacks.py has the
signature of each callback.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from .errors import AuthError
from .settings import Settings

if TYPE_CHECKING:  # the only import that points up the layers, and it never runs
    from ..http import feature_callbacks as callbacks

# Who may call a route.
PUBLIC = "anyone"
PUBLIC_CORS = "anyone, from any origin; cookies are ignored"
ANY_TOKEN = "any access token, even of a session that must still enrol in MFA"
USER_SESSION = "a session's access token, not an API key's or an OAuth client's"
MFA_ENROLMENT = "as USER_SESSION, and also before the enrolment that AUTH_MFA=required demands"


class Route(NamedTuple):
    method: str
    path: str
    callers: str  # one of the five constants above
    handler: callbacks.RouteHandler
    takes_form: callbacks.AcceptsCrossSiteForm | None = None  # an exemption from the CSRF check


class SignInMethod(NamedTuple):
    """A method of starting a session, such as a password. It ends by calling `login.complete`."""

    field: str  # the field of POST /auth/login that selects this method
    parse_request: callbacks.ParseLogin
    is_usable_by: callbacks.AccountTest  # whether the user could sign in with it, without support
    disabled_message: str = "This service does not offer that way in."


class EnforcedSso(NamedTuple):
    """The only identity provider through which an email address may sign in."""

    provider: str
    error: AuthError  # what every other sign-in method answers
    has_signed_in: bool  # whether the account's current address has used this provider yet


class MfaMethod(NamedTuple):
    """A second factor, for a login or a step-up."""

    field: str  # the request's field that holds the user's response
    name: str  # as the `methods` of an mfa_required error list it
    is_enrolled: callbacks.MfaEnrolmentTest
    verify: callbacks.VerifyMfa
    is_an_object: bool = False  # whether the response is a JSON object, and not a string
    is_enough_alone: bool = False  # whether a step-up with it needs no first factor
    status: callbacks.MfaStatus | None = None


class FirstFactor(NamedTuple):
    """What a step-up asks for first, if the account has it."""

    field: str
    is_enrolled: callbacks.AccountTest
    check_form: Callable[[str], object]  # validates the input before anything is read or counted
    verify: callbacks.VerifyFirstFactor
    error_class: type[AuthError]


class EmailKind(NamedTuple):
    """A kind of email. Its subject and text are the translations `mail.KIND.*`."""

    per_hour: int = 5  # the rate limit for one address
    counter_name: callbacks.EmailCounterName | None = None
    # These three run in the mailer function, which may read the table but no secret.
    is_wanted: callbacks.EmailFilter | None = None
    make_code: callbacks.MakeEmailCode | None = None
    prepare: callbacks.PrepareEmailLink | None = None
    takes_return_to: bool = False  # whether its job's `detail` is a return_to URL
    is_alert: bool = False  # a security alert, about something that has already happened
    is_bulk: bool = False  # it waits in the bulk queue, so that it delays no urgent email
    page_section: str = ""  # the section of the account page that it links to
    has_own_limit: bool = False  # its sender is rate limited, so the stage's limit skips it


@dataclass(frozen=True)
class Feature:
    # This switches its routes and sign-in methods. Its callbacks run even while it is off, because
    # accounts may still hold its data.
    is_on: Callable[[Settings], object] = lambda settings: True
    routes: Sequence[Route] = ()
    sign_in_methods: Sequence[SignInMethod] = ()
    first_factor: FirstFactor | None = None
    mfa_methods: Sequence[MfaMethod] = ()
    mails: Mapping[str, EmailKind] = field(default_factory=dict)
    # http/feature_callbacks.py says when each of the following is called, and with what.
    enforced_sso: callbacks.FindEnforcedSso | None = None
    on_login: callbacks.OnLogin | None = None
    after_login: callbacks.AfterLogin | None = None
    describe: callbacks.DescribeAccount | None = None
    buttons: callbacks.SignInButtons | None = None
    narrow_profile: callbacks.NarrowProfile | None = None
    verify_invitation: callbacks.VerifyInvitation | None = None
    around_deletion: callbacks.AroundDeletion | None = None
    # Is given the account as it was, after its deletion or after `revoke-credentials`.
    after_credentials_removed: callbacks.AccountListener | None = None
    # Is given the account once the cancellation of its invitations has been stored.
    after_cancelling_invitations: callbacks.AccountListener | None = None
