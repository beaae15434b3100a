"""What a sign-in shows and changes. Nothing of it happens until the gate is passed."""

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
    """Plain data, since it waits in the `mfa_token` while the second factor is asked for."""

    verifies_email: bool = False  # whether it shows that the account's address is its user's
    resets_unverified_account: bool = (
        False  # whether an account that is not verified may be a squatter's
    )
    signed_in_at: float | None = None  # if that was before now
    method: str = ""  # as `before_sign_in` is told
    provider: str = ""  # see enforced_sso.py
    feature_data: dict[str, Any] = field(default_factory=dict)  # for its own feature's `arrive`

    def to_claims(self) -> dict[str, Any]:
        return {claim: getattr(self, name) for name, claim in _CLAIM_NAMES.items()}

    @classmethod
    def from_claims(cls, claims: dict[str, Any]) -> "LoginEffects":
        return cls(**{name: claims[key] for name, key in _CLAIM_NAMES.items() if key in claims})


@dataclass(frozen=True)
class VerifiedCredential:
    """What someone has shown. It counts only once `settle` has passed and `writes` are stored."""

    amr: Sequence[str]  # RFC 8176
    # Runs inside the account's update: checks that the proof still holds, and spends it. Whatever
    # else the sign-in changes goes in `arrival`.
    consume: Callable[[Account], object]
    writes: Sequence[Write] = ()
    after_commit: Callable[[], object] = lambda: None  # runs once it is stored
    verified_with: Sequence[str] = ()  # see session_factors.py
    effects: LoginEffects = field(default_factory=LoginEffects)
    signup_fields: ValidatedSignup | None = None  # see `signup_form.account_to_complete`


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
    """Once it is stored. Returns what the features want flagged in the answer."""
    if completed.credential.effects.verifies_email and not completed.before.email_verified:
        security_log.emit("email_verified", user=completed.before.id)
    flags = [one.after_login(services, completed) for one in services.features if one.after_login]
    return tuple(filter(None, flags))
