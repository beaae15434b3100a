"""The version of each kind of thing that is stored. docs/architecture.md has the rules.

After a rollback, old code must refuse what it does not know, and go on reading all the rest. So
each kind has its own number, and a thing is written in the oldest format that can hold it.
"""

from collections.abc import Mapping
from typing import Any

from ..base.errors import Unavailable

FIRST = 1

# Each field that an account has gained, and the format that brought it. An empty one is left out.
ACCOUNT_FIELDS = {"details": 2, "imported_id": 3, "totp": 4, "recovery_codes": 4, "passkeys": 4}
ACCOUNT_FIELDS |= {"identities": 5, "bound_to": 7, "data": 8, "consents": 8, "orgs": 9}
# The same for a session, with the value that is left out.
SESSION_FIELDS: dict[str, tuple[int, object]] = {
    "amr": (4, ["pwd"]),
    "key": (6, ""),
    "app": (6, None),
}
# How the password hashes start that the first format's code can check. Any other needs the third.
FIRST_HASHES = ("$argon2", "$2", "bcrypt_sha256$", "pbkdf2_")

# The newest that this release reads. A table item's kind is the start of its partition key.
NEWEST = {
    "USER": max(*ACCOUNT_FIELDS.values(), *(one[0] for one in SESSION_FIELDS.values())),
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


def check(kind: str, found: object) -> None:
    if type(found) is not int or not FIRST <= found <= NEWEST.get(kind, FIRST):
        raise Unavailable(
            f"Something ({kind}) is stored in a format that this release cannot read."
        )


def oldest_for_account(fields: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """The fields to store, and their format."""
    kept = {name: value for name, value in fields.items() if value or name not in ACCOUNT_FIELDS}
    for_hash = FIRST if (kept["password_hash"] or "$2").startswith(FIRST_HASHES) else 3
    needed = [for_hash, *(ACCOUNT_FIELDS.get(name, FIRST) for name in kept)]
    for session in kept["sessions"].values():
        for name, (format, usual) in SESSION_FIELDS.items():
            if session[name] == usual:
                del session[name]
            else:
                needed.append(format)
    return kept, max(needed)
