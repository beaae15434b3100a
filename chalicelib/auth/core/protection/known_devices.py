"""Browsers that have signed in to an account before.

The device cookie is a random value that opens nothing. It earns a browser its own allowance of
guesses, and spares the owner a "new device" mail.
"""

import re

from ...base import crypto
from ...base.models.account import Account

MAX_DEVICES = 20  # per account; the one unseen for longest is forgotten


def cookie_for(presented: str | None) -> str:
    """The browser's cookie, which serves all its accounts, or a new one."""
    return presented if presented and is_valid_cookie(presented) else crypto.new_secret()


def is_valid_cookie(cookie: str) -> bool:
    """By its form. Any other could be guessed."""
    return bool(re.fullmatch(crypto.SECRET, cookie))


def recognise(account: Account | None, cookie: str | None) -> str | None:
    """The device's id, if the account knows it."""
    if account is None or cookie is None:
        return None
    device = _id(account, cookie)
    return device if device in account.devices else None


def remember(account: Account, cookie: str) -> None:
    device = _id(account, cookie)
    others = [other for other in account.devices if other != device]
    account.devices = [*others, device][-MAX_DEVICES:]


def _id(account: Account, cookie: str) -> str:
    # With the account's id in it, the table does not show which accounts share a browser.
    return crypto.short_digest(f"{account.id}.{cookie}")
