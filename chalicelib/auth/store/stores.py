"""All of a stage's stores. Creating them makes no AWS call."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..base.models.signing_keys import Cached
from ..base.settings import Settings
from .accounts import AccountStore
from .blacklist import Blacklist
from .email_outbox import Outbox
from .rate_limit_counters import Counters
from .secrets_manager import JsonSecret, KeyStore
from .single_use import SingleUseStore
from .table import Table

if TYPE_CHECKING:
    from .oauth_grants import GrantStore


class Stores:
    def __init__(self, settings: Settings) -> None:
        self.table = Table(settings.namespace)
        self.blacklist = Blacklist(self.table, settings.revocation_cache_seconds)
        self.accounts = AccountStore(self.table)
        self.counters = Counters(self.table)
        self.single_use = SingleUseStore(self.table)
        self.outbox = Outbox(settings.namespace, settings.mail_from)

        self.key_store = KeyStore(settings.namespace)
        self.signing_keys = Cached(self.key_store.signing_keys)
        self.public_keys = Cached(self.key_store.public_keys)
        self.front_door_key = Cached(self.key_store.front_door_key)
        self.seed_key = Cached(self.key_store.seed_key)
        self.providers = Cached(JsonSecret(settings.namespace, "providers").read)
        self.clients = Cached(JsonSecret(settings.namespace, "clients").read)
        self.hash_configs = JsonSecret(settings.namespace, "hash-configs")

    @cached_property
    def grants(self) -> "GrantStore":
        from .oauth_grants import GrantStore

        return GrantStore(self.table)

    def client(self, client_id: str) -> dict[str, Any] | None:
        """An OpenID client as it is stored, even one that an operator has just added."""
        return self.clients.get().get(client_id) or self.clients.latest().get(client_id)
