"""`--domain`: the addresses that a provider may speak for."""

from contextlib import suppress
from dataclasses import replace

from ...base import security_log
from ...base.errors import InvalidRequest, ProviderRefused
from ...base.i18n.messages import msg
from ...base.text import email_addresses
from .provider_api import Provider, ProviderUser


def enforce(provider: Provider, person: ProviderUser) -> ProviderUser:
    """A company's own issuer is believed about its domains. Where anyone can have an account, they
    only narrow who gets in, and the vendor must vouch for the address as ever.
    """
    if not provider.domains:
        return person
    if not person.email:
        lacking = f"no {provider.email_claim} to go by"
        security_log.emit("provider_refused", reason=lacking, provider=provider.name)
        raise ProviderRefused(msg("error.provider_gave_no_address", provider=provider.label))
    domain = None
    with suppress(InvalidRequest):
        domain = email_addresses.domain(email_addresses.normalize_deliverable(person.email))
    is_believed = person.vouched or not provider.vendor.has_open_signup(provider.issuer)
    # Someone can make a private Google account with a company's address, and keep it on leaving.
    is_private = provider.vendor.id == "google" and person.workspace not in provider.domains
    if domain not in provider.domains or not is_believed or is_private:
        raise ProviderRefused(msg("error.provider_other_domain", provider=provider.label))
    return replace(person, vouched=True)
