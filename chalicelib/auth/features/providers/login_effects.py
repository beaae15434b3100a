"""What signing in through a provider changes in the account, once the gate is passed."""

from dataclasses import asdict
from typing import Any

from ...base.invalidation import SecurityEvent
from ...base.models.account import Account, Identity
from ...base.security import session_factors
from ...core.email import email_queue
from ...core.services import Services
from ...core.sign_in.verified_credential import CompletedLogin, VerifiedCredential


def feature_data(
    identity: Identity, exclusive: bool, revocable: list[str] | None
) -> dict[str, Any]:
    """For `Arrival.more`. `exclusive` says that this is the account's exclusive provider."""
    return {"identity": asdict(identity), "exclusive": exclusive, "revocable": revocable}


def on_login(account: Account, credential: VerifiedCredential) -> None:
    said, identity = credential.effects.feature_data, _identity(credential)
    if identity is None:
        return
    if credential.effects.resets_unverified_account and not account.email_verified:
        if "mfa" not in credential.amr:  # a passkey, which the gate let by
            account.remove_mfa_methods()
        account.reset_unverified_account()
    is_new = identity.id not in account.identities
    account.link_identity(identity, said["revocable"])
    if said["exclusive"]:
        account.enforce_sso(identity.provider)
        if account.awaits_sso or is_new:  # they were allowed by sessions from before
            account.revoke_for(SecurityEvent.FIRST_SSO_LOGIN)
        account.awaits_sso, through = False, session_factors.identity(identity.id)
        if account.password_hash or account.former_password:
            account.set_password(None)
        sessions = account.sessions.items()
        account.sessions = {id_: one for id_, one in sessions if through in one.verified_with}


def after_login(services: Services, completed: CompletedLogin) -> None:
    before, after, client_info = completed.before, completed.after, completed.client_info
    was_evicted = (
        completed.credential.effects.resets_unverified_account and not before.email_verified
    )
    # Otherwise the mail about its password says so.
    if was_evicted and not before.password_hash:
        for lost in (one for id_, one in before.identities.items() if id_ not in after.identities):
            email_queue.log_and_alert(
                services, before, "factor_removed", lost.provider, client_info, message=lost.label
            )
    if (joined := _identity(completed.credential)) and joined.id not in before.identities:
        email_queue.log_and_alert(
            services, before, "factor_added", joined.provider, client_info, message=joined.label
        )


def _identity(credential: VerifiedCredential) -> Identity | None:
    said = credential.effects.feature_data.get("identity")
    return Identity(**said) if said else None
