"""TOTP authenticator apps, as an MFA method."""

from typing import TYPE_CHECKING

from ...base.feature_interface import (
    MFA_ENROLMENT,
    USER_SESSION,
    EmailKind,
    Feature,
    MfaMethod,
    Route,
)
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import authenticator as _authenticator
    from . import endpoints as _endpoints
else:
    _endpoints = lazy_module(".endpoints", __name__)
    _authenticator = lazy_module(".authenticator", __name__)


FEATURE = Feature(
    routes=[
        Route("POST", "/auth/mfa/totp", MFA_ENROLMENT, _endpoints.begin_enrolment),  # step-up
        Route("POST", "/auth/mfa/totp/confirm", MFA_ENROLMENT, _endpoints.confirm_enrolment),
        Route("DELETE", "/auth/mfa/totp", USER_SESSION, _endpoints.remove),  # step-up
    ],
    mfa_methods=[
        MfaMethod(
            field="code",
            name="totp",
            is_enrolled=lambda account, settings: account.totp,
            verify=_authenticator.verify_code,
            status=_endpoints.status,
        )
    ],
    describe=lambda services, account: {"totp": account.totp is not None},
    mails={
        "wrong_codes": EmailKind(is_alert=True),
    },
)
