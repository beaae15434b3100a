"""What the rules work with: one of these per warm function. Making one calls nothing."""

from collections.abc import Sequence
from functools import cached_property

from ..base.errors import AuthError
from ..base.feature import Factor, Feature, MailKind, WayIn
from ..base.model import Account
from ..base.settings import Settings
from ..base.texts import Texts
from ..store.stores import Stores
from .hooks import Hooks
from .mail_texts import MAILS


class Services(Stores):
    def __init__(self, settings: Settings, app_name: str = "") -> None:
        super().__init__(settings)
        self.settings = settings
        self.app_name = settings.app_name or app_name  # the second is Chalice's
        self.texts = Texts(settings.languages)
        self.accounts.watcher = self._after_update

    @property
    def features(self) -> Sequence[Feature]:
        """To do without them would quietly skip their part in a change."""
        raise AuthError(
            "This needs auth.services, or the Services of chalicelib.auth.app.services."
        )

    @cached_property
    def ways_in(self) -> dict[WayIn, bool]:
        """Each, and whether it is on."""
        return {way: bool(one.is_on(self.settings)) for one in self.features for way in one.ways_in}

    @cached_property
    def factors(self) -> list[Factor]:
        return [factor for one in self.features for factor in one.factors]

    @property
    def mails(self) -> dict[str, MailKind]:
        return MAILS | {kind: mail for one in self.features for kind, mail in one.mails.items()}

    @cached_property
    def hooks(self) -> Hooks:
        return Hooks(texts=self.texts)

    def _after_update(self, before: Account, after: Account) -> None:
        if before.invitation_mark != after.invitation_mark:
            for feature in self.features:
                if feature.after_cancelling_invitations:
                    feature.after_cancelling_invitations(self, after)
        if after.email_verified and (before.email != after.email or not before.email_verified):
            self.hooks.verified(after.profile())
