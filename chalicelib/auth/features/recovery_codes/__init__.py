"""MFA recovery codes (backup codes). Each works once, in place of another MFA method."""

from typing import TYPE_CHECKING

from ...base.feature_interface import USER_SESSION, EmailKind, Feature, MfaMethod, Route
from ...base.lazy_import import lazy_module
from ...base.security import session_factors
from ...core.email_templates import CREDENTIAL_ALERTS_PER_HOUR

if TYPE_CHECKING:
    from . import code_lifecycle as _code_lifecycle
    from . import endpoints as _endpoints
else:
    _endpoints = lazy_module(".endpoints", __name__)
    _code_lifecycle = lazy_module(".code_lifecycle", __name__)


FEATURE = Feature(
    routes=[
        Route("POST", "/auth/mfa/recovery-codes", USER_SESSION, _endpoints.regenerate),  # step-up
    ],
    mfa_methods=[
        MfaMethod(
            field="recovery_code",
            name="recovery_code",
            is_enrolled=lambda account, settings: account.recovery_codes,
            verify=_code_lifecycle.verify_code,
            status=lambda account, user: {"recovery_codes": len(account.recovery_codes)},
        )
    ],
    after_login=lambda services, completed: (
        "offer_recovery_codes"
        if session_factors.lacks_recovery_codes(completed.after, completed.credential.verified_with)
        else None
    ),
    describe=lambda services, account: {"recovery_codes": len(account.recovery_codes)},
    mails={
        "recovery_used": EmailKind(per_hour=CREDENTIAL_ALERTS_PER_HOUR, is_alert=True),
    },
)
