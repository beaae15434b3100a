"""Maps each emailed invitation token to its invitation.

These items are in the mailer's partitions, so the mailer needs no access to organisations. A link
contains the invited email address. So each link is also indexed under a digest of that address,
which lets it be found and deleted once the invitation has ended.
"""

from ..base import crypto
from . import retry
from .table import Key, Table

Link = dict[str, str]  # "org", "id" and "nonce" of the invitation, and the address in "to"

_INDEX_PREFIX = "INVITATION_LINK#"
MAX_LINKS = 200  # more than the daily limit lets an address receive while a link lasts


def store(table: Table, token: str, link: Link, until: float) -> None:
    digest = crypto.digest(token)
    link_write = table.put(_key(digest), link, replaces="", expires_at=until)
    index_write = table.overwrite(_index_key(link["to"], digest), {}, until)
    retry.retry_on_conflict(lambda: table.commit([link_write, index_write]))


def get(table: Table, token: str) -> Link | None:
    item = table.get(key_of(token))
    return item.data if item else None


def key_of(token: str) -> Key:
    return _key(crypto.digest(token))


def sent_to(table: Table, address: str) -> dict[str, Link]:
    """The links sent to this email address, by the digest of their tokens."""
    index_items, _ = table.page(_index_key(address, "")[0], _INDEX_PREFIX, "", MAX_LINKS)
    digests = [item.key[1].removeprefix(_INDEX_PREFIX) for item in index_items]
    loaders = table.get_many([_key(digest) for digest in digests])
    items = {digest: loaders[_key(digest)]() for digest in digests if _key(digest) in loaders}
    return {digest: item.data for digest, item in items.items() if item}


def delete(table: Table, address: str, digest: str) -> None:
    writes = [table.delete(_key(digest)), table.delete(_index_key(address, digest))]
    retry.retry_on_conflict(lambda: table.commit(writes))


def _key(digest: str) -> Key:
    return f"MAIL#{digest}", "INVITATION"


def _index_key(address: str, digest: str) -> Key:
    return f"MAIL#{crypto.digest(address)}", _INDEX_PREFIX + digest
