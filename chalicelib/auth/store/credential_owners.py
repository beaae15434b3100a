"""Uniqueness claims, which make a passkey or a linked identity belong to only one account."""

from collections.abc import Iterator

from ..base.errors import CredentialTaken
from ..base.i18n.messages import msg
from .table import Key, Table, Write


def owner(table: Table, credential_id: str) -> str | None:
    claim = table.get(_key(credential_id))
    return claim.data["user_id"] if claim else None


def writes(table: Table, user_id: str, before: set[str], after: set[str]) -> Iterator[Write]:
    """Commit these in the same transaction as the account."""
    for credential_id in sorted(before ^ after):
        claim = table.get(_key(credential_id))
        is_own_claim = claim is not None and claim.data["user_id"] == user_id
        if credential_id in before:
            if claim and is_own_claim:
                yield table.delete(claim.key, claim.revision)
        elif (
            claim
            and not is_own_claim
            and _account_has_credential(table, claim.data["user_id"], credential_id)
        ):
            raise CredentialTaken(msg("error.credential_taken"))
        else:
            replaces = claim.revision if claim else ""
            yield table.put(_key(credential_id), {"user_id": user_id}, replaces=replaces)


def _account_has_credential(table: Table, user_id: str, credential_id: str) -> bool:
    """A restore over a damaged account can leave a claim behind."""
    item = table.get((f"USER#{user_id}", "ACCOUNT"))
    kinds = "passkeys", "identities"
    return item is not None and any(credential_id in item.data.get(kind, ()) for kind in kinds)


def _key(credential_id: str) -> Key:
    return f"CREDENTIAL#{credential_id}", "OWNER"
