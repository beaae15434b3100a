"""MFA methods in our own export, so that a restored account is as protected as it was."""

import re
import time
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.account import Account, Passkey, Totp
from chalicelib.auth.features.totp import authenticator

# Prefixes the password hash of an account with MFA methods. An older version, which would drop the
# methods, then refuses the row.
HASH_PREFIX = "2fa$"


def export(account: Account) -> dict[str, Any]:
    """Leaves out the values that change with each use, such as signature counters."""
    passkeys = {
        id_: {k: v for k, v in asdict(passkey).items() if k not in ("count", "last_used_at")}
        for id_, passkey in account.passkeys.items()
    }
    methods = {
        "totp": account.totp and account.totp.seed,
        "recovery_codes": account.recovery_codes,
        "passkeys": passkeys,
    }
    return {name: value for name, value in methods.items() if value}


def validate(factors: Any) -> dict[str, Any]:
    account = Account.new("", None)
    try:
        apply_to(account, factors)
        passkeys = account.passkeys.values()
        texts = [
            factors.get("totp", ""),
            *(passkey.name + passkey.credential for passkey in passkeys),
        ]
        is_valid = (
            export(account) == factors
            and all(text.isprintable() for text in texts)
            and all(re.fullmatch(crypto.SECRET, code) for code in account.recovery_codes)
            and all(re.fullmatch(crypto.ID, id_) for id_ in account.passkeys)
            and all(0 < passkey.created_at < 2**33 for passkey in passkeys)
        )
    except (AttributeError, TypeError):
        is_valid = False
    if not is_valid:
        raise InvalidRequest("factors is not as export wrote it.")
    return dict(factors)


def apply_to(account: Account, factors: dict[str, Any]) -> None:
    if "totp" in factors:  # Prevents replay: any code up to now may have been used.
        account.totp = Totp(factors["totp"], int(time.time() // authenticator.STEP_SECONDS))
    account.recovery_codes = list(factors.get("recovery_codes", []))
    passkeys = factors.get("passkeys", {})
    account.passkeys = {id_: Passkey(count=0, **fields) for id_, fields in passkeys.items()}
