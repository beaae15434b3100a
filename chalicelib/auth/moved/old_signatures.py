"""Released names whose shape has changed, in the shape that they had."""

from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import jwt

from ..app.feature_registry import Services
from ..base.feature_interface import MfaMethod
from ..base.i18n import messages
from ..base.models.account import Account, Identity
from ..base.models.client_info import ClientInfo
from ..base.settings import Settings
from ..core import email_templates
from ..core.account import self_service
from ..core.email_templates import Mail
from ..core.sign_in import step_up_tokens
from ..core.signup import registration, signup_form
from ..core.tokens.verifier import User
from ..features.openid import user_claims
from ..features.passwords.imported_hashes import hash_formats

_SERVICES = Services(Settings("former"))
# Read-only, since a change here would change no mail. `@auth.mail_text` does.
_ENGLISH = messages.shipped(messages.ENGLISH)
TEXTS = MappingProxyType(
    {
        kind: (
            str(_ENGLISH[f"mail.{kind}.subject"]),
            f"{_ENGLISH[f'mail.{kind}.text']}\n".replace("{request}", str(_ENGLISH["mail.request"]))
            .replace("\n\n{detail}\n\n", "\n\n{detail}")
            .replace("{forgot}", "{site}"),
        )
        for kind in _SERVICES.mails
    }
)
MAX_PER_HOUR, MAX_CHANGES_PER_HOUR = (
    _SERVICES.mails["verify"].per_hour,
    email_templates.CREDENTIAL_ALERTS_PER_HOUR,
)
CHANGES = tuple(k for k, mail in _SERVICES.mails.items() if mail.per_hour == MAX_CHANGES_PER_HOUR)
MAX_ARGON2_MEMORY_KIB = hash_formats.MAX_MEMORY_KIB
CANCELLED = "access_denied", "user_cancelled_authorize"
about, decode = user_claims.standard_claims, jwt.decode


def default_text(mail: Mail) -> tuple[str, str]:
    return _SERVICES.hooks.text_for(mail)


def drop_idle_recovery_codes(settings: Settings, account: Account) -> None:
    if not account.has_mfa_method:
        account.recovery_codes = []


def issue(
    services: Services, user: User, password: str | None, visitor: ClientInfo, shown: Any = None
) -> str:
    return _issue(services, user, password, visitor, shown)


vars(issue)["stands_for"] = _issue = step_up_tokens.issue  # so a patch of it goes there too


def describe_link(services: Services, token: str) -> tuple[str, str, list[str]]:
    action, address, account = self_service.inspect_link(services, token)
    others = account.passwordless_method_names() if action == "reset" else []
    return action, address, others


def register_proven(
    services: Services,
    address: str,
    visitor: ClientInfo,
    details: object = None,
    identity: Identity | None = None,
) -> None:
    account = Account.new(address, None)
    account.email_verified, account.identities = True, {identity.id: identity} if identity else {}
    way = identity.provider if identity else "code"
    registration.prepare_account(services, account, way, visitor, signup_form.SignupInput(details))
    registration.create(services, account)


@dataclass(frozen=True)
class Shown:
    """Exactly one of these. It passes for a `second_step.Shown`."""

    code: str | None = field(default=None, repr=False)
    recovery_code: str | None = field(default=None, repr=False)
    passkey: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def method(self) -> MfaMethod:
        methods = _SERVICES.mfa_methods
        answered = [method for method in methods if getattr(self, method.field, None) is not None]
        return answered[-1] if answered else methods[0]

    factor = method

    @property
    def value(self) -> Any:
        value = getattr(self, self.method.field)
        return "" if value is None else value
