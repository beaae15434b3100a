"""Judging, hashing and checking passwords.

A password is kept as typed, spaces and all, but for Unicode NFC (NIST SP 800-63B-4), so that
it still matches from a keyboard that composes accents another way. The libraries load on first
use: most requests involve no password.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, cast

from ...base import tracing
from ...base.errors import InvalidRequest, WeakPassword
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.text import email_addresses

if TYPE_CHECKING:
    from argon2 import PasswordHasher

MAX_LENGTH = 256  # code points

# Argon2id, from OWASP's Password Storage Cheat Sheet. Change them, and each hash follows at
# its owner's next login.
MEMORY_KIB = 19 * 1024
ITERATIONS = 2
PARALLELISM = 1

# By zxcvbn's estimate. Below this are its listed passwords, repeats, sequences and keyboard walks.
MIN_GUESSES = 10**7
# zxcvbn needs seconds for some long inputs, so it sees only this much of each end.
JUDGED_HEAD, JUDGED_TAIL = 24, 8
# It searches its lists once for each way to read symbols as letters, and there can be 700 ways.
MAX_READINGS = 12
_LOOKALIKES = {"a": "4@", "e": "3", "i": "1!", "l": "1", "o": "0", "s": "5$", "t": "7"}


def check_length(password: str) -> None:
    if len(_nfc(password)) > MAX_LENGTH:
        raise InvalidRequest(msg("error.password_too_long", count=MAX_LENGTH))


def check_strength(password: str, address: str, min_length: int, app_name: str = "") -> None:
    check_length(password)
    password = _nfc(password)
    if len(password) < min_length:
        raise WeakPassword(msg("error.password_too_short", count=min_length))
    if _is_address(password.strip().lower(), address):
        raise WeakPassword(msg("error.password_is_address"))
    if _is_predictable(password):
        raise WeakPassword(msg("error.password_predictable"))
    rest = _without_name(password, app_name)
    if rest != password and _is_predictable(rest):
        raise WeakPassword(msg("error.password_has_name"))


def hash_password(password: str) -> str:
    with tracing.span("password.hash"):
        return _hasher().hash(_nfc(password))


def matches(password: str, stored: str | None, configs: Callable[[], Any] = dict) -> bool:
    """With no stored hash, does the same work and says no. `configs` is for imported hashes."""
    with tracing.span("password.verify"):
        # Another system may have hashed the password without normalising it.
        spellings = dict.fromkeys([_nfc(password), password])
        return any(_verify(spelling, stored, configs) for spelling in spellings)


def needs_rehash(stored: str) -> bool:
    return not stored.startswith("$argon2id$") or _hasher().check_needs_rehash(stored)


def state_of(account: Account) -> str:
    if account.password_hash is None:
        return "former" if account.former_password else "none"
    return "awaiting upgrade" if needs_rehash(account.password_hash) else "current"


def upgrade(password: str, stored: str) -> str | None:
    """A hash of ours to put in place of one that the password has just matched, if that is due."""
    if not needs_rehash(stored):
        return None
    from .imported_hashes import proves_whole

    whole = proves_whole(password, stored) and proves_whole(_nfc(password), stored)
    return hash_password(password) if whole else None


def _verify(password: str, stored: str | None, configs: Callable[[], Any]) -> bool:
    from argon2.exceptions import VerificationError

    if stored is None:
        _hasher().hash(password)
        return False
    if not stored.startswith("$argon2"):
        from . import imported_hashes

        return imported_hashes.verify(password, stored, configs)
    try:
        return _hasher().verify(stored, password)
    except VerificationError:
        return False


def _is_predictable(password: str) -> bool:
    judged = password[:JUDGED_HEAD] + password[JUDGED_HEAD:][-JUDGED_TAIL:]
    return not judged or _zxcvbn()(judged)["guesses"] < MIN_GUESSES


def _without_name(password: str, app_name: str) -> str:
    """Less each word of the name, however it is spelt, and the marks around it."""
    for word in re.findall(r"[^\W_]{3,}", _nfc(app_name).lower()):
        spellings = "".join(f"[{letter}{_LOOKALIKES.get(letter, '')}]" for letter in word)
        password = re.sub(rf"[\W_]?{spellings}[\W_]?", "", password, flags=re.IGNORECASE)
    return password


def _is_address(text: str, address: str) -> bool:
    try:
        return email_addresses.normalize(text) == address
    except InvalidRequest:
        return text == address.partition("@")[0]


def _nfc(password: str) -> str:
    return unicodedata.normalize("NFC", password)


@cache
def _zxcvbn() -> Callable[..., Any]:
    from zxcvbn import matching, zxcvbn

    every_reading = matching.enumerate_l33t_subs
    matching.enumerate_l33t_subs = lambda table: every_reading(table)[:MAX_READINGS]
    return cast(Callable[..., Any], zxcvbn)


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher

    return PasswordHasher(time_cost=ITERATIONS, memory_cost=MEMORY_KIB, parallelism=PARALLELISM)
