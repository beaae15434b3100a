"""Device cookies, which recognise browsers that have signed in to an account before.

They stop an attacker from using the brute-force rate limit to lock the owner out (OWASP, "Slow Down
Online Guessing Attacks with Device Cookies"). The cookie is a random value and is not a credential.
A known device gets its own failure counter, and causes no "new device" alert.
"""

import re

from ...base import crypto
from ...base.models.account import Account

MAX_DEVICES = 20  # per account; the least recently seen device is dropped


def cookie_for(presented: str | None) -> str:
    """The browser's existing cookie, which all its accounts share, or a new one."""
    return presented if presented and is_valid_cookie(presented) else crypto.new_secret()


def is_valid_cookie(cookie: str) -> bool:
    """Checks the format only. A value in any other format might be guessable."""
    return bool(re.fullmatch(crypto.SECRET, cookie))


def recognise(account: Account | None, cookie: str | None) -> str | None:
    """The device's id, if the account knows it."""
    if account is None or cookie is None:
        return None
    device_id = _device_id(account, cookie)
    return device_id if device_id in account.devices else None


def remember(account: Account, cookie: str) -> None:
    device_id = _device_id(account, cookie)
    others = [known_id for known_id in account.devices if known_id != device_id]
    account.devices = [*others, device_id][-MAX_DEVICES:]


def _device_id(account: Account, cookie: str) -> str:
    # Hashing in the account's id hides, from a reader of the table, which accounts share a browser.
    return crypto.short_digest(f"{account.id}.{cookie}")
