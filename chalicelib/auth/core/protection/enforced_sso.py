"""Enforced SSO: some email addresses may sign in only through their identity provider.

This stops a user from bypassing the provider's policy, or their own offboarding, with a password or
an email link. A feature says which addresses are affected: see `Feature.enforced_sso`.
"""

from contextlib import suppress

from ...base.errors import Unavailable
from ...base.feature_interface import EnforcedSso
from ...base.models.account import Account
from ..services import Services


def rule_for(services: Services, email_or_account: str | Account) -> EnforcedSso | None:
    rules = (
        feature.enforced_sso(services, email_or_account)
        for feature in services.features
        if feature.enforced_sso
    )
    return next(filter(None, rules), None)


def reject_if_enforced(
    services: Services, *emails_or_accounts: str | Account, unless_provider: str = ""
) -> None:
    for rule in (rule_for(services, email_or_account) for email_or_account in emails_or_accounts):
        if rule and rule.provider != unless_provider:
            raise rule.error


def mark_account(services: Services, account: Account) -> None:
    """Call when an account gets a new email address.

    An operator may lack permission to read the rules. SSO is still enforced for the address then.
    """
    with suppress(Unavailable):
        rule = rule_for(services, account)
        account.enforce_sso(rule.provider if rule else "")
