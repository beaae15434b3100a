"""Which invitation each emailed token is for.

These items are beside the mailer's others, so that the mailer needs no access to organisations. A
link holds the invited email address. So each is also listed under a digest of that address, by
which it is found and deleted once the invitation is over.
"""

from ..base import crypto
from . import retry
from .table import Key, Table

Link = dict[str, str]  # "org", "id" and "nonce" of the invitation, and the address in "to"

_LISTED = "INVITATION_LINK#"
MAX_LINKS = 200  # more than the daily limit lets an address receive while a link lasts


def store(table: Table, token: str, link: Link, until: float) -> None:
    digest = crypto.digest(token)
    own = table.put(_key(digest), link, replaces="", expires_at=until)
    listing = table.overwrite(_listing_key(link["to"], digest), {}, until)
    retry.retry_on_conflict(lambda: table.commit([own, listing]))


def get(table: Table, token: str) -> Link | None:
    item = table.get(key_of(token))
    return item.data if item else None


def key_of(token: str) -> Key:
    return _key(crypto.digest(token))


def sent_to(table: Table, address: str) -> dict[str, Link]:
    """By the digest of each one's token."""
    listings, _ = table.page(_listing_key(address, "")[0], _LISTED, "", MAX_LINKS)
    digests = [item.key[1].removeprefix(_LISTED) for item in listings]
    found = table.get_many([_key(digest) for digest in digests])
    items = {digest: found[_key(digest)]() for digest in digests if _key(digest) in found}
    return {digest: item.data for digest, item in items.items() if item}


def delete(table: Table, address: str, digest: str) -> None:
    writes = [table.delete(_key(digest)), table.delete(_listing_key(address, digest))]
    retry.retry_on_conflict(lambda: table.commit(writes))


def _key(digest: str) -> Key:
    return f"MAIL#{digest}", "INVITATION"


def _listing_key(address: str, digest: str) -> Key:
    return f"MAIL#{crypto.digest(address)}", _LISTED + digest
