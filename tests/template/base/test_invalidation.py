"""The table in base/invalidation.py: it is complete, and `Account.revoke_for` follows it."""

import time
from dataclasses import fields

import pytest

from chalicelib.auth.base.invalidation import REVOKED_BY, Revocable, SecurityEvent
from chalicelib.auth.base.models.account import (
    Account,
    ApiKey,
    EmailLink,
    Identity,
    Passkey,
    Session,
    Totp,
)

# A new field of Account or Session goes in one of these three lists.
REVOCABLE_FIELDS = {
    Revocable.SESSIONS: {"sessions"},
    Revocable.API_KEYS: {"api_keys"},
    Revocable.API_KEY_TOKENS: {"api_keys", "serial"},
    Revocable.OAUTH_GRANTS: {"grant_mark"},
    Revocable.MFA_METHODS: {"totp", "passkeys", "recovery_codes"},
    Revocable.LINKED_IDENTITIES: {"identities"},
    Revocable.LEGACY_PASSWORD: {"former_password"},
    Revocable.KNOWN_DEVICES: {"devices"},
    Revocable.EMAIL_LINKS: {"links"},
    Revocable.EMAIL_CHANGE: {"pending_email", "links"},
    Revocable.PENDING_MFA_LOGINS: {"links"},
    Revocable.STEP_UPS: {"sessions"},
    Revocable.ADMIN_INVITATIONS: {"invitation_mark"},
    Revocable.EXTERNAL_FLOWS: {"recovered_at"},
}
# No event revokes these. The password is replaced, and the rest gives no access by itself.
PLAIN_ACCOUNT_FIELDS = """
    id email password_hash created_at email_verified provisional disabled scopes password_changes
    last_login_at longest_token_seconds revision lock_priority details imported_id sso_provider
    revocable language invited data consents orgs former_languages awaits_sso
"""
# These end with their session. Only `step_ups` is revoked while the session goes on.
SESSION_FIELDS = """
    serial native remember key_epoch created_at last_used_at idle_at ends_at user_agent ip
    generation grace_until rotate_after step_ups retry_digest amr key oauth_client verified_with
    provider_auth_time
"""
ADVICE = (
    "If this field holds a credential or a pending action, add a Revocable for it in "
    "base/invalidation.py. Then list the field at the top of this test."
)


def full_account():
    """An account that has something of every revocable kind."""
    now = time.time()
    session = Session(1, False, False, 0, now, now, now + 60, now + 60, "", "")
    session.step_ups["step-up"] = now + 60
    return Account(
        id="user",
        email="user@example.com",
        password_hash="hash",
        created_at=now,
        serial=2,
        sessions={"session": session},
        api_keys={"key": ApiKey(2, "digest", "CI", [], now, now + 60)},
        grant_mark="grants",
        totp=Totp("seed", 0),
        passkeys={"passkey": Passkey("Phone", "", 0, now)},
        recovery_codes=["digest"],
        identities={"identity": Identity("google", "issuer", "subject", None, now)},
        former_password=True,
        devices=["device"],
        links=[EmailLink(purpose, "", now + 60) for purpose in ("reset", "change_email", "mfa")],
        pending_email="new@example.com",
        orgs={"org": "joined"},
        invitation_mark="invitations",
    )


def remaining_kinds(account):
    purposes = {link.purpose for link in account.links}
    remains = {
        Revocable.SESSIONS: account.sessions,
        Revocable.API_KEYS: account.api_keys,
        Revocable.API_KEY_TOKENS: not account.blacklist_entry().blocks(2),
        Revocable.OAUTH_GRANTS: account.grant_mark,
        Revocable.MFA_METHODS: account.totp or account.passkeys or account.recovery_codes,
        Revocable.LINKED_IDENTITIES: account.identities,
        Revocable.LEGACY_PASSWORD: account.former_password,
        Revocable.KNOWN_DEVICES: account.devices,
        Revocable.EMAIL_LINKS: "reset" in purposes,
        Revocable.EMAIL_CHANGE: account.pending_email or "change_email" in purposes,
        Revocable.PENDING_MFA_LOGINS: "mfa" in purposes,
        Revocable.STEP_UPS: any(session.step_ups for session in account.sessions.values()),
        Revocable.ADMIN_INVITATIONS: account.invitation_mark == "invitations",
        Revocable.EXTERNAL_FLOWS: account.recovered_at == 0,
    }
    assert set(remains) == set(Revocable), "Add the new kind here, and to `full_account`."
    return {kind for kind in Revocable if remains[kind]}


def test_every_kind_has_a_row_and_every_event_is_in_one():
    assert {kind for kind, events in REVOKED_BY.items() if events} == set(Revocable)
    assert set().union(*REVOKED_BY.values()) == set(SecurityEvent)


def test_every_stored_field_is_revocable_or_declared_plain():
    assert set(REVOCABLE_FIELDS) == set(Revocable), ADVICE
    listed = set(PLAIN_ACCOUNT_FIELDS.split()).union(*REVOCABLE_FIELDS.values())
    assert {field.name for field in fields(Account)} == listed, ADVICE
    assert {field.name for field in fields(Session)} == set(SESSION_FIELDS.split()), ADVICE


@pytest.mark.parametrize("event", SecurityEvent, ids=lambda event: event.name)
def test_an_event_revokes_its_kinds_and_nothing_else(event):
    account = full_account()
    assert remaining_kinds(account) == set(Revocable)
    expected = {kind for kind in Revocable if event in REVOKED_BY[kind]}
    if Revocable.SESSIONS in expected:
        expected.add(Revocable.STEP_UPS)  # which a session holds
    if Revocable.API_KEYS in expected:
        expected.add(Revocable.API_KEY_TOKENS)

    account.revoke_for(event)

    assert set(Revocable) - remaining_kinds(account) == expected


def test_an_operator_can_revoke_every_kind():
    account = full_account()
    account.remove_all_credentials()
    account.recover()
    assert remaining_kinds(account) == set()
