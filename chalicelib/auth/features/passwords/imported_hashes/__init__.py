"""Password hashes imported from another system. Each is replaced at its user's next login.

Only a hash that `accept` has validated may be stored and passed to `verify`. `accept` also rejects
a hash that no password could match, so that the operator learns of it before the user does.
"""

import re

from ....base.errors import InvalidRequest
from .firebase import GetConfigs
from .hash_formats import BCRYPT_MAX_BYTES, FORMATS, ParsedHash

# Formats that we recognise but do not support. The error names them, instead of calling them
# damaged.
_UNSUPPORTED_FORMATS = {
    "phpass": r"\$[PH]\$",
    "WordPress 6.8": r"\$wp\$",
    "Drupal": r"U?\$S\$",
    "Unix crypt": r"\$(1|5|6|7|y|apr1)\$",
    "passlib's scrypt or bcrypt-sha256": r"\$(scrypt|bcrypt-sha256)\$",
    "LDAP or Spring": r"\{[\w-]+\}",
    "salted MD5 or SHA": r"(unsalted_)?(md5|sha1|sha256|sha512)\$",
    "plain MD5 or SHA": r"([0-9a-fA-F]{8}){4,16}\Z",
}
WAY_ON = (
    "Once the others are in, run again with --ignore password_hash. Those left then come in with "
    "no password, and get one by a reset."
)


def accept(exported: str) -> str:
    """Validate an exported hash, and return the form to store."""
    # Django puts its hasher's name in front of the usual form.
    stored = re.sub(r"^(argon2(?=\$argon2)|bcrypt\$(?=\$2))", "", exported)
    parsed = _parse(stored)
    if parsed is None:
        for name, prefix_pattern in _UNSUPPORTED_FORMATS.items():
            if re.match(prefix_pattern, stored):
                raise InvalidRequest(f"We do not read this kind of hash, {name}. {WAY_ON}")
        raise InvalidRequest(f"The password hash is not a whole one of a kind we read. {WAY_ON}")
    if not parsed.affordable:
        raise InvalidRequest(
            f"The password hash has a cost above what a login can afford. {WAY_ON}"
        )
    return stored


def kind_of(stored: str) -> str:
    parsed = _parse(stored)
    return parsed.kind if parsed else "unknown"


def verify(password: str, stored: str, configs: GetConfigs = dict) -> bool:
    parsed = _parse(stored)
    return parsed is not None and parsed.matches(password.encode(), configs)


def proves_whole(password: str, stored: str) -> bool:
    """Whether a match verifies the whole password. bcrypt ignores the end of a long one."""
    return not stored.startswith("$2") or len(password.encode()) < BCRYPT_MAX_BYTES


def _parse(stored: str) -> ParsedHash | None:
    for pattern, parse in FORMATS:
        if match := re.fullmatch(pattern, stored, re.ASCII):
            try:
                return parse(*match.groups())
            except ValueError:
                return None
    return None
