"""Restoring an account from a backup, without reviving credentials that were removed since."""

import time
from dataclasses import replace

from ..base import security_log
from ..base.models.account import Account
from ..base.security import staff_scopes
from ..base.settings import MAX_ACCESS_TTL_SECONDS
from ..core.protection import enforced_sso
from ..core.services import Services

TOTP, PASSWORD = "authenticator app", "password"


def restore(services: Services, saved: Account) -> list[str]:
    """`saved` must come from `Account.new`, for its serial. Returns what was withheld, in words."""
    # The stored account may be unreadable, so assume the worst: it has tokens of the longest
    # lifetime, and a login in progress has already checked its password. See
    # `rate_limit.credentials_unchanged`.
    saved.longest_token_seconds = MAX_ACCESS_TTL_SECONDS
    saved.password_changes, saved.recovered_at = saved.serial, time.time()
    enforced_sso.mark_account(services, saved)
    if not saved.has_mfa_method:
        staff_scopes.keep_only(saved, set())
    withheld: list[str] = []

    def merge(present: Account) -> Account:
        nonlocal withheld
        account, withheld = merge_with_present(saved, present)
        return account

    # If no readable account is left, a password may have been set since the backup. So lazy
    # password migration stays off, unless `merge` finds that it is still on.
    services.accounts.restore(replace(saved, former_password=False), merge)
    security_log.emit("account_restored", user=saved.id, reason="operator")
    return withheld


def merge_with_present(saved: Account, present: Account) -> tuple[Account, list[str]]:
    """The restored account, given the readable stored one, and what was not restored.

    The account keeps its present MFA methods, and gains none. A linked identity stays only if both
    versions have it.
    """
    withheld = removed_mfa_methods(saved, present)
    # The saved password was protected by the removed MFA methods. Without them, it may be all that
    # an attacker needs.
    keeps_current_password = bool(withheld) and saved.password_hash != present.password_hash
    withheld += [
        str(identity) for id_, identity in saved.identities.items() if id_ not in present.identities
    ]
    account = replace(
        saved,
        serial=max(saved.serial, present.serial),
        password_hash=(
            present if keeps_current_password or saved.former_password else saved
        ).password_hash,
        consents=saved.consents | present.consents,
        orgs=present.orgs,
        former_password=saved.former_password and present.former_password,
        invited=saved.invited and present.invited,
        totp=present.totp,
        recovery_codes=present.recovery_codes,
        passkeys=present.passkeys,
        revocable=present.revocable,
        identities={
            id_: identity for id_, identity in present.identities.items() if id_ in saved.identities
        },
    )
    withheld += [
        f"scope {scope}"
        for scope in sorted(staff_scopes.scopes_of(saved) - staff_scopes.scopes_of(present))
    ]
    staff_scopes.keep_only(account, staff_scopes.scopes_of(present))
    if keeps_current_password:
        withheld.append(PASSWORD)
    return account, withheld


def removed_mfa_methods(saved: Account, present: Account) -> list[str]:
    has_lost_totp = saved.totp and saved.totp.seed != (present.totp and present.totp.seed)
    passkeys = [
        str(passkey) for id_, passkey in saved.passkeys.items() if id_ not in present.passkeys
    ]
    return [TOTP, *passkeys] if has_lost_totp else passkeys
