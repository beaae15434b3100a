"""The audit log events that a change to an account produces.

The store compares each account before and after a change, so no caller can forget to record an
event. This follows the OWASP Logging Cheat Sheet on changes to credentials and privileges.
"""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..models.account import Account


class AuditEvent(NamedTuple):
    event: str
    detail: str = ""  # user-supplied text, such as a passkey's name


def events_between(before: Account, after: Account, action: str = "") -> list[AuditEvent]:
    """`action` names an operator's whole change. It replaces every event but `scopes_changed`."""
    events = [
        *_account_events(before, after),
        *_credential_events(before, after),
        *_sign_in_events(before, after),
    ]
    if not action:
        return events
    kept = [entry for entry in events if entry.event in (action, "scopes_changed")]
    return kept if any(entry.event == action for entry in kept) else [AuditEvent(action), *kept]


def events_of_restore(existing: Account | None, restored: Account) -> list[AuditEvent]:
    # A restore always changes `password_changes`, even when the password is the same.
    if existing and existing.password_hash == restored.password_hash:
        existing = replace(existing, password_changes=restored.password_changes)
    return [
        AuditEvent("account_restored"),
        *(events_between(existing, restored) if existing else ()),
    ]


def _account_events(before: Account, after: Account) -> Iterator[AuditEvent]:
    if before.email != after.email:
        yield AuditEvent("email_changed", f"{before.email} → {after.email}")
    elif after.email_verified and not before.email_verified:
        yield AuditEvent("email_verified")
    if after.pending_email not in (None, before.pending_email):
        yield AuditEvent("email_change_requested", str(after.pending_email))
    if before.disabled != after.disabled:
        yield AuditEvent("account_disabled" if after.disabled else "account_enabled")
    changed = [f"+{scope}" for scope in after.scopes if scope not in before.scopes]
    changed += [f"-{scope}" for scope in before.scopes if scope not in after.scopes]
    if changed:
        yield AuditEvent("scopes_changed", " ".join(changed))


def _credential_events(before: Account, after: Account) -> Iterator[AuditEvent]:
    if before.password_changes != after.password_changes:  # a rehash does not count
        if after.password_hash or before.password_hash or before.former_password:
            yield AuditEvent("password_changed" if after.password_hash else "password_removed")
    elif after.password_hash and not before.password_hash:
        yield AuditEvent("password_moved")
    elif before.former_password and not after.former_password:
        yield AuditEvent("password_removed")

    has_new_codes = bool(set(after.recovery_codes) - set(before.recovery_codes))
    # Re-encrypting also changes the stored TOTP seed, but only enrolling a new authenticator app
    # brings new recovery codes.
    if after.totp and (not before.totp or (has_new_codes and after.totp.seed != before.totp.seed)):
        yield AuditEvent("app_added")
    elif before.totp and not after.totp:
        yield AuditEvent("app_removed")
    elif has_new_codes and before.has_mfa_method:
        yield AuditEvent("recovery_codes_renewed")
    elif after.has_mfa_method and len(after.recovery_codes) < len(before.recovery_codes):
        yield AuditEvent("recovery_code_used")

    names_after = _credential_names(after)
    for kind, old in _credential_names(before).items():
        new = names_after[kind]
        for credential_id, name in new.items():
            if credential_id not in old:
                yield AuditEvent(f"{kind}_added", name)
        for credential_id, name in old.items():
            if credential_id not in new:
                yield AuditEvent(f"{kind}_removed", name)


def _credential_names(account: Account) -> dict[str, Mapping[str, str]]:
    """By kind of credential, and then by id."""
    api_keys = {id_: key for id_, key in account.api_keys.items() if time.time() < key.expires_at}
    return {
        "passkey": {id_: passkey.name for id_, passkey in account.passkeys.items()},
        "identity": {id_: identity.provider for id_, identity in account.identities.items()},
        "api_key": {id_: key.name for id_, key in api_keys.items()},
    }


def _sign_in_events(before: Account, after: Account) -> Iterator[AuditEvent]:
    """Leaves out sign-ins from a known browser, and an OAuth client's session within a user's."""
    is_a_new_browser = bool(set(after.devices) - set(before.devices))
    for id_, session in after.sessions.items():
        if (
            id_ not in before.sessions
            and not session.oauth_client
            and (session.native or is_a_new_browser)
        ):
            yield AuditEvent("signed_in", session.user_agent)
