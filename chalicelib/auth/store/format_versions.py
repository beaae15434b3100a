"""The format version of each kind of stored data. docs/architecture.md has the rules.

After a rollback, old code must refuse data that it does not understand, and still read all the
rest. So each kind has its own version, and data is written in the oldest format that can hold it.
"""

from collections.abc import Mapping
from typing import Any

from ..base.errors import Unavailable

FIRST = 1

# The format version that added each account field. An empty field is not stored.
ACCOUNT_FIELDS = {"details": 2, "imported_id": 3, "totp": 4, "recovery_codes": 4, "passkeys": 4}
ACCOUNT_FIELDS |= {"identities": 5, "bound_to": 7, "data": 8, "consents": 8, "orgs": 9}
# For each session field: the format version that added it, and the default that is not stored.
SESSION_FIELDS: dict[str, tuple[int, object]] = {
    "amr": (4, ["pwd"]),
    "key": (6, ""),
    "app": (6, None),
}
# Prefixes of the password hashes that code of format 1 can check. Any other hash needs format 3.
FIRST_HASHES = ("$argon2", "$2", "bcrypt_sha256$", "pbkdf2_")

# The newest format that this code reads. A table item's kind is the prefix of its partition key.
NEWEST = {
    "USER": max(*ACCOUNT_FIELDS.values(), *(version for version, _ in SESSION_FIELDS.values())),
    "REVOKED": 1,
    "ADDRESS": 1,
    "CLIENT": 1,
    "MAIL": 1,
    "signing-keys": 1,
    "public-keys": 1,
    "SPENT": 1,
    "ORG": 1,
    "CREDENTIAL": 1,
    "mail job": 5,
    "hash-configs": 1,
    "seed-key": 1,
    "providers": 1,
    "clients": 1,
}


def check(kind: str, version: object) -> None:
    if type(version) is not int or not FIRST <= version <= NEWEST.get(kind, FIRST):
        raise Unavailable(
            f"Something ({kind}) is stored in a format that this release cannot read."
        )


def oldest_for_account(fields: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """The fields to store, and their format."""
    kept = {name: value for name, value in fields.items() if value or name not in ACCOUNT_FIELDS}
    hash_format = FIRST if (kept["password_hash"] or "$2").startswith(FIRST_HASHES) else 3
    needed = [hash_format, *(ACCOUNT_FIELDS.get(name, FIRST) for name in kept)]
    for session in kept["sessions"].values():
        for name, (format, default) in SESSION_FIELDS.items():
            if session[name] == default:
                del session[name]
            else:
                needed.append(format)
    return kept, max(needed)
