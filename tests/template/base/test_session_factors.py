"""What removing a factor does to each kind of session. Each case shows one rule by itself."""

from dataclasses import replace

import pytest

from chalicelib.auth.base.errors import LastCredential
from chalicelib.auth.base.models.account import (
    Account,
    Identity,
    OAuthClientSession,
    Passkey,
    Session,
    Totp,
)
from chalicelib.auth.base.security import session_factors
from chalicelib.auth.base.security.session_factors import PASSWORD, RECOVERY, TOTP
from chalicelib.auth.base.settings import Settings

SETTINGS = Settings("shop-dev")
PASSKEY = session_factors.passkey("phone")
IDENTITY = Identity("google", "issuer", "subject", None, 0)


@pytest.fixture
def account():
    account = Account.new("ada@example.com", "hash")
    account.totp, account.passkeys = Totp("seed", 0), {"phone": Passkey("Phone", "", 0, 0)}
    account.recovery_codes, account.identities = ["digest"], {IDENTITY.id: IDENTITY}
    return account


def add_session(account, name, *factors, amr=("mfa", "pwd"), parent=None):
    session = Session(account.next_serial(), False, False, 0, 0, 0, 0, 0, "", "")
    session.amr, session.verified_with = list(amr), list(factors)
    session.oauth_client = parent and OAuthClientSession("wiki", "Wiki", parent, [], 0)
    account.sessions[name] = session
    return session


def changing(account, settings=SETTINGS):
    return session_factors.changing_credentials(settings, account, by="acting")


def test_a_session_that_still_has_two_factors_keeps_its_tokens(account):
    sessions = [add_session(account, name, PASSWORD, TOTP, PASSKEY) for name in ("acting", "other")]
    serials = [session.serial for session in sessions]
    with changing(account):
        account.passkeys = {}
    assert [session.serial for session in account.sessions.values()] == serials
    assert [session.verified_with for session in sessions] == [[PASSWORD, TOTP]] * 2


def test_sessions_forget_the_last_mfa_method(account):
    account.passkeys = {}
    sessions = [
        add_session(account, "acting", PASSWORD, TOTP),
        add_session(account, "client", PASSWORD, TOTP, parent="acting"),
        add_session(account, "other", PASSWORD, TOTP),
    ]
    with changing(account):
        account.totp = None
    assert [(each.amr, each.verified_with) for each in sessions] == [(["pwd"], [PASSWORD])] * 3


def test_the_acting_session_gains_no_mfa_by_unlinking(account):
    linked = session_factors.identity(IDENTITY.id)
    session = add_session(account, "acting", linked, amr=["fed"])
    with changing(account):
        account.identities = {}
    assert session.verified_with == []


def test_first_recovery_codes_cancel_an_email_change_but_no_grant(account):
    account.recovery_codes, account.pending_email, account.grant_mark = [], "a@example.com", "mark"
    with changing(account):
        account.recovery_codes = ["digest"]
    assert (account.pending_email, account.grant_mark) == (None, "mark")


def test_removing_a_method_ends_grants_even_without_recovery_codes(account):
    account.recovery_codes, account.grant_mark = [], "mark"
    with changing(account):
        account.passkeys = {}
    assert account.grant_mark == ""


def test_required_mfa_needs_a_method_that_can_be_used(account):
    required = replace(SETTINGS, mfa="required")
    with pytest.raises(LastCredential), changing(account, required):
        account.totp = None  # and passkeys are off
    account.totp = Totp("seed", 0)
    with changing(account, required):
        account.passkeys = {}
    assert account.has_mfa_method


def test_a_second_factor_alone_is_not_mfa(account):
    add_session(account, "other", PASSKEY, RECOVERY)
    with changing(account):
        account.passkeys = {}
    assert account.sessions == {}
