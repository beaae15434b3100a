"""The one list of features. Where a request has a choice among them, this is the order."""

from collections.abc import Callable, Sequence

from ..base.feature import Feature, MailKind, Route, later
from ..core import services
from ..core.mail_texts import CHANGES_PER_HOUR, per_detail
from ..features import (
    api_keys,
    mailed_codes,
    openid,
    passkeys,
    passwords,
    providers,
    recovery_codes,
    totp,
)

_ORGS = "chalicelib.auth.features.orgs"
_OWNER_ALERT = MailKind(CHANGES_PER_HOUR, per_detail, is_alert=True, page_section="organisations")

FEATURES = [
    passwords.FEATURE,
    totp.FEATURE,
    recovery_codes.FEATURE,
    passkeys.FEATURE,
    mailed_codes.FEATURE,
    providers.FEATURE,
    api_keys.FEATURE,
    openid.FEATURE,
    # Organisations join when `Auth.enable_orgs` is called. An account's seats count even without.
    Feature(
        describe=lambda services, account: (
            later(_ORGS, "members.describe")(services, account) if account.orgs else {"orgs": []}
        ),
        around_deletion=lambda services, account: (
            account.orgs and later(_ORGS, "deleting.around_deletion")(services, account)
        ),
        after_cancelling_invitations=later(_ORGS, "cleanup.delete_cancelled_invitations"),
        mails={"org_admin_added": _OWNER_ALERT, "org_mfa_off": _OWNER_ALERT},
    ),
]


class Services(services.Services):
    """With the features. Only the authorizer and the keys' rotation do without them."""

    enabled: tuple[Feature, ...] = ()  # those that `Auth` imports only if they are wanted
    add_routes: Callable[[Sequence[Route]], None]  # which `Auth` provides

    def enable(self, feature: Feature) -> None:
        if feature not in self.enabled:
            self.enabled += (feature,)
            self.add_routes(feature.routes)

    @property
    def features(self) -> list[Feature]:
        return [*FEATURES, *self.enabled]
