"""Setting an account back to a backup. Nothing that it has lost since comes back by itself."""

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
    """`saved` comes from `Account.new`, for its serial. Returns what was withheld, in words."""
    # What was stored may be beyond reading, so assume the worst of it: tokens of the longest
    # life, and a login in flight that has checked its password (see `rate_limit.credentials_unchanged`).
    saved.longest_token_seconds = MAX_ACCESS_TTL_SECONDS
    saved.password_changes, saved.recovered_at = saved.serial, time.time()
    enforced_sso.mark_account(services, saved)
    if not saved.has_mfa_method:
        staff_scopes.keep_only(saved, set())
    withheld: list[str] = []

    def instead(present: Account) -> Account:
        account, withheld[:] = merge_with_present(saved, present)
        return account

    # With nothing to compare with, there is no telling that no password was set since.
    services.accounts.restore(replace(saved, former_password=False), instead)
    security_log.emit("account_restored", user=saved.id, reason="operator")
    return withheld


def merge_with_present(saved: Account, present: Account) -> tuple[Account, list[str]]:
    """What an account that can be read becomes, and what of `saved` is withheld from it.

    It keeps the factors that it has, and gains none. An identity stays only if both have it.
    """
    withheld = removed_mfa_methods(saved, present)
    # That password went with those factors. It may be all that a thief needs without them.
    keeps_password = bool(withheld) and saved.password_hash != present.password_hash
    withheld += [str(one) for id_, one in saved.identities.items() if id_ not in present.identities]
    account = replace(
        saved,
        serial=max(saved.serial, present.serial),
        password_hash=(present if keeps_password or saved.former_password else saved).password_hash,
        consents=saved.consents | present.consents,
        orgs=present.orgs,
        former_password=saved.former_password and present.former_password,
        invited=saved.invited and present.invited,
        totp=present.totp,
        recovery_codes=present.recovery_codes,
        passkeys=present.passkeys,
        revocable=present.revocable,
        identities={k: one for k, one in present.identities.items() if k in saved.identities},
    )
    withheld += [
        f"scope {one}"
        for one in sorted(staff_scopes.scopes_of(saved) - staff_scopes.scopes_of(present))
    ]
    staff_scopes.keep_only(account, staff_scopes.scopes_of(present))
    return account, withheld + [PASSWORD] * keeps_password


def removed_mfa_methods(saved: Account, present: Account) -> list[str]:
    has_lost_app = saved.totp and saved.totp.seed != (present.totp and present.totp.seed)
    passkeys = [str(one) for id_, one in saved.passkeys.items() if id_ not in present.passkeys]
    return [TOTP, *passkeys] if has_lost_app else passkeys
