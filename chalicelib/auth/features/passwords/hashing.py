"""Password strength rules, and hashing with Argon2id against offline cracking of a stolen table.

A password is used exactly as typed, including spaces. The only change is Unicode NFC normalisation
(NIST SP 800-63B-4), so that it still matches from a keyboard that composes accents differently. The
libraries are imported on first use, because most requests involve no password.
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

# Argon2id parameters from OWASP's Password Storage Cheat Sheet. If you change them, each hash is
# upgraded at its user's next login.
MEMORY_KIB = 19 * 1024
ITERATIONS = 2
PARALLELISM = 1

# As estimated by zxcvbn. Common passwords, repeats, sequences and keyboard walks score lower.
MIN_GUESSES = 10**7
# zxcvbn takes seconds on some long inputs, so it is given only this many characters of each end.
JUDGED_HEAD, JUDGED_TAIL = 24, 8
# zxcvbn searches its lists once for each way to read symbols as letters ("l33t" substitutions), and
# there can be 700 ways.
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
    if _is_email_or_local_part(password.strip().lower(), address):
        raise WeakPassword(msg("error.password_is_address"))
    if _is_predictable(password):
        raise WeakPassword(msg("error.password_predictable"))
    without_name = _without_name(password, app_name)
    if without_name != password and _is_predictable(without_name):
        raise WeakPassword(msg("error.password_has_name"))


def hash_password(password: str) -> str:
    with tracing.span("password.hash"):
        return _hasher().hash(_nfc(password))


def matches(password: str, stored: str | None, configs: Callable[[], Any] = dict) -> bool:
    """Verify a password. `configs` returns the parameters of imported hashes.

    With no stored hash, it does the same work and returns False, so that timing does not allow
    account enumeration.
    """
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
    """A new hash to replace `stored`, or None to keep it. The password must have matched."""
    if not needs_rehash(stored):
        return None
    from .imported_hashes import proves_whole

    is_fully_verified = proves_whole(password, stored) and proves_whole(_nfc(password), stored)
    return hash_password(password) if is_fully_verified else None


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
    sample = password[:JUDGED_HEAD] + password[JUDGED_HEAD:][-JUDGED_TAIL:]
    return not sample or _zxcvbn()(sample)["guesses"] < MIN_GUESSES


def _without_name(password: str, app_name: str) -> str:
    """The password without each word of the app's name, in any spelling, or adjacent symbols."""
    for word in re.findall(r"[^\W_]{3,}", _nfc(app_name).lower()):
        spellings = "".join(f"[{letter}{_LOOKALIKES.get(letter, '')}]" for letter in word)
        password = re.sub(rf"[\W_]?{spellings}[\W_]?", "", password, flags=re.IGNORECASE)
    return password


def _is_email_or_local_part(text: str, address: str) -> bool:
    try:
        return email_addresses.normalize(text) == address
    except InvalidRequest:
        return text == address.partition("@")[0]


def _nfc(password: str) -> str:
    return unicodedata.normalize("NFC", password)


@cache
def _zxcvbn() -> Callable[..., Any]:
    from zxcvbn import matching, zxcvbn

    all_substitutions = matching.enumerate_l33t_subs
    matching.enumerate_l33t_subs = lambda table: all_substitutions(table)[:MAX_READINGS]
    return cast(Callable[..., Any], zxcvbn)


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher

    return PasswordHasher(time_cost=ITERATIONS, memory_cost=MEMORY_KIB, parallelism=PARALLELISM)
