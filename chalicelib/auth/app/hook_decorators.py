"""The decorators with which an app registers its hooks, resources and sign-up fields."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

from ..base.models.signup_fields import Consent, Text
from ..core.app_hooks import (
    AccountHook,
    ClaimsHook,
    ExportHook,
    FormerPasswordHook,
    MailRequestHook,
    SignInHook,
    TextHook,
    adapt_registration_hook,
)
from ..core.email_templates import CORE_EMAIL_KINDS
from ..http.security import decorators
from .feature_registry import FEATURES, Services

if TYPE_CHECKING:
    from ..features.orgs.public_types import NewInvitation, NewOrg, Org

Hook = TypeVar("Hook", bound=Callable[..., object])


class HookDecorators:
    def __init__(self, declare: Callable[[Callable[[Services], None]], None]) -> None:
        """`declare` applies a change to the app's services, now or as soon as they exist."""
        self._declare = declare

    def extra_claims(self, hook: ClaimsHook) -> ClaimsHook:
        """Add what `hook` returns to each access token. Whoever holds the token can read it."""
        self._declare(lambda services: services.hooks.extra_claims.append(hook))
        return hook

    def before_registration(self, hook: Hook) -> Hook:
        """Call `hook` before anyone makes their own account. It refuses by raising a 4xx error."""
        adapted = adapt_registration_hook(hook)
        self._declare(lambda services: services.hooks.before_registration.append(adapted))
        return hook

    def before_mail_request(self, hook: MailRequestHook) -> MailRequestHook:
        """Call `hook` on registration, resend, code and reset requests. A 4xx error refuses."""
        self._declare(lambda services: services.hooks.before_mail_request.append(hook))
        return hook

    def after_registration(self, hook: AccountHook) -> AccountHook:
        """Call `hook` once an account exists. If it fails, that is logged and the account stays."""
        self._declare(lambda services: services.hooks.after_registration.append(hook))
        return hook

    def before_sign_in(self, hook: SignInHook) -> SignInHook:
        """Call `hook` once credentials are verified, before a session begins. A 4xx refuses."""
        self._declare(lambda services: services.hooks.before_sign_in.append(hook))
        return hook

    def after_address_verified(self, hook: AccountHook) -> AccountHook:
        """Call `hook` when an email address is first verified, and after each change of it."""
        self._declare(lambda services: services.hooks.after_address_verified.append(hook))
        return hook

    def on_deletion(self, hook: AccountHook) -> AccountHook:
        """Call `hook` before an account is deleted. If the hook fails, the account stays."""
        self._declare(lambda services: services.hooks.on_deletion.append(hook))
        return hook

    def resource(
        self, *, scopes: Mapping[str, str]
    ) -> Callable[[decorators.View], decorators.View]:
        """Let users open the route to third-party OAuth clients. Describe each scope in words."""
        from ..features.openid import third_party
        from ..features.openid.third_party.protected_resources import validate_declared_scopes

        valid_scopes = validate_declared_scopes(scopes)

        def add(services: Services) -> None:
            if services.settings.check == "inline":
                raise ValueError(
                    "@auth.resource cannot be used with AUTH_CHECK=inline. Apps find the way to "
                    "sign in by a 401's WWW-Authenticate, which only the gateway can send."
                )
            if services.settings.openid == "on":
                services.hooks.resources |= valid_scopes
                services.enable(third_party.FEATURE)

        self._declare(add)
        return lambda view: decorators.mark_as_resource(view, valid_scopes)

    def on_export(self, hook: ExportHook) -> ExportHook:
        """Add what `hook` returns to a user's download of their data."""
        self._declare(lambda services: services.hooks.on_export.append(hook))
        return hook

    def former_password(self, hook: FormerPasswordHook) -> FormerPasswordHook:
        """Lazy password migration: `hook` checks an imported user's password at the old system."""

        def add(services: Services) -> None:
            if services.hooks.former_password_hook:
                raise ValueError("There can be only one former_password hook.")
            services.hooks.former_password_hook = hook

        self._declare(add)
        return hook

    def before_org_creation(
        self, hook: "Callable[[NewOrg], object]"
    ) -> "Callable[[NewOrg], object]":
        """Call `hook` before a user makes an organisation. It refuses by raising a 4xx error."""
        self._declare(lambda services: services.hooks.before_org_creation.append(hook))
        return hook

    def before_invitation(
        self, hook: "Callable[[NewInvitation], object]"
    ) -> "Callable[[NewInvitation], object]":
        """Call `hook` before a member invites someone. It refuses by raising a 4xx error."""
        self._declare(lambda services: services.hooks.before_invitation.append(hook))
        return hook

    def on_org_deletion(self, hook: "Callable[[Org], object]") -> "Callable[[Org], object]":
        """Call `hook` before an organisation is deleted. If it fails, the organisation stays."""
        self._declare(lambda services: services.hooks.on_org_deletion.append(hook))
        return hook

    def mail_text(self, kind: str) -> Callable[[TextHook], TextHook]:
        """Have the decorated function write one kind of email, as (subject, text)."""
        known = [
            *CORE_EMAIL_KINDS,
            *(name for feature in FEATURES for name in feature.mails),
            "org_invitation",
        ]
        if kind not in known:
            raise ValueError(f"There is no mail called {kind!r}. Choose from {', '.join(known)}.")

        def register(hook: TextHook) -> TextHook:
            self._declare(lambda services: services.hooks.mail_texts.update({kind: hook}))
            return hook

        return register

    def ask(self, *fields: Text | Consent) -> None:
        """Add these fields to sign-up, for every sign-in method."""
        if not all(isinstance(field, Text | Consent) for field in fields):
            raise TypeError('ask takes fields, as in auth.ask(Text("name", required=True)).')

        def add(services: Services) -> None:
            for field in fields:
                if any(existing.name == field.name for existing in services.hooks.fields):
                    raise ValueError(f"The field {field.name} is asked for twice.")
                services.hooks.fields.append(field)

        self._declare(add)
