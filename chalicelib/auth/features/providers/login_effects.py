"""What a login through a provider changes in the account, once the MFA check has passed.

This links the identity and applies enforced SSO. It also stops account pre-hijacking: when the real
owner of the email address signs in, an unverified account loses its earlier credentials.
"""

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
    """For `LoginEffects.feature_data`. `exclusive` is whether the account must use SSO."""
    return {"identity": asdict(identity), "exclusive": exclusive, "revocable": revocable}


def on_login(account: Account, credential: VerifiedCredential) -> None:
    data, identity = credential.effects.feature_data, _identity_of(credential)
    if identity is None:
        return
    if credential.effects.resets_unverified_account and not account.email_verified:
        if "mfa" not in credential.amr:  # the account has a passkey, and the MFA check was skipped
            account.remove_mfa_methods()
        account.reset_unverified_account()
    is_new_link = identity.id not in account.identities
    account.link_identity(identity, data["revocable"])
    if data["exclusive"]:
        account.enforce_sso(identity.provider)
        if account.awaits_sso or is_new_link:  # sessions from before SSO approved these grants
            account.revoke_for(SecurityEvent.FIRST_SSO_LOGIN)
        account.awaits_sso = False
        if account.password_hash or account.former_password:
            account.set_password(None)
        sso_factor = session_factors.identity(identity.id)
        account.sessions = {
            session_id: session
            for session_id, session in account.sessions.items()
            if sso_factor in session.verified_with
        }


def after_login(services: Services, completed: CompletedLogin) -> None:
    before, after, client_info = completed.before, completed.after, completed.client_info
    was_reset = completed.credential.effects.resets_unverified_account and not before.email_verified
    # If the account had a password, the email about its removal already tells the user.
    if was_reset and not before.password_hash:
        for identity_id, unlinked in before.identities.items():
            if identity_id in after.identities:
                continue
            email_queue.log_and_alert(
                services,
                before,
                "factor_removed",
                unlinked.provider,
                client_info,
                message=unlinked.label,
            )
    if (linked := _identity_of(completed.credential)) and linked.id not in before.identities:
        email_queue.log_and_alert(
            services, before, "factor_added", linked.provider, client_info, message=linked.label
        )


def _identity_of(credential: VerifiedCredential) -> Identity | None:
    fields = credential.effects.feature_data.get("identity")
    return Identity(**fields) if fields else None
