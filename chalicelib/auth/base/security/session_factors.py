"""What each session rests on, so that taking something away takes what it bought.

A session records the name of each thing that it has shown. Every change that an owner makes to the
account's factors, and every disconnection, runs inside `changing`. That finds what was lost and
deals with all that rested on it, in the same write.

This is beside the model, and knows each kind by name, because it must hold for whatever an account
has stored, even of a feature that has since been turned off.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from ..errors import LastCredential
from ..i18n.messages import msg
from ..invalidation import SecurityEvent
from ..models.account import Account, Session
from ..settings import Settings

PASSWORD, EMAIL, TOTP, RECOVERY = "password", "mailbox", "app", "recovery"
# For a session that does not say which. It is lost with any one of them.
SOME_FACTOR, SOME_IDENTITY = "factor", "identity"

MFA_NEEDED_MESSAGE = msg("error.show_a_factor")
# The kinds. A name's is the part before its colon. For a first factor, what `amr` says of it.
_FIRST = {PASSWORD: "pwd", EMAIL: "otp", SOME_IDENTITY: "fed"}
_SECOND = {TOTP, RECOVERY, SOME_FACTOR}


def passkey(passkey_id: str) -> str:
    # Short, since every session may have them all. Two of one name would only be lost together.
    return f"passkey:{passkey_id[:12]}"


def identity(identity_id: str) -> str:
    return f"identity:{identity_id[:12]}"


def verified_with(amr: Collection[str], recorded: Sequence[str]) -> list[str]:
    """Where nothing is recorded, as by an earlier release, no more than `amr` makes certain."""
    if recorded:
        return list(recorded)
    certain = {PASSWORD: "pwd" in amr, SOME_IDENTITY: "fed" in amr, SOME_FACTOR: "mfa" in amr}
    certain[EMAIL] = list(amr) == ["otp"]
    return [name for name, is_so in certain.items() if is_so]


def record_mfa(session: Session, amr: Collection[str], names: Collection[str]) -> None:
    """The session has shown a second factor. Its next token says so."""
    earlier = set(verified_with(session.amr, session.verified_with)) - {SOME_FACTOR}
    session.verified_with = sorted({*earlier, *(names or [SOME_FACTOR])})
    session.amr = sorted({*session.amr, *amr, "mfa"})


def is_enrolled(account: Account, name: str) -> bool:
    """The recovery codes are one for as long as there is a factor, though the last be spent."""
    return name in {name for name, _ in _factors(account)}


def includes_passkey(names: Collection[str]) -> bool:
    return "passkey" in _kinds(names)


def lacks_recovery_codes(account: Account, names: Collection[str]) -> bool:
    """An earlier release gave none with a passkey. `names` are what has just been shown."""
    return includes_passkey(names) and not account.recovery_codes


@contextmanager
def changing_credentials(settings: Settings, account: Account, by: str) -> Iterator[None]:
    """Use inside the account's update. `by` is the id of the session that makes the change."""
    factors, identities = _factors(account), set(account.identities)
    had_codes, was_protected = bool(account.recovery_codes), account.requires_mfa_at_login(settings)
    yield
    if not account.has_mfa_method:  # or a sheet that was thrown away would work with the next one
        account.recovery_codes = []
    lost = {name for name, _ in factors - _factors(account)}
    can_be_shown = account.totp or (account.passkeys and settings.passkey_domain)
    if settings.mfa == "required" and lost - {RECOVERY} and not can_be_shown:
        raise LastCredential(msg("error.only_factor"))
    only_gained_codes = lost == {RECOVERY} and not had_codes
    if lost:
        lost.add(SOME_FACTOR)
    if disconnected := identities - account.identities.keys():
        lost |= {SOME_IDENTITY, *map(identity, disconnected)}

    account.revoke_for(SecurityEvent.FACTORS_CHANGED)
    if account.requires_mfa_at_login(settings) != was_protected:
        account.revoke_for(SecurityEvent.MFA_REQUIREMENT_CHANGED)
    if only_gained_codes:
        account.revoke_for(SecurityEvent.FIRST_RECOVERY_CODES)
    elif lost:
        account.revoke_for(SecurityEvent.FACTOR_REMOVED)
    for session_id, session in list(account.sessions.items()):
        before = verified_with(session.amr, session.verified_with)
        left = [name for name in before if name not in lost]
        # An earlier release's passkeys had no codes, so its sessions lose nothing by the first.
        if left == before or (only_gained_codes and not session.verified_with):
            continue
        if session_id == by:
            _go_on(account, session, left)
        elif session.oauth_client and session.oauth_client.parent == by:
            _go_on(account, session, left)
            session.serial = account.next_serial()
        elif _are_two_factors(left):
            session.verified_with = left
        elif _kinds(left) & _FIRST.keys() and not account.requires_mfa_at_login(settings):
            _leave_one_factor(session, left)
            session.serial = account.next_serial()  # which blacklists the tokens that say more
        else:
            del account.sessions[session_id]  # the gate would not let it in with what is left


def _go_on(account: Account, session: Session, left: list[str]) -> None:
    """The session that made the change has just stepped up, so it and its token go on."""
    if "mfa" in session.amr and account.has_mfa_method:
        session.verified_with = left if _are_two_factors(left) else sorted({*left, SOME_FACTOR})
    else:
        _leave_one_factor(session, left)


def _leave_one_factor(session: Session, left: list[str]) -> None:
    methods = {_FIRST[kind] for kind in _kinds(left) if kind in _FIRST}
    session.amr = sorted(methods) or [method for method in session.amr if method != "mfa"]
    session.verified_with = left


def _are_two_factors(names: list[str]) -> bool:
    kinds = _kinds(names)
    return includes_passkey(names) or bool(kinds & _FIRST.keys() and kinds & _SECOND)


def _kinds(names: Collection[str]) -> set[str]:
    return {name.partition(":")[0] for name in names}


def _factors(account: Account) -> set[tuple[str, str]]:
    """Each one's name, and something that differs once it has been replaced."""
    found = {(passkey(passkey_id), passkey_id) for passkey_id in account.passkeys}
    if account.totp:
        found.add((TOTP, account.totp.seed))
    if found:
        found.add((RECOVERY, " ".join(account.recovery_codes)))
    return found
