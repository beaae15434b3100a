"""Passkeys (WebAuthn): both a sign-in method and an MFA method."""

from typing import TYPE_CHECKING

from ...base.feature_interface import (
    MFA_ENROLMENT,
    PUBLIC,
    USER_SESSION,
    Feature,
    MfaMethod,
    Route,
    SignInMethod,
)
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import endpoints as _endpoints
else:
    _endpoints = lazy_module(".endpoints", __name__)


FEATURE = Feature(
    is_on=lambda settings: settings.passkey_domain,
    routes=[
        Route("POST", "/auth/passkeys/challenge", PUBLIC, _endpoints.authentication_options),
        Route("POST", "/auth/passkeys/removed", PUBLIC, _endpoints.is_removed),
        # This route needs a step-up.
        Route("POST", "/auth/passkeys/options", MFA_ENROLMENT, _endpoints.registration_options),
        Route("POST", "/auth/passkeys", MFA_ENROLMENT, _endpoints.register),
        Route("GET", "/auth/passkeys", MFA_ENROLMENT, _endpoints.list_passkeys),
        Route("DELETE", "/auth/passkeys/{id}", USER_SESSION, _endpoints.remove),  # step-up
    ],
    sign_in_methods=[
        SignInMethod(
            field="passkey",
            parse_request=_endpoints.parse_login,
            is_usable_by=lambda services, account: account.passkeys,
            disabled_message="This service takes no passkeys.",
        )
    ],
    describe=lambda services, account: {"passkeys": _endpoints.describe_passkeys(account)},
    mfa_methods=[
        MfaMethod(
            field="passkey",
            name="passkey",
            is_enrolled=lambda account, settings: account.passkeys and settings.passkey_domain,
            verify=_endpoints.verify_assertion,
            is_an_object=True,
            is_enough_alone=True,
            status=lambda account, user: {"passkeys": len(account.passkeys)},
        )
    ],
)
