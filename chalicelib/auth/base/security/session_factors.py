"""Removing a stolen factor must also end the sessions that used it (OWASP ASVS, V7.4).

A session records which factors verified it. Every change that a user makes to their MFA methods or
linked identities runs inside `changing_credentials`. It finds the factors that were removed, and
downgrades or ends each session that used one, in the same write.

This module names each kind of factor itself, instead of asking the features. The rule must also
cover what an account stored for a feature that has since been turned off.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from ..errors import LastCredential
from ..i18n.messages import msg
from ..invalidation import SecurityEvent
from ..models.account import Account, Session
from ..settings import Settings

# The names of factors, as sessions store them.
PASSWORD, EMAIL, TOTP, RECOVERY = "password", "mailbox", "app", "recovery"
# For a session that did not record which it used. Removing any factor of that sort removes these.
SOME_FACTOR, SOME_IDENTITY = "factor", "identity"

MFA_NEEDED_MESSAGE = msg("error.show_a_factor")
# A factor's kind is the part of its name before the colon.
_AMR_OF_FIRST_FACTOR = {PASSWORD: "pwd", EMAIL: "otp", SOME_IDENTITY: "fed"}
_SECOND_FACTORS = {TOTP, RECOVERY, SOME_FACTOR}


def passkey(passkey_id: str) -> str:
    # Shortened, because every session may list every passkey. A collision only ends more sessions.
    return f"passkey:{passkey_id[:12]}"


def identity(identity_id: str) -> str:
    return f"identity:{identity_id[:12]}"


def verified_with(amr: Collection[str], recorded: Sequence[str]) -> list[str]:
    """A session's factors. An earlier release recorded none, so then they come from `amr`."""
    if recorded:
        return list(recorded)
    was_used = {
        PASSWORD: "pwd" in amr,
        SOME_IDENTITY: "fed" in amr,
        SOME_FACTOR: "mfa" in amr,
        EMAIL: list(amr) == ["otp"],
    }
    return [name for name, used in was_used.items() if used]


def record_mfa(session: Session, amr: Collection[str], names: Collection[str]) -> None:
    """The session has passed MFA. Its next access token says so."""
    earlier = set(verified_with(session.amr, session.verified_with)) - {SOME_FACTOR}
    session.verified_with = sorted({*earlier, *(names or [SOME_FACTOR])})
    session.amr = sorted({*session.amr, *amr, "mfa"})


def is_enrolled(account: Account, name: str) -> bool:
    """Recovery codes count as enrolled while any MFA method is, even if all are used."""
    return name in {name for name, _ in _factors(account)}


def includes_passkey(names: Collection[str]) -> bool:
    return "passkey" in _kinds(names)


def lacks_recovery_codes(account: Account, names: Collection[str]) -> bool:
    """An earlier release gave none with a passkey. `names` are the factors just verified."""
    return includes_passkey(names) and not account.recovery_codes


@contextmanager
def changing_credentials(settings: Settings, account: Account, by: str) -> Iterator[None]:
    """Use inside the account's update. `by` is the id of the session that makes the change."""
    factors_before, identities_before = _factors(account), set(account.identities)
    had_codes = bool(account.recovery_codes)
    required_mfa = account.requires_mfa_at_login(settings)
    yield

    if not account.has_mfa_method:  # or discarded codes would work again with the next method
        account.recovery_codes = []
    removed = {name for name, _ in factors_before - _factors(account)}
    if removed - {RECOVERY}:
        _check_required_mfa_is_usable(settings, account)
    only_gained_codes = removed == {RECOVERY} and not had_codes
    if removed:
        removed.add(SOME_FACTOR)
    if unlinked := identities_before - account.identities.keys():
        removed |= {SOME_IDENTITY, *map(identity, unlinked)}

    account.revoke_for(SecurityEvent.FACTORS_CHANGED)
    if account.requires_mfa_at_login(settings) != required_mfa:
        account.revoke_for(SecurityEvent.MFA_REQUIREMENT_CHANGED)
    if only_gained_codes:
        account.revoke_for(SecurityEvent.FIRST_RECOVERY_CODES)
    elif removed:
        account.revoke_for(SecurityEvent.FACTOR_REMOVED)

    for session_id, session in list(account.sessions.items()):
        # An earlier release's passkeys had no codes, so its sessions cannot have used one.
        if only_gained_codes and not session.verified_with:
            continue
        used = verified_with(session.amr, session.verified_with)
        remaining = [name for name in used if name not in removed]
        if remaining != used:
            _downgrade_or_end(settings, account, session_id, remaining, acting_session_id=by)


def _check_required_mfa_is_usable(settings: Settings, account: Account) -> None:
    has_usable_method = account.totp or (account.passkeys and settings.passkey_domain)
    if settings.mfa == "required" and not has_usable_method:
        raise LastCredential(msg("error.only_factor"))


def _downgrade_or_end(
    settings: Settings,
    account: Account,
    session_id: str,
    remaining: list[str],
    acting_session_id: str,
) -> None:
    """A new serial blacklists the session's access tokens, which claim the old factors."""
    session = account.sessions[session_id]
    if session_id == acting_session_id:
        _keep_acting_session(account, session, remaining)
    elif session.oauth_client and session.oauth_client.parent == acting_session_id:
        _keep_acting_session(account, session, remaining)
        session.serial = account.next_serial()
    elif _are_two_factors(remaining):
        session.verified_with = remaining
    elif _has_first_factor(remaining) and not account.requires_mfa_at_login(settings):
        _downgrade_to_one_factor(session, remaining)
        session.serial = account.next_serial()
    else:
        del account.sessions[session_id]  # a login with the remaining factors would be refused


def _keep_acting_session(account: Account, session: Session, remaining: list[str]) -> None:
    """The session that made the change has just passed step-up, so it stays signed in."""
    if "mfa" not in session.amr or not account.has_mfa_method:
        _downgrade_to_one_factor(session, remaining)
    elif _are_two_factors(remaining):
        session.verified_with = remaining
    else:
        session.verified_with = sorted({*remaining, SOME_FACTOR})


def _downgrade_to_one_factor(session: Session, remaining: list[str]) -> None:
    kinds = _kinds(remaining)
    methods = {method for kind, method in _AMR_OF_FIRST_FACTOR.items() if kind in kinds}
    session.amr = sorted(methods) or [method for method in session.amr if method != "mfa"]
    session.verified_with = remaining


def _has_first_factor(names: list[str]) -> bool:
    return not _kinds(names).isdisjoint(_AMR_OF_FIRST_FACTOR)


def _are_two_factors(names: list[str]) -> bool:
    has_second_factor = not _kinds(names).isdisjoint(_SECOND_FACTORS)
    return includes_passkey(names) or (_has_first_factor(names) and has_second_factor)


def _kinds(names: Collection[str]) -> set[str]:
    return {name.partition(":")[0] for name in names}


def _factors(account: Account) -> set[tuple[str, str]]:
    """Each second factor's name, with a value that changes when the factor is replaced."""
    factors = {(passkey(passkey_id), passkey_id) for passkey_id in account.passkeys}
    if account.totp:
        factors.add((TOTP, account.totp.seed))
    if factors:
        factors.add((RECOVERY, " ".join(account.recovery_codes)))
    return factors
