"""Mailed tokens. Each has one purpose, works once, expires, and is stored only as a digest.

Call what changes the account inside its update. `Account` itself voids all of its links when it is
taken back, or what they stood for changes.
"""

import re
import time

from ...base import crypto
from ...base.errors import InvalidToken
from ...base.i18n.messages import msg
from ...base.models.account import Account, EmailLink
from ...base.settings import DAY, HOUR

LIFETIME_SECONDS = {"verify": DAY, "change_email": HOUR, "reset": HOUR, "invite": 7 * DAY}
MAX_PER_PURPOSE = 5  # an hour's mail, so a stranger's requests cannot void the owner's link

INVALID_LINK = msg("error.link_no_good")


def issue(account: Account, purpose: str) -> str:
    token, now = f"{account.id}{crypto.new_secret()}", time.time()
    link = EmailLink(purpose, crypto.digest(token), now + LIFETIME_SECONDS[purpose])
    alive = [other for other in account.links if now < other.expires_at]
    siblings = [other for other in alive if other.purpose == purpose]
    account.links = [other for other in alive if other.purpose != purpose]
    account.links += [*siblings, link][-MAX_PER_PURPOSE:]
    return token


def action_of(purpose: str) -> str:
    """What a page is to do with it."""
    return "reset" if purpose in ("reset", "invite") else "verify"


def unverified_user_id(token: str) -> str:
    match = re.fullmatch(f"({crypto.ID}){crypto.SECRET}", token)
    if match is None:
        raise InvalidToken(INVALID_LINK)
    return match[1]


def verify(account: Account, token: str, *purposes: str) -> str:
    """The token's purpose, which is one of `purposes`."""
    digest, now = crypto.digest(token), time.time()
    for link in account.links:
        usable = link.purpose in purposes and now < link.expires_at and not account.disabled
        if usable and crypto.constant_time_equal(link.digest, digest):
            return link.purpose
    raise InvalidToken(INVALID_LINK)


def redeem(account: Account, token: str, *purposes: str) -> str:
    """The same, and spends it, with every other link of its purpose."""
    purpose = verify(account, token, *purposes)
    revoke(account, purpose)
    return purpose


def revoke(account: Account, purpose: str) -> None:
    account.links = [link for link in account.links if link.purpose != purpose]
