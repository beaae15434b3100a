"""What the rules work with: one of these per warm function. Making one calls nothing."""

from collections.abc import Sequence
from functools import cached_property

from ..base.errors import AuthError
from ..base.feature_interface import EmailKind, Feature, MfaMethod, SignInMethod
from ..base.former_attributes import HasFormerAttributes
from ..base.i18n.messages import Translations
from ..base.models.account import Account
from ..base.settings import Settings
from ..store.stores import Stores
from .app_hooks import Hooks
from .email_templates import CORE_EMAIL_KINDS


class Services(HasFormerAttributes, Stores):
    def __init__(self, settings: Settings, app_name: str = "") -> None:
        super().__init__(settings)
        self.settings = settings
        self.app_name = settings.app_name or app_name  # the second is Chalice's
        self.translations = Translations(settings.languages)
        self.accounts.watcher = self._after_update

    @property
    def features(self) -> Sequence[Feature]:
        """To do without them would quietly skip their part in a change."""
        raise AuthError(
            "This needs auth.services, or the Services of chalicelib.auth.app.feature_registry."
        )

    @cached_property
    def sign_in_methods(self) -> dict[SignInMethod, bool]:
        """Each, and whether it is on."""
        return {
            way: bool(one.is_on(self.settings))
            for one in self.features
            for way in one.sign_in_methods
        }

    @cached_property
    def mfa_methods(self) -> list[MfaMethod]:
        return [factor for one in self.features for factor in one.mfa_methods]

    @property
    def mails(self) -> dict[str, EmailKind]:
        return CORE_EMAIL_KINDS | {
            kind: mail for one in self.features for kind, mail in one.mails.items()
        }

    @cached_property
    def hooks(self) -> Hooks:
        return Hooks(translations=self.translations)

    def _after_update(self, before: Account, after: Account) -> None:
        if before.invitation_mark != after.invitation_mark:
            for feature in self.features:
                if feature.after_cancelling_invitations:
                    feature.after_cancelling_invitations(self, after)
        if after.email_verified and (before.email != after.email or not before.email_verified):
            self.hooks.run_after_address_verified(after.profile())
