"""Enforced SSO (`--exclusive`): email domains that may sign in only through their own provider.

Stops a user from bypassing their company's provider, for example after leaving the company. The
rule depends only on the email domain, so a refusal does not allow account enumeration.

A flag in the key set, which every login has already loaded, says whether any provider enforces SSO.
Without the flag, the list of providers is not read. Each affected account is also marked. Older
versions cannot load a marked account, and the mark still triggers this check if an older version
has dropped the flag.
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


def enforced_provider(services: Services, email_or_account: str | Account) -> str | None:
    """The name of the provider that this email address or account must use, if there is one."""
    if isinstance(email_or_account, str):
        email, is_marked = email_or_account, False
    else:
        email, is_marked = email_or_account.email, bool(email_or_account.sso_provider)
    if not (is_marked or services.signing_keys.get().exclusive):
        return None
    name = find_enforced_provider(services.providers.get(), email)
    if is_marked and not name:  # the cached list may be out of date
        return find_enforced_provider(services.providers.latest(), email)
    return name


def find_enforced_provider(providers: Mapping[str, Any], email: str) -> str | None:
    for name, config in providers.items():
        if config.get("exclusive") and email_addresses.domain(email) in config["domains"]:
            return name
    return None


def enforced_sso_for(services: Services, email_or_account: str | Account) -> EnforcedSso | None:
    name = enforced_provider(services, email_or_account)
    if name is None:
        return None
    label = services.providers.get().get(name, {}).get("label", name)
    refusal = UseProvider(msg("error.use_provider", provider=label), provider=name)
    has_signed_in = isinstance(email_or_account, Account) and any(
        (identity.provider, identity.email) == (name, email_or_account.email)
        for identity in email_or_account.identities.values()
    )
    return EnforcedSso(name, refusal, has_signed_in)


def set_enforced_sso_flag(store: KeyStore, exclusive: bool) -> None:
    def update_flag() -> None:
        key_set, version = store.read_private()
        if key_set is None:
            raise Unavailable("This deployment has no signing key yet. Run `make deploy`.")
        if key_set.exclusive != exclusive:
            store.write_private(replace(key_set, exclusive=exclusive), replaces=version)

    retry_on_conflict(update_flag)
