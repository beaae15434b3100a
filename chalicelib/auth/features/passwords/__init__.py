"""Passwords: registering with one, signing in, changing it and resetting it."""

from functools import partial

from ...base.errors import WrongPassword
from ...base.feature import ANYONE, PERSON, Feature, FirstFactor, MailKind, Route, WayIn, later
from ...base.model import Account
from ...core.services import Services

here = partial(later, __name__)


def is_held(services: Services, account: Account) -> bool:
    """Here, or in an old system that can still be asked."""
    return bool(account.password_hash or (account.former_password and services.hooks.former_secret))


FEATURE = Feature(
    routes=[
        Route("POST", "/auth/register", ANYONE, here("routes.register")),
        Route("POST", "/auth/password", PERSON, here("routes.change_password")),
        Route("POST", "/auth/password/forgot", ANYONE, here("routes.forgot_password")),
        Route("POST", "/auth/password/reset", ANYONE, here("routes.reset_password")),
    ],
    ways_in=[WayIn("password", here("routes.way_in"), is_held)],
    first_factor=FirstFactor(
        field="password",
        is_held=is_held,
        check_form=here("hashing.check_length"),
        confirm=here("attempts.confirm"),
        wrong=WrongPassword,
    ),
    describe=lambda services, account: {"password": here("hashing.state_of")(account)},
    arrived=lambda services, arrived: (
        is_held(services, arrived.before)
        and not is_held(services, arrived.after)
        and here("changing.tell_of_removal")(services, arrived)
    ),
    mails={
        "reset": MailKind(),
        "password_removed": MailKind(is_alert=True),
        "already_registered": MailKind(takes_return_to=True),
        "password_changed": MailKind(
            allowance=lambda job: job.detail and "what a reset has left", is_alert=True
        ),
    },
)
