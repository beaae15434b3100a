"""Email addresses. Every route passes what was typed through here, so one mailbox is one account.

Case and surrounding space do not count, and a domain is kept in its ASCII spelling. Nothing
else is folded: `ada+shop@` is not `ada@`, and a look-alike letter is a different letter.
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


def normalize(typed: str) -> str:
    """The spelling to look an account up by."""
    address = typed.strip()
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


def normalize_deliverable(typed: str) -> str:
    """The same, for an address that an account is to have."""
    address = normalize(typed)
    if not address.isascii():
        raise InvalidRequest(msg("error.address_not_ascii"))
    return address


def domain(address: str) -> str:
    return address.rpartition("@")[2]


def mailbox(address: str) -> str:
    """Where its mail most likely lands. For counting mail, never for finding an account."""
    local = address.rpartition("@")[0].partition("+")[0]
    if domain(address) in GMAIL:
        return f"{local.replace('.', '')}@gmail.com"
    return f"{local}@{domain(address)}"


def alias_group(address: str) -> str:
    """A name for all the other spellings of its mailbox, if it is one of them."""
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
