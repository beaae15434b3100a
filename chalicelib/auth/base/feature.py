"""How a feature joins the rest. app/services.py has the one list of them.

A feature names its code with `later`, so that none of it is imported until a request needs it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

from .errors import AuthError
from .model import Account
from .settings import Settings

Code = Callable[..., Any]

# Who may call a route.
ANYONE = "anyone"
ANY_SITE = "anyone, from any site: no cookie gets anything here"
TOKEN = "any access token, even of a session that is enrolling"
PERSON = "a session's access token, not an API key's or an app's"
ENROLLING = "the same, even before it has the second factor that AUTH_MFA=required asks for"


def later(package: str, name: str) -> Code:
    """`later(__name__, "routes.add")` is `add` in the package's routes.py."""
    module, _, function = name.rpartition(".")

    def code(*given: Any) -> Any:
        return getattr(import_module(f"{package}.{module}"), function)(*given)

    code.__name__ = f"{package.rpartition('.')[2]}_{function}"
    return code


class Route(NamedTuple):
    method: str
    path: str
    callers: str
    handler: Code  # (call, *the path's variables)
    # (services, *the path's variables): whether another site may post a form to it
    takes_form: Code | None = None


class WayIn(NamedTuple):
    """A way to begin a session. It ends in `gate.admit`."""

    field: str  # of POST /auth/login, which chooses it
    read: Code  # (services, body): a function of the visitor and what is wanted, that signs in
    is_open_to: Code  # (services, account): whether its owner could sign in this way, unaided
    if_off: str = "This service does not offer that way in."


class OnlyWay(NamedTuple):
    """The one way in that an address may use."""

    name: str  # as an `Arrival` through it has it
    refusal: AuthError  # of every other
    has_come: bool  # whether the account's present address has signed in that way


class Factor(NamedTuple):
    """Something to show at the gate, or in a step-up."""

    field: str  # of the request
    name: str  # among the `methods` of mfa_required
    is_held: Callable[[Account, Settings], object]
    check: Code  # (services, account, value, visitor, the error to raise): a `Proof`
    is_an_object: bool = False  # or else a string
    is_enough_alone: bool = False
    status: Code | None = None  # (account, user): its part of GET /auth/mfa


class FirstFactor(NamedTuple):
    """What a step-up asks for first, of an account that holds it."""

    field: str
    is_held: Code  # (services, account)
    check_form: Code  # (value): raises before anything is read or counted
    confirm: Code  # (services, account, session's id, value, visitor): a write to commit
    wrong: type[AuthError]


class MailKind(NamedTuple):
    """Its subject and text are in the catalogue, under mail.KIND."""

    per_hour: int = 5  # to one address
    allowance: Code | None = None  # (job): the name of one, if it is not to share its kind's
    # These three run in the mailer, which may read the table and no secret.
    is_wanted: Code | None = None  # (services, job)
    make_code: Code | None = None  # (services, job)
    prepare: Code | None = None  # (services, job): its link's action and token, and more fields
    takes_return_to: bool = False  # as its job's `detail`, for `site`
    is_alert: bool = False  # a security alert, about something that has already happened
    is_bulk: bool = False  # it waits in the bulk queue, so that it delays no urgent email
    page_section: str = ""  # the part of the account page that its `site` opens
    has_own_limit: bool = False  # its sender is rate limited, so core/mail_limits.py skips it


@dataclass(frozen=True)
class Feature:
    # Its routes and ways in depend on this. What an account has stored counts whatever is on.
    is_on: Callable[[Settings], object] = lambda settings: True
    routes: Sequence[Route] = ()
    ways_in: Sequence[WayIn] = ()
    first_factor: FirstFactor | None = None
    factors: Sequence[Factor] = ()
    mails: Mapping[str, MailKind] = field(default_factory=dict)
    only_way: Code | None = None  # (services, an address or an account): an `OnlyWay`, or None
    # The gate calls these two for every sign-in: inside the account's update, and after it.
    arrive: Code | None = None  # (account, proof): makes the changes in its `Arrival.more`
    arrived: Code | None = None  # (services, `Arrived`): what to flag in the answer, if anything
    describe: Code | None = None  # (services, account): its part of what operators and exports show
    buttons: Code | None = None  # (the stored providers): those of the account page
    narrow_profile: Code | None = None  # (services, account, user, /auth/me's answer), for an app
    # (services, address, the request's `invitation`): raises unless that lets the address register
    invites: Code | None = None
    # (services, account): a context around the app's `on_deletion`, which may refuse; or None
    around_deletion: Code | None = None
    after_losing_all: Code | None = None  # (services, the account as it was)
    # (services, account): once `Account.cancel_admin_invitations` has been stored
    after_cancelling_invitations: Code | None = None
