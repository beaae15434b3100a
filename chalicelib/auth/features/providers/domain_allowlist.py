"""The allowlist of email domains for a provider (`--domain`).

Stops one company's provider from signing in users under another company's email addresses.
"""

from contextlib import suppress
from dataclasses import replace

from ...base import security_log
from ...base.errors import InvalidRequest, ProviderRefused
from ...base.i18n.messages import msg
from ...base.text import email_addresses
from .provider_api import Provider, ProviderUser


def enforce(provider: Provider, provider_user: ProviderUser) -> ProviderUser:
    """Rejects a user whose email address is outside the provider's domains, if it has any.

    A company's own issuer is trusted for its domains. At a vendor with open sign-up, the domains
    only limit who may sign in, and the vendor must still have verified the email address.
    """
    if not provider.domains:
        return provider_user
    if not provider_user.email:
        reason = f"no {provider.email_claim} to go by"
        security_log.emit("provider_refused", reason=reason, provider=provider.name)
        raise ProviderRefused(msg("error.provider_gave_no_address", provider=provider.label))
    domain = None
    with suppress(InvalidRequest):
        domain = email_addresses.domain(email_addresses.normalize_deliverable(provider_user.email))
    is_trusted = provider_user.vouched or not provider.vendor.has_open_signup(provider.issuer)
    # An employee can create a personal Google account with a company email address, and keep it
    # after leaving the company.
    is_personal_account = (
        provider.vendor.id == "google" and provider_user.workspace not in provider.domains
    )
    if domain not in provider.domains or not is_trusted or is_personal_account:
        raise ProviderRefused(msg("error.provider_other_domain", provider=provider.label))
    return replace(provider_user, vouched=True)
