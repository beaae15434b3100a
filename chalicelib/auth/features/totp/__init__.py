"""Authenticator apps, as a second factor."""

from functools import partial

from ...base.feature import ENROLLING, PERSON, Factor, Feature, MailKind, Route, later

here = partial(later, __name__)

FEATURE = Feature(
    routes=[
        Route("POST", "/auth/mfa/totp", ENROLLING, here("routes.begin")),  # step-up
        Route("POST", "/auth/mfa/totp/confirm", ENROLLING, here("routes.confirm")),
        Route("DELETE", "/auth/mfa/totp", PERSON, here("routes.remove")),  # step-up
    ],
    factors=[
        Factor(
            field="code",
            name="totp",
            is_held=lambda account, settings: account.totp,
            check=here("rules.check"),
            status=here("routes.status"),
        )
    ],
    describe=lambda services, account: {"totp": account.totp is not None},
    mails={
        "wrong_codes": MailKind(is_alert=True),
    },
)
