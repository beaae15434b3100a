"""Finding people. No request reads more than one page of the table."""

import re
from contextlib import suppress
from typing import NamedTuple

from ...base import crypto
from ...base.errors import InvalidRequest
from ...base.models.account import Account
from ...base.settings import DAY
from ...base.text import email_addresses
from ...core.services import Services
from ...core.tokens import signed_tokens
from . import search_matching

PAGE_ITEMS = 1000
MAX_QUERY_LENGTH = 254


class SearchPage(NamedTuple):
    accounts: list[Account]
    cursor: str | None
    searched: int = 0  # how many accounts were compared with the query; 0 for a lookup


def search(services: Services, query: str, cursor: str) -> SearchPage:
    """A page may have nobody on it and still have a cursor."""
    if len(query) > MAX_QUERY_LENGTH:
        raise InvalidRequest(f"q is longer than {MAX_QUERY_LENGTH} characters.")
    wanted, key_set = query.strip().casefold(), services.signing_keys.get()
    if cursor:
        said = signed_tokens.verify(key_set, "console", cursor)
        if said is None:
            raise InvalidRequest("cursor is not one that this list has given, or is a day old.")
        after = said["after"] and (said["after"][0], said["after"][1])
    elif re.fullmatch(crypto.ID, user_id := wanted.replace("-", "")):
        return SearchPage(list(filter(None, [services.accounts.get(user_id)])), None)
    elif address := _address(query):
        if account := services.accounts.find(address):
            return SearchPage([account], None)
        # It may be only the start of one. Whoever wants that looked for asks again.
        return SearchPage([], signed_tokens.issue(key_set, "console", DAY, {"after": None}))
    else:
        after = None

    accounts, last = services.accounts.page(after, PAGE_ITEMS)
    words = search_matching.words_of(query)
    found = [account for account in accounts if search_matching.matches(account, words)]
    found.sort(key=lambda one: one.email)
    next_cursor = signed_tokens.issue(key_set, "console", DAY, {"after": last}) if last else None
    return SearchPage(found, next_cursor, searched=len(accounts))


def _address(query: str) -> str | None:
    with suppress(InvalidRequest):
        return email_addresses.normalize(query)
    return None
