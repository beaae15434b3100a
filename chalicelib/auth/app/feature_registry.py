"""The one list of features. When several could handle a request, they are tried in this order."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..base.feature_interface import EmailKind, Feature, Route
from ..base.lazy_import import lazy_module
from ..core import services
from ..core.email_templates import CREDENTIAL_ALERTS_PER_HOUR, counter_per_detail
from ..features import (
    api_keys,
    email_codes,
    openid,
    passkeys,
    passwords,
    providers,
    recovery_codes,
    totp,
)

if TYPE_CHECKING:
    from ..features.orgs import deletion as _org_deletion
    from ..features.orgs import invitation_cleanup as _org_invitation_cleanup
    from ..features.orgs import memberships as _org_memberships
else:
    _org_invitation_cleanup = lazy_module("..features.orgs.invitation_cleanup", __package__)
    _org_deletion = lazy_module("..features.orgs.deletion", __package__)
    _org_memberships = lazy_module("..features.orgs.memberships", __package__)

_OWNER_ALERT = EmailKind(
    CREDENTIAL_ALERTS_PER_HOUR, counter_per_detail, is_alert=True, page_section="organisations"
)

FEATURES = [
    passwords.FEATURE,
    totp.FEATURE,
    recovery_codes.FEATURE,
    passkeys.FEATURE,
    email_codes.FEATURE,
    providers.FEATURE,
    api_keys.FEATURE,
    openid.FEATURE,
    # `Auth.enable_orgs` adds the organisations feature. This part applies even without it, because
    # an account may still have memberships.
    Feature(
        describe=lambda services, account: (
            _org_memberships.describe(services, account) if account.orgs else {"orgs": []}
        ),
        around_deletion=lambda services, account: (
            _org_deletion.leaving_all_orgs(services, account) if account.orgs else None
        ),
        after_cancelling_invitations=_org_invitation_cleanup.delete_cancelled_invitations,
        mails={"org_admin_added": _OWNER_ALERT, "org_mfa_off": _OWNER_ALERT},
    ),
]


class Services(services.Services):
    """Services with the features added. Only the authorizer and key rotation do without them."""

    enabled: tuple[Feature, ...] = ()  # optional features, which `Auth` imports only on demand
    add_routes: Callable[[Sequence[Route]], None]  # set by `Auth`

    def enable(self, feature: Feature) -> None:
        if feature not in self.enabled:
            self.enabled += (feature,)
            self.add_routes(feature.routes)

    @property
    def features(self) -> list[Feature]:
        return [*FEATURES, *self.enabled]
