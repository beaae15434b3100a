"""The MFA check: verifying a second factor, at login or in a step-up.

MFA stops an attacker who has only the password or the mailbox (NIST SP 800-63B, AAL2). The
`mfa_token` that links the two steps of a login is signed, short-lived and works once.
"""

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
    """What the user has sent for an MFA method. It has not been verified yet."""

    method: MfaMethod
    value: Any = field(repr=False)


@dataclass(frozen=True)
class PendingLogin:
    """A login that has passed its first factor, and waits for MFA."""

    user_id: str
    id: str  # of its entry in `Account.links`
    amr: list[str]
    options: SessionOptions
    jkt: str  # the thumbprint of the DPoP key that began it, if any
    verified_with: list[str] = field(default_factory=list)
    effects: LoginEffects = field(default_factory=LoginEffects)


def verify_response(
    services: Services,
    account: Account,
    mfa_response: MfaResponse,
    client_info: ClientInfo,
    error: AuthError,
) -> VerifiedCredential:
    """Raises `error` if the response is wrong."""
    method = mfa_response.method
    try:
        return method.verify(services, account, mfa_response.value, client_info, error)
    except AuthError as raised:
        if raised is error:
            security_log.emit("login_failed", user=account.id, reason="wrong second factor")
        raise


def read_pending_login(services: Services, mfa_token: str) -> PendingLogin:
    claims = signed_tokens.verify(services.signing_keys.get(), "mfa", mfa_token)
    if claims is None:
        raise InvalidCredentials(TOO_LATE)
    return PendingLogin(
        user_id=claims["sub"],
        id=claims["link"],
        amr=claims["amr"],
        options=SessionOptions(**claims["wanted"]),
        jkt=claims["jkt"],
        verified_with=session_factors.verified_with(claims["amr"], claims.get("rests_on", [])),
        effects=LoginEffects.from_claims(claims.get("arrival", {})),
    )


def complete_login(
    services: Services, pending: PendingLogin, mfa_response: MfaResponse, client_info: ClientInfo
) -> Tokens:
    expired = InvalidCredentials(TOO_LATE)
    _check_same_dpop_key(pending)
    rate_limit.limit_by_ip(services, client_info)
    snapshot = services.accounts.require(pending.user_id, if_gone=expired)
    # Before the second factor, so that a dead token cannot use up the user's attempts.
    _check_still_pending(snapshot, pending, expired)
    wrong_response = InvalidCredentials(WRONG)
    second_factor = verify_response(services, snapshot, mfa_response, client_info, wrong_response)

    def consume_both(account: Account) -> None:
        _check_still_pending(account, pending, expired)
        account.links = [link for link in account.links if link.digest != pending.id]
        second_factor.consume(account)

    both_factors = replace(
        second_factor,
        amr=[*pending.amr, *second_factor.amr, "mfa"],
        consume=consume_both,
        verified_with=[*pending.verified_with, *second_factor.verified_with],
        effects=pending.effects,
    )
    return login.complete(services, snapshot, both_factors, client_info, pending.options, expired)


def _check_same_dpop_key(pending: PendingLogin) -> None:
    dpop_key = pending.options.dpop_key
    if pending.jkt and (dpop_key is None or dpop_key.thumbprint != pending.jkt):
        raise InvalidCredentials("Send a DPoP proof by the key that began this sign-in.")


def _check_still_pending(account: Account, pending: PendingLogin, error: AuthError) -> None:
    if all(link.digest != pending.id for link in account.links):
        raise error
