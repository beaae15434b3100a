"""Passwords: registration, login, password change and password reset."""

from typing import TYPE_CHECKING

from ...base.errors import WrongPassword
from ...base.feature_interface import (
    PUBLIC,
    USER_SESSION,
    EmailKind,
    Feature,
    FirstFactor,
    Route,
    SignInMethod,
)
from ...base.lazy_import import lazy_module
from ...base.models.account import Account
from ...core.services import Services

if TYPE_CHECKING:
    from . import brute_force as _brute_force
    from . import change_and_reset as _change_and_reset
    from . import endpoints as _endpoints
    from . import hashing as _hashing
else:
    _brute_force = lazy_module(".brute_force", __name__)
    _change_and_reset = lazy_module(".change_and_reset", __name__)
    _hashing = lazy_module(".hashing", __name__)
    _endpoints = lazy_module(".endpoints", __name__)


def is_held(services: Services, account: Account) -> bool:
    """Whether the account has a password, either here or in an old system (lazy migration)."""
    return bool(
        account.password_hash or (account.former_password and services.hooks.former_password_hook)
    )


FEATURE = Feature(
    routes=[
        Route("POST", "/auth/register", PUBLIC, _endpoints.register),
        Route("POST", "/auth/password", USER_SESSION, _endpoints.change_password),
        Route("POST", "/auth/password/forgot", PUBLIC, _endpoints.forgot_password),
        Route("POST", "/auth/password/reset", PUBLIC, _endpoints.reset_password),
    ],
    sign_in_methods=[SignInMethod("password", _endpoints.parse_login, is_held)],
    first_factor=FirstFactor(
        field="password",
        is_enrolled=is_held,
        check_form=_hashing.check_length,
        verify=_brute_force.reauthenticate,
        error_class=WrongPassword,
    ),
    describe=lambda services, account: {"password": _hashing.state_of(account)},
    after_login=lambda services, completed: (
        _change_and_reset.alert_password_removed(services, completed)
        if is_held(services, completed.before) and not is_held(services, completed.after)
        else None
    ),
    mails={
        "reset": EmailKind(),
        "password_removed": EmailKind(is_alert=True),
        "already_registered": EmailKind(takes_return_to=True),
        "password_changed": EmailKind(
            counter_name=lambda job: job.detail and "what a reset has left", is_alert=True
        ),
    },
)
