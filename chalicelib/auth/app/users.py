"""`users`: the accounts, for the app's own code. Nothing here checks authorization."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from ..base import crypto
from ..base.audit import actor
from ..base.errors import InvalidRequest, NotFound, Unavailable
from ..base.models.account import Account, Profile
from ..base.text import email_addresses
from ..core.account import admin_actions, self_service
from ..core.email import email_queue
from ..core.services import Services
from ..store.accounts import DAMAGED

MAX_SUBJECT_LENGTH = 200
MAX_TEXT_LENGTH = 20_000  # so that the job fits in an SQS message, whatever its characters
MAX_IDS_IN_ERROR = 20


class Users:
    """Changing someone who does not exist raises `errors.NotFound`, a route's 404."""

    def __init__(self, services: Callable[[], Services]) -> None:
        self._services = services

    def get(self, id: str) -> Profile | None:
        account = self._services().accounts.get(id) if _is_an_id(id) else None
        return account.profile() if account else None

    def find(self, address: str) -> Profile | None:
        """By an email address as someone typed it. The account may not have verified it."""
        with suppress(InvalidRequest):
            if isinstance(address, str):
                account = self._services().accounts.find(email_addresses.normalize(address))
                return account.profile() if account else None
        return None

    def get_many(self, ids: Iterable[str]) -> dict[str, Profile]:
        """The users that exist, by id and in the order given. One DynamoDB call per hundred."""
        if isinstance(ids, str):
            raise TypeError("get_many takes a list of ids. For one, use get.")
        valid_ids = list(dict.fromkeys(filter(_is_an_id, ids)))
        loaders = self._services().accounts.get_many(valid_ids)
        profiles = _profiles((id_, loaders[id_]) for id_ in valid_ids if id_ in loaders)
        return {profile.id: profile for profile in profiles}

    def all(self) -> Iterator[Profile]:
        """In no order. It scans the table, which the function's policy must allow.

        If accounts cannot be read, it yields the others and then raises `errors.Unavailable`.
        """
        return _profiles(self._services().accounts.each())

    def invite(
        self, address: str, *, details: Mapping[str, Any] | None = None, language: str | None = None
    ) -> Profile:
        """Create the account, and email a link that sets its password."""
        with actor.acting_as(actor.Actor()):
            return admin_actions.invite(self._services(), address, details, language).profile()

    def grant(self, id: str, *scopes: str) -> Profile:
        """The scopes take effect with the user's next access token."""
        return self._change(admin_actions.change_scopes, id, scopes)

    def remove_scopes(self, id: str, *scopes: str) -> Profile:
        return self._change(admin_actions.change_scopes, id, (), scopes)

    def disable(self, id: str) -> Profile:
        return self._change(admin_actions.disable, id)

    def enable(self, id: str) -> Profile:
        return self._change(admin_actions.enable, id)

    def end_sessions(self, id: str) -> Profile:
        return self._change(admin_actions.end_sessions, id)

    def set_data(self, id: str, data: Mapping[str, Any]) -> Profile:
        """Replace what only the app can write: a JSON object of at most 2 KiB."""
        return self._change(admin_actions.set_data, id, data)

    def delete(self, id: str) -> None:
        """The `on_deletion` hooks run first."""
        with actor.acting_as(actor.Actor()):
            self_service.delete(self._services(), self._require(id))

    def mail(self, id: str, subject: str, text: str) -> None:
        """Queue an email to the user. It is sent as text, and as HTML with the app's branding."""
        for name, value, max_length in (
            ("subject", subject, MAX_SUBJECT_LENGTH),
            ("text", text, MAX_TEXT_LENGTH),
        ):
            if not (isinstance(value, str) and value.strip() and len(value) <= max_length):
                raise InvalidRequest(f"A mail's {name} must be 1 to {max_length} characters.")
            if re.search("[\0\ud800-\udfff]", value):
                raise InvalidRequest(f"A mail's {name} holds something that is not text.")
        email_queue.enqueue_app_email(self._services(), self._require(id), subject, text)

    def _require(self, id: str) -> Account:
        return self._services().accounts.require(_valid(id), NotFound(admin_actions.NO_SUCH_USER))

    def _change(self, change: Callable[..., Account], id: str, *args: object) -> Profile:
        with actor.acting_as(actor.Actor()):
            return change(self._services(), _valid(id), *args).profile()


def _profiles(loaders: Iterable[tuple[str, Callable[[], Account | None]]]) -> Iterator[Profile]:
    unreadable = []
    for user_id, load in loaders:
        try:
            account = load()
            profile = account.profile() if account else None
        except (*DAMAGED, OverflowError, Unavailable):  # Unavailable is for a newer format.
            unreadable.append(user_id)
            continue
        if profile:
            yield profile
    if unreadable:
        omitted = len(unreadable) - MAX_IDS_IN_ERROR
        ids = ", ".join(unreadable[:MAX_IDS_IN_ERROR]) + (
            f" and {omitted} more" if omitted > 0 else ""
        )
        raise Unavailable(f"These accounts are damaged, or stored in a newer format: {ids}.")


def _is_an_id(text: object) -> bool:
    """Checked first, because other text may be too long for a DynamoDB key."""
    return isinstance(text, str) and bool(re.fullmatch(crypto.ID, text))


def _valid(id: str) -> str:
    if not _is_an_id(id):
        raise NotFound(admin_actions.NO_SUCH_USER)
    return id
