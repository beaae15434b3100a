"""Recovery codes. Each works once, in place of the second factor."""

from functools import partial

from ...base import proofs
from ...base.feature import PERSON, Factor, Feature, MailKind, Route, later
from ...core.mail_texts import CHANGES_PER_HOUR

here = partial(later, __name__)

FEATURE = Feature(
    routes=[Route("POST", "/auth/mfa/recovery-codes", PERSON, here("routes.renew"))],  # step-up
    factors=[
        Factor(
            field="recovery_code",
            name="recovery_code",
            is_held=lambda account, settings: account.recovery_codes,
            check=here("rules.check"),
            status=lambda account, user: {"recovery_codes": len(account.recovery_codes)},
        )
    ],
    arrived=lambda services, arrived: (
        proofs.lacks_recovery_codes(arrived.after, arrived.proof.rests_on)
        and "offer_recovery_codes"
    ),
    describe=lambda services, account: {"recovery_codes": len(account.recovery_codes)},
    mails={
        "recovery_used": MailKind(per_hour=CHANGES_PER_HOUR, is_alert=True),
    },
)
