"""Second factors in our own export, so that a restored account is as protected as it was."""

import re
import time
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.account import Account, Passkey, Totp
from chalicelib.auth.features.totp import authenticator as totp

# Before the hash of an account with factors. A release that would drop them refuses the row.
HASH_PREFIX = "2fa$"


def export(account: Account) -> dict[str, Any]:
    """Less what changes with each use."""
    passkeys = {
        id_: {k: v for k, v in asdict(one).items() if k not in ("count", "last_used_at")}
        for id_, one in account.passkeys.items()
    }
    found = {
        "totp": account.totp and account.totp.seed,
        "recovery_codes": account.recovery_codes,
        "passkeys": passkeys,
    }
    return {name: value for name, value in found.items() if value}


def validate(factors: Any) -> dict[str, Any]:
    account = Account.new("", None)
    try:
        apply_to(account, factors)
        keys = account.passkeys.values()
        texts = [factors.get("totp", ""), *(one.name + one.credential for one in keys)]
        whole = (
            export(account) == factors
            and all(text.isprintable() for text in texts)
            and all(re.fullmatch(crypto.SECRET, one) for one in account.recovery_codes)
            and all(re.fullmatch(crypto.ID, id_) for id_ in account.passkeys)
            and all(0 < one.created_at < 2**33 for one in keys)
        )
    except (AttributeError, TypeError):
        whole = False
    if not whole:
        raise InvalidRequest("factors is not as export wrote it.")
    return dict(factors)


def apply_to(account: Account, factors: dict[str, Any]) -> None:
    if "totp" in factors:  # any code up to now may have been used
        account.totp = Totp(factors["totp"], int(time.time() // totp.STEP_SECONDS))
    account.recovery_codes = list(factors.get("recovery_codes", []))
    passkeys = factors.get("passkeys", {})
    account.passkeys = {id_: Passkey(count=0, **one) for id_, one in passkeys.items()}
