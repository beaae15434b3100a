"""The hooks that your app registers, and how they are run. `Auth` has their decorators."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

from ..base import security_log
from ..base.i18n.messages import Translations
from ..base.models.account import MailRequest, Profile, Registration, SignIn
from ..base.models.signup_fields import Consent, Text
from ..base.renamed_attributes import HasFormerAttributes
from .email_templates import Mail, render_default

ClaimsHook = Callable[[Profile], Mapping[str, Any]]
AccountHook = Callable[[Profile], object]
RegistrationHook = Callable[[Registration], object]
SignInHook = Callable[[SignIn], object]
ExportHook = Callable[[Profile], Mapping[str, Any]]
FormerPasswordHook = Callable[[Profile, str], bool]
MailRequestHook = Callable[[MailRequest], object]
TextHook = Callable[[Mail], tuple[str, str]]


@dataclass
class Hooks(HasFormerAttributes):
    extra_claims: list[ClaimsHook] = field(default_factory=list)
    after_registration: list[AccountHook] = field(default_factory=list)
    on_deletion: list[AccountHook] = field(default_factory=list)
    mail_texts: dict[str, TextHook] = field(default_factory=dict)
    before_registration: list[RegistrationHook] = field(default_factory=list)
    before_sign_in: list[SignInHook] = field(default_factory=list)
    after_address_verified: list[AccountHook] = field(default_factory=list)
    fields: list[Text | Consent] = field(default_factory=list)  # the sign-up form's fields
    # Each role's permissions. None unless organisations are enabled.
    roles: dict[str, frozenset[str]] | None = None
    before_org_creation: list[Callable[[Any], object]] = field(default_factory=list)
    on_org_deletion: list[Callable[[Any], object]] = field(default_factory=list)
    # The description of each scope of each @auth.resource. Empty unless AUTH_OPENID is on.
    resources: dict[str, str] = field(default_factory=dict)
    on_export: list[ExportHook] = field(default_factory=list)
    # Lazy password migration: checks a password with the system that an account came from.
    former_password_hook: FormerPasswordHook | None = None
    translations: Translations = field(default_factory=Translations)
    before_mail_request: list[MailRequestHook] = field(default_factory=list)
    before_invitation: list[Callable[[Any], object]] = field(default_factory=list)
    strict_orgs: bool | None = None  # None if `enable_orgs` was not given `strict`

    def claims_for(self, user: Profile) -> dict[str, Any]:
        return {name: value for hook in self.extra_claims for name, value in hook(user).items()}

    def run_before_registration(self, registration: Registration) -> None:
        for hook in self.before_registration:
            hook(registration)

    def run_after_registration(self, user: Profile) -> None:
        for hook in self.after_registration:
            hook(user)

    def run_before_sign_in(self, sign_in: SignIn) -> Exception | None:
        """Returns the exception that a hook raised, if any. A crash also refuses the login."""
        try:
            for hook in self.before_sign_in:
                hook(sign_in)
        except Exception as error:
            return error
        return None

    def run_after_address_verified(self, user: Profile) -> None:
        for hook in self.after_address_verified:
            try:
                hook(user)
            except Exception as error:  # the link is already consumed, so the user could not retry
                security_log.emit_crash("hook_failed", error, user=user.id)

    def run_on_export(self, user: Profile) -> dict[str, Any]:
        return {name: value for hook in self.on_export for name, value in hook(user).items()}

    def run_on_deletion(self, user: Profile) -> None:
        for hook in self.on_deletion:
            hook(user)

    def text_for(self, mail: Mail) -> tuple[str, str]:
        if mail.kind in self.mail_texts:
            return self.mail_texts[mail.kind](mail)
        return render_default(self.translations.catalogue_for(mail.language), mail)


def adapt_registration_hook(hook: Callable[..., object]) -> RegistrationHook:
    """A hook may take one `Registration`, or its `email`, `details` and `ip` as three arguments."""
    hook_signature, fields = signature(hook), {"email": "", "details": {}, "ip": ""}
    with suppress(TypeError):
        hook_signature.bind(**fields)
        return lambda registration: hook(**{name: getattr(registration, name) for name in fields})
    with suppress(TypeError):
        hook_signature.bind(None)
        if not fields.keys() & hook_signature.parameters.keys():
            return hook
    raise TypeError("A before_registration hook takes (registration) or (email, details, ip).")
