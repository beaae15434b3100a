"""The settings, stores, features and hooks that the rules depend on.

Each warm Lambda function has one `Services`. Creating it makes no network call.
"""

from collections.abc import Sequence
from functools import cached_property

from ..base.errors import AuthError
from ..base.feature_interface import EmailKind, Feature, MfaMethod, SignInMethod
from ..base.i18n.messages import Translations
from ..base.models.account import Account
from ..base.renamed_attributes import HasFormerAttributes
from ..base.settings import Settings
from ..store.stores import Stores
from .app_hooks import Hooks
from .email_templates import CORE_EMAIL_KINDS


class Services(HasFormerAttributes, Stores):
    def __init__(self, settings: Settings, app_name: str = "") -> None:
        super().__init__(settings)
        self.settings = settings
        self.app_name = settings.app_name or app_name  # the fallback is the Chalice app's name
        self.translations = Translations(settings.languages)
        self.accounts.watcher = self._after_update

    @property
    def features(self) -> Sequence[Feature]:
        """A subclass supplies these. An empty default would silently skip their callbacks."""
        raise AuthError(
            "This needs auth.services, or the Services of chalicelib.auth.app.feature_registry."
        )

    @cached_property
    def sign_in_methods(self) -> dict[SignInMethod, bool]:
        """Every sign-in method, and whether it is enabled."""
        return {
            method: bool(feature.is_on(self.settings))
            for feature in self.features
            for method in feature.sign_in_methods
        }

    @cached_property
    def mfa_methods(self) -> list[MfaMethod]:
        return [method for feature in self.features for method in feature.mfa_methods]

    @property
    def mails(self) -> dict[str, EmailKind]:
        return CORE_EMAIL_KINDS | {
            kind: email_kind
            for feature in self.features
            for kind, email_kind in feature.mails.items()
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
