"""Email address validation and normalisation. Every route uses it, so a mailbox has one account.

Case and surrounding spaces are ignored, and a domain is kept in its ASCII (IDNA) form. Nothing else
is normalised: `ada+shop@` is not `ada@`, and a look-alike letter is a different letter.
"""

import re
import unicodedata

from ..errors import InvalidRequest
from ..i18n.messages import msg

MAX_LENGTH = 254  # RFC 5321
MAX_LOCAL_LENGTH = 64
GMAIL = "gmail.com", "googlemail.com"

_ATOM = r"[a-z0-9!#$%&'*+/=?^_`{|}~\x80-\U0010ffff-]+"
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"


def normalize(text: str) -> str:
    """The form under which an account is looked up. Raises InvalidRequest."""
    address = text.strip()
    _check_length(address)
    local, _, domain = unicodedata.normalize("NFC", address).rpartition("@")
    local, domain = local.lower(), _ascii_domain(domain)
    if not (
        re.fullmatch(rf"{_ATOM}(\.{_ATOM})*", local)
        and local.isprintable()
        and len(local) <= MAX_LOCAL_LENGTH
        and re.fullmatch(rf"({_LABEL}\.)+{_LABEL}", domain)
    ):
        raise InvalidRequest(msg("error.not_an_address"))
    return _check_length(f"{local}@{domain}")


def normalize_deliverable(text: str) -> str:
    """Like `normalize`, for an account's new email address, which must also be ASCII."""
    address = normalize(text)
    if not address.isascii():
        raise InvalidRequest(msg("error.address_not_ascii"))
    return address


def domain(address: str) -> str:
    return address.rpartition("@")[2]


def mailbox(address: str) -> str:
    """The mailbox that most likely gets the email. For rate limits, never to find an account."""
    local = address.rpartition("@")[0].partition("+")[0]
    if domain(address) in GMAIL:
        return f"{local.replace('.', '')}@gmail.com"
    return f"{local}@{domain(address)}"


def alias_group(address: str) -> str:
    """One rate limit key for all aliases of a mailbox. Its own address is not an alias."""
    return address if mailbox(address) == address else f"spellings of {mailbox(address)}"


def _check_length(address: str) -> str:
    if len(address) > MAX_LENGTH:
        raise InvalidRequest(msg("error.address_too_long", count=MAX_LENGTH))
    return address


def _ascii_domain(domain: str) -> str:
    if domain.isascii():
        return domain.lower()
    import idna

    try:
        return idna.encode(domain, uts46=True).decode("ascii")
    except UnicodeError:
        raise InvalidRequest(msg("error.address_domain")) from None
