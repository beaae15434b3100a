"""Which security events revoke which credentials and pending actions: the one table.

After a user or an operator secures an account, nothing that an attacker obtained earlier may
still work (OWASP ASVS, V7.4). `Account.revoke_for` applies this table.

To add a kind of credential, such as a trusted device that skips MFA, add it to `Revocable`. mypy
then asks how `Account` revokes it, and the tests ask for its row here. They also fail for any new
field of `Account` or `Session` until it is listed under a `Revocable` or declared to be plain data.
"""

from enum import Enum, auto


class SecurityEvent(Enum):
    LOGOUT_EVERYWHERE = auto()
    PASSWORD_CHANGED = auto()  # or removed
    PASSWORD_RESET = auto()  # always together with PASSWORD_CHANGED and ACCOUNT_RECOVERED
    EMAIL_CHANGED = auto()
    ACCOUNT_RECOVERED = auto()  # a password reset, or an operator's disable, reset-mfa or revoke
    CREDENTIALS_REVOKED = auto()  # by an operator; always together with PASSWORD_CHANGED
    MFA_RESET = auto()  # by an operator; always together with ACCOUNT_RECOVERED
    UNVERIFIED_ACCOUNT_CLAIMED = auto()  # by the email's owner; always with PASSWORD_CHANGED
    FACTORS_CHANGED = auto()  # any change to the MFA methods or recovery codes, or an unlinking
    MFA_REQUIREMENT_CHANGED = auto()  # a login now needs MFA and did not, or the reverse
    FACTOR_REMOVED = auto()  # an MFA method, the recovery codes or a linked identity
    FIRST_RECOVERY_CODES = auto()  # for an account that had a passkey without any
    TOKEN_REUSE = auto()
    FIRST_SSO_LOGIN = auto()  # since SSO was enforced for the account


class Revocable(Enum):
    """A kind of credential, or of action that has begun and is not finished."""

    SESSIONS = auto()
    API_KEYS = auto()
    API_KEY_TOKENS = auto()  # the access tokens issued for the keys, but not the keys
    OAUTH_GRANTS = auto()
    MFA_METHODS = auto()
    LINKED_IDENTITIES = auto()
    LEGACY_PASSWORD = auto()  # the one that lazy migration would ask the old system about
    KNOWN_DEVICES = auto()
    EMAIL_LINKS = auto()
    EMAIL_CHANGE = auto()
    PENDING_MFA_LOGINS = auto()
    STEP_UPS = auto()  # with the MFA enrolments and account linkings that they have begun
    ADMIN_INVITATIONS = auto()  # those that the user has sent, for an admin or an owner
    # Email codes, visits to an identity provider, and all invitations that the user has sent.
    # The account does not hold these. Each is compared with `Account.recovered_at` when it is used.
    EXTERNAL_FLOWS = auto()


_E = SecurityEvent
_SIGNS_OUT = {_E.LOGOUT_EVERYWHERE, _E.ACCOUNT_RECOVERED}
_CANCELS_PENDING_ACTIONS = {_E.PASSWORD_CHANGED, _E.EMAIL_CHANGED, _E.ACCOUNT_RECOVERED}

REVOKED_BY: dict[Revocable, set[SecurityEvent]] = {
    Revocable.SESSIONS: {*_SIGNS_OUT, _E.UNVERIFIED_ACCOUNT_CLAIMED},
    Revocable.API_KEYS: {_E.PASSWORD_RESET, _E.CREDENTIALS_REVOKED, _E.UNVERIFIED_ACCOUNT_CLAIMED},
    Revocable.API_KEY_TOKENS: _SIGNS_OUT,
    Revocable.OAUTH_GRANTS: {
        *_SIGNS_OUT,
        _E.PASSWORD_CHANGED,
        _E.FACTOR_REMOVED,
        _E.FIRST_SSO_LOGIN,
    },
    Revocable.MFA_METHODS: {_E.CREDENTIALS_REVOKED, _E.MFA_RESET},
    Revocable.LINKED_IDENTITIES: {_E.CREDENTIALS_REVOKED, _E.UNVERIFIED_ACCOUNT_CLAIMED},
    Revocable.LEGACY_PASSWORD: {_E.PASSWORD_CHANGED, _E.EMAIL_CHANGED},
    Revocable.KNOWN_DEVICES: {_E.PASSWORD_CHANGED},
    Revocable.EMAIL_LINKS: _CANCELS_PENDING_ACTIONS,
    Revocable.EMAIL_CHANGE: {
        *_SIGNS_OUT,
        *_CANCELS_PENDING_ACTIONS,
        _E.FACTOR_REMOVED,
        _E.FIRST_RECOVERY_CODES,
        _E.MFA_REQUIREMENT_CHANGED,
    },
    Revocable.PENDING_MFA_LOGINS: {
        *_SIGNS_OUT,
        *_CANCELS_PENDING_ACTIONS,
        _E.FACTOR_REMOVED,
        _E.FIRST_RECOVERY_CODES,
    },
    Revocable.STEP_UPS: {*_CANCELS_PENDING_ACTIONS, _E.FACTORS_CHANGED},
    Revocable.ADMIN_INVITATIONS: {
        *_SIGNS_OUT,
        _E.PASSWORD_CHANGED,
        _E.FACTOR_REMOVED,
        _E.TOKEN_REUSE,
    },
    Revocable.EXTERNAL_FLOWS: {_E.ACCOUNT_RECOVERED},
}

# Some events also revoke a part of one kind. Their own code chooses which part:
#
#   PASSWORD_CHANGED  by the user: every other session     features/passwords/change_and_reset.py
#   PASSWORD_RESET    an unverified account's identities   features/passwords/change_and_reset.py
#   FACTOR_REMOVED    the sessions that used that factor   base/security/session_factors.py
#   TOKEN_REUSE       the session, and its OAuth grants    core/session/token_reuse.py
#   FIRST_SSO_LOGIN   the sessions that began without it   features/providers/login_effects.py


def revoked_by(event: SecurityEvent) -> list[Revocable]:
    return [kind for kind in Revocable if event in REVOKED_BY[kind]]
