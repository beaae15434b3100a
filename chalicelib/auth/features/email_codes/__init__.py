"""Passwordless login with a one-time code (OTP) sent by email."""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, EmailKind, Feature, Route, SignInMethod
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import code_login as _code_login
    from . import endpoints as _endpoints
else:
    _endpoints = lazy_module(".endpoints", __name__)
    _code_login = lazy_module(".code_login", __name__)


FEATURE = Feature(
    is_on=lambda settings: settings.email_code == "on",
    routes=[Route("POST", "/auth/code", PUBLIC, _endpoints.request_code)],
    sign_in_methods=[
        SignInMethod(
            field="code_token",
            parse_request=_endpoints.parse_login,
            is_usable_by=lambda services, account: True,  # every account has an email address
            disabled_message="This service mails no sign-in codes.",
        )
    ],
    mails={
        "code": EmailKind(
            counter_name=lambda job: job.user_id and "code for a known browser",
            is_wanted=_code_login.should_send,
            make_code=_code_login.generate_code,
        ),
    },
)
