"""Addresses whose only way in is their company's provider.

The list of providers decides, by the address's domain, so a refusal does not show who has an
account. A stage that has no such provider never reads the list for this: the key set, which a login
has at hand, says whether there is one. Each such account is also marked, which puts it in a format
that earlier releases refuse, and still leads here if one of them has dropped the key set's note.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...base.errors import Unavailable, UseProvider
from ...base.feature_interface import EnforcedSso
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.text import email_addresses
from ...core.services import Services
from ...store.retry import retry_on_conflict
from ...store.secrets_manager import KeyStore


def enforced_provider(services: Services, who: str | Account) -> str | None:
    """The name of the only provider that may sign in this address or account, if there is one."""
    address, is_marked = (
        (who, False) if isinstance(who, str) else (who.email, bool(who.sso_provider))
    )
    if not (is_marked or services.signing_keys.get().exclusive):
        return None
    name = find_enforced_provider(services.providers.get(), address)
    return (
        find_enforced_provider(services.providers.latest(), address)
        if is_marked and not name
        else name
    )


def find_enforced_provider(providers: Mapping[str, Any], address: str) -> str | None:
    for name, stored in providers.items():
        if stored.get("exclusive") and email_addresses.domain(address) in stored["domains"]:
            return name
    return None


def enforced_sso_for(services: Services, who: str | Account) -> EnforcedSso | None:
    name = enforced_provider(services, who)
    if name is None:
        return None
    label = services.providers.get().get(name, {}).get("label", name)
    refusal = UseProvider(msg("error.use_provider", provider=label), provider=name)
    has_signed_in = isinstance(who, Account) and any(
        (one.provider, one.email) == (name, who.email) for one in who.identities.values()
    )
    return EnforcedSso(name, refusal, has_signed_in)


def set_enforced_sso_flag(store: KeyStore, exclusive: bool) -> None:
    def run() -> None:
        stored, version = store.read_private()
        if stored is None:
            raise Unavailable("This deployment has no signing key yet. Run `make deploy`.")
        if stored.exclusive != exclusive:
            store.write_private(replace(stored, exclusive=exclusive), replaces=version)

    retry_on_conflict(run)
