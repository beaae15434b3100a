"""What a sign-in method hands to `login.complete`: a verified credential, and the login's effects.

A method only describes its changes to the account. They are applied after the MFA check, so an
attacker who has only the first factor can change nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...base import security_log
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...store.table import Write
from ..services import Services
from ..signup.signup_form import ValidatedSignup

# What each field of LoginEffects is called in an mfa_token, which any version must be able to read.
_CLAIM_NAMES = {
    "verifies_email": "verifies",
    "resets_unverified_account": "evicts",
    "signed_in_at": "signed_in_at",
    "method": "way",
    "provider": "through",
    "feature_data": "more",
}


@dataclass(frozen=True)
class LoginEffects:
    """Plain data, because it travels in the `mfa_token` while the user completes MFA."""

    verifies_email: bool = False  # whether the login proves that the user owns the email address
    # Against account pre-hijacking: someone else may have registered the unverified account.
    resets_unverified_account: bool = False
    signed_in_at: float | None = None  # if an identity provider authenticated the user earlier
    method: str = ""  # the sign-in method, as `before_sign_in` is told it
    provider: str = ""  # the identity provider, for enforced SSO
    feature_data: dict[str, Any] = field(default_factory=dict)  # for `Feature.on_login`

    def to_claims(self) -> dict[str, Any]:
        return {claim: getattr(self, name) for name, claim in _CLAIM_NAMES.items()}

    @classmethod
    def from_claims(cls, claims: dict[str, Any]) -> "LoginEffects":
        return cls(**{name: claims[key] for name, key in _CLAIM_NAMES.items() if key in claims})


@dataclass(frozen=True)
class VerifiedCredential:
    """A password, code, passkey or provider's answer that has been verified.

    It counts only once `consume` has passed and `writes` have been stored.
    """

    amr: Sequence[str]  # authentication method references (RFC 8176)
    # Runs inside the account's update. It checks that the credential is still valid, and marks it
    # as used. Any other change belongs in `effects`.
    consume: Callable[[Account], object]
    writes: Sequence[Write] = ()  # stored in the same transaction
    after_commit: Callable[[], object] = lambda: None
    verified_with: Sequence[str] = ()  # see base/security/session_factors.py
    effects: LoginEffects = field(default_factory=LoginEffects)
    signup_fields: ValidatedSignup | None = None  # for an invited user's first login


@dataclass(frozen=True)
class CompletedLogin:
    before: Account
    after: Account
    credential: VerifiedCredential
    client_info: ClientInfo


def apply_effects(services: Services, account: Account, credential: VerifiedCredential) -> None:
    if credential.signup_fields:
        credential.signup_fields.apply_to(account)
    for feature in services.features:
        if feature.on_login:
            feature.on_login(account, credential)
    if credential.effects.resets_unverified_account and not account.email_verified:
        account.reset_unverified_account()
    if credential.effects.verifies_email:
        account.mark_verified()


def run_after_login(services: Services, completed: CompletedLogin) -> tuple[str, ...]:
    """Call once the session is stored. Returns the flags that features add to the response."""
    if completed.credential.effects.verifies_email and not completed.before.email_verified:
        security_log.emit("email_verified", user=completed.before.id)
    callbacks = [feature.after_login for feature in services.features if feature.after_login]
    flags = [after_login(services, completed) for after_login in callbacks]
    return tuple(flag for flag in flags if flag)
