"""Searching for users in the admin console. A request reads at most one page of the table."""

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
    """A page may have no accounts and still have a cursor."""
    if len(query) > MAX_QUERY_LENGTH:
        raise InvalidRequest(f"q is longer than {MAX_QUERY_LENGTH} characters.")
    normalized_query = query.strip().casefold()
    key_set = services.signing_keys.get()
    if cursor:
        claims = signed_tokens.verify(key_set, "console", cursor)
        if claims is None:
            raise InvalidRequest("cursor is not one that this list has given, or is a day old.")
        start_key = claims["after"] and (claims["after"][0], claims["after"][1])
    elif re.fullmatch(crypto.ID, user_id := normalized_query.replace("-", "")):
        return SearchPage(list(filter(None, [services.accounts.get(user_id)])), None)
    elif email := _as_email(query):
        if account := services.accounts.find(email):
            return SearchPage([account], None)
        # The query may be only the start of an email address. The caller can use this cursor to
        # scan for it.
        return SearchPage([], signed_tokens.issue(key_set, "console", DAY, {"after": None}))
    else:
        start_key = None

    accounts, last_key = services.accounts.page(start_key, PAGE_ITEMS)
    words = search_matching.words_of(query)
    matches = [account for account in accounts if search_matching.matches(account, words)]
    matches.sort(key=lambda account: account.email)
    next_cursor = (
        signed_tokens.issue(key_set, "console", DAY, {"after": last_key}) if last_key else None
    )
    return SearchPage(matches, next_cursor, searched=len(accounts))


def _as_email(query: str) -> str | None:
    with suppress(InvalidRequest):
        return email_addresses.normalize(query)
    return None
