"""What a change to an account means for how it is opened, and for what it may do.

The store compares each account before and after, so nothing here depends on a rule's saying so.
"""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..models.account import Account


class AuditEvent(NamedTuple):
    event: str
    detail: str = ""  # users' text, such as a passkey's name


def events_between(before: Account, after: Account, action: str = "") -> list[AuditEvent]:
    """`action` is an operator's name for the whole change, which then stands for its parts."""
    found = [*_the_account(before, after), *_ways_in(before, after), *_sign_ins(before, after)]
    if not action:
        return found
    kept = [one for one in found if one.event in (action, "scopes_changed")]
    return kept if any(one.event == action for one in kept) else [AuditEvent(action), *kept]


def events_of_restore(left: Account | None, restored: Account) -> list[AuditEvent]:
    if left and left.password_hash == restored.password_hash:  # a restore always counts a change
        left = replace(left, password_changes=restored.password_changes)
    return [AuditEvent("account_restored"), *(events_between(left, restored) if left else ())]


def _the_account(before: Account, after: Account) -> Iterator[AuditEvent]:
    if before.email != after.email:
        yield AuditEvent("email_changed", f"{before.email} → {after.email}")
    elif after.email_verified and not before.email_verified:
        yield AuditEvent("email_verified")
    if after.pending_email not in (None, before.pending_email):
        yield AuditEvent("email_change_requested", str(after.pending_email))
    if before.disabled != after.disabled:
        yield AuditEvent("account_disabled" if after.disabled else "account_enabled")
    changed = [f"+{one}" for one in after.scopes if one not in before.scopes]
    changed += [f"-{one}" for one in before.scopes if one not in after.scopes]
    if changed:
        yield AuditEvent("scopes_changed", " ".join(changed))


def _ways_in(before: Account, after: Account) -> Iterator[AuditEvent]:
    if before.password_changes != after.password_changes:  # which a rehash leaves alone
        if after.password_hash or before.password_hash or before.former_password:
            yield AuditEvent("password_changed" if after.password_hash else "password_removed")
    elif after.password_hash and not before.password_hash:
        yield AuditEvent("password_moved")
    elif before.former_password and not after.former_password:
        yield AuditEvent("password_removed")

    has_new_codes = bool(set(after.recovery_codes) - set(before.recovery_codes))
    # A seed also differs once it has been resealed, but only a new app brings new codes.
    if after.totp and (not before.totp or (has_new_codes and after.totp.seed != before.totp.seed)):
        yield AuditEvent("app_added")
    elif before.totp and not after.totp:
        yield AuditEvent("app_removed")
    elif has_new_codes and before.has_mfa_method:
        yield AuditEvent("recovery_codes_renewed")
    elif after.has_mfa_method and len(after.recovery_codes) < len(before.recovery_codes):
        yield AuditEvent("recovery_code_used")

    def held(account: Account) -> dict[str, Mapping[str, str]]:
        keys = {k: one for k, one in account.api_keys.items() if time.time() < one.expires_at}
        return {
            "passkey": {id_: one.name for id_, one in account.passkeys.items()},
            "identity": {id_: one.provider for id_, one in account.identities.items()},
            "api_key": {id_: one.name for id_, one in keys.items()},
        }

    has = held(after)
    for kind, had in held(before).items():
        yield from (
            AuditEvent(f"{kind}_added", x) for id_, x in has[kind].items() if id_ not in had
        )
        yield from (AuditEvent(f"{kind}_removed", x) for k, x in had.items() if k not in has[kind])


def _sign_ins(before: Account, after: Account) -> Iterator[AuditEvent]:
    """Not those of a browser that has signed in before, or of an app inside its session."""
    is_a_new_browser = bool(set(after.devices) - set(before.devices))
    for id_, session in after.sessions.items():
        if (
            id_ not in before.sessions
            and not session.oauth_client
            and (session.native or is_a_new_browser)
        ):
            yield AuditEvent("signed_in", session.user_agent)
