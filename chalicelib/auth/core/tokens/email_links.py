"""Tokens in email links: verification, password reset, email change and invitation.

As the OWASP Forgot Password Cheat Sheet advises, each token is random, has one purpose, works once,
expires, and is stored only as a digest. That stops guessing, replay and theft from the table.

Call the functions that change the account inside its update. `Account` itself revokes links on
account recovery, and when the thing that they were issued for changes.
"""

import re
import time

from ...base import crypto
from ...base.errors import InvalidToken
from ...base.i18n.messages import msg
from ...base.models.account import Account, EmailLink
from ...base.settings import DAY, HOUR

LIFETIME_SECONDS = {"verify": DAY, "change_email": HOUR, "reset": HOUR, "invite": 7 * DAY}
# Equal to the hourly email limit, so that an attacker's requests cannot evict the owner's link.
MAX_PER_PURPOSE = 5

INVALID_LINK = msg("error.link_no_good")


def issue(account: Account, purpose: str) -> str:
    token, now = f"{account.id}{crypto.new_secret()}", time.time()
    new_link = EmailLink(purpose, crypto.digest(token), now + LIFETIME_SECONDS[purpose])
    unexpired = [link for link in account.links if now < link.expires_at]
    same_purpose = [link for link in unexpired if link.purpose == purpose]
    account.links = [link for link in unexpired if link.purpose != purpose]
    account.links += [*same_purpose, new_link][-MAX_PER_PURPOSE:]
    return token


def action_of(purpose: str) -> str:
    """The action that the account page takes for a link with this purpose."""
    return "reset" if purpose in ("reset", "invite") else "verify"


def unverified_user_id(token: str) -> str:
    match = re.fullmatch(f"({crypto.ID}){crypto.SECRET}", token)
    if match is None:
        raise InvalidToken(INVALID_LINK)
    return match[1]


def verify(account: Account, token: str, *purposes: str) -> str:
    """Returns the token's purpose, which must be one of `purposes`. Does not consume the token."""
    digest, now = crypto.digest(token), time.time()
    for link in account.links:
        usable = link.purpose in purposes and now < link.expires_at and not account.disabled
        if usable and crypto.constant_time_equal(link.digest, digest):
            return link.purpose
    raise InvalidToken(INVALID_LINK)


def redeem(account: Account, token: str, *purposes: str) -> str:
    """Verifies and consumes the token, and revokes every other link with the same purpose."""
    purpose = verify(account, token, *purposes)
    revoke(account, purpose)
    return purpose


def revoke(account: Account, purpose: str) -> None:
    account.links = [link for link in account.links if link.purpose != purpose]
