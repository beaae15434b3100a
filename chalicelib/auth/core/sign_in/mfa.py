"""Second factors: checking whichever one is shown, at the gate or in a step-up."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...base import security_log
from ...base.errors import AuthError, InvalidCredentials
from ...base.feature_interface import MfaMethod
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.security import session_factors
from ..protection import rate_limit
from ..services import Services
from ..session.refresh import Tokens
from ..tokens import signed_tokens
from . import login
from .login import SessionOptions, VerifiedCredential
from .verified_credential import LoginEffects

WRONG = msg("error.wrong_factor")
TOO_LATE = msg("error.sign_in_expired")


@dataclass(frozen=True)
class MfaResponse:
    """Not yet checked."""

    method: MfaMethod
    value: Any = field(repr=False)


@dataclass(frozen=True)
class PendingLogin:
    """A sign-in that the gate has stopped."""

    user_id: str
    id: str
    amr: list[str]
    options: SessionOptions
    jkt: str  # of the DPoP key that began it, if one did
    verified_with: list[str] = field(default_factory=list)
    effects: LoginEffects = field(default_factory=LoginEffects)


def verify_response(
    services: Services,
    account: Account,
    mfa_response: MfaResponse,
    client_info: ClientInfo,
    wrong: AuthError,
) -> VerifiedCredential:
    try:
        proof: VerifiedCredential = mfa_response.method.verify(
            services, account, mfa_response.value, client_info, wrong
        )
    except AuthError as error:
        if error is wrong:
            security_log.emit("login_failed", user=account.id, reason="wrong second factor")
        raise
    return proof


def read_pending_login(services: Services, mfa_token: str) -> PendingLogin:
    said = signed_tokens.verify(services.signing_keys.get(), "mfa", mfa_token)
    if said is None:
        raise InvalidCredentials(TOO_LATE)
    first = said["sub"], said["link"], said["amr"], SessionOptions(**said["wanted"]), said["jkt"]
    verified_with = session_factors.verified_with(said["amr"], said.get("rests_on", []))
    return PendingLogin(*first, verified_with, LoginEffects.from_claims(said.get("arrival", {})))


def complete_login(
    services: Services, pending: PendingLogin, mfa_response: MfaResponse, client_info: ClientInfo
) -> Tokens:
    too_late = InvalidCredentials(TOO_LATE)

    def strike_off(account: Account) -> None:
        others = [one for one in account.links if one.digest != pending.id]
        if others == account.links:
            raise too_late
        account.links = others

    if pending.jkt not in ("", pending.options.dpop_key and pending.options.dpop_key.thumbprint):
        raise InvalidCredentials("Send a DPoP proof by the key that began this sign-in.")
    rate_limit.limit_by_ip(services, client_info)
    checked = services.accounts.require(pending.user_id, if_gone=too_late)
    strike_off(replace(checked))  # on a copy: a token that is dead must cost the owner no guess
    second = verify_response(
        services, checked, mfa_response, client_info, InvalidCredentials(WRONG)
    )

    def settle(account: Account) -> None:
        strike_off(account)
        second.consume(account)

    amr, verified_with = (
        [*pending.amr, *second.amr, "mfa"],
        [*pending.verified_with, *second.verified_with],
    )
    both = replace(
        second, amr=amr, consume=settle, verified_with=verified_with, effects=pending.effects
    )
    return login.complete(services, checked, both, client_info, pending.options, too_late)
