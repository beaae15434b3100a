"""Completing a login: the only code that starts a user's session.

Each sign-in method verifies its own credential, and then calls `complete`. So no method can bypass
MFA, enforced SSO, email verification or a disabled account (OWASP ASVS, V6). Every login gets a new
session id, which prevents session fixation.

The checks and the new session are one conditional write, so a login cannot race a password change
or the enrolment of an MFA method. A login that stops for MFA has used up its credential, and has
changed nothing else. mfa.py continues it.
"""

import time
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from ...base import crypto, security_log
from ...base.errors import EmailUnverified, InvalidCredentials, MfaRequired
from ...base.i18n.messages import msg
from ...base.models.account import Account, EmailLink, Priority, Session, SignIn
from ...base.models.client_info import ClientInfo
from ...base.models.signing_keys import KeySet
from ...base.settings import MINUTE
from ..email import email_queue
from ..protection import enforced_sso, known_devices, rate_limit
from ..services import Services
from ..session import logout
from ..session.refresh import Tokens, issue_tokens
from ..tokens import refresh_tokens, signed_tokens
from ..tokens.refresh_tokens import RefreshToken
from . import verified_credential
from .verified_credential import CompletedLogin
from .verified_credential import VerifiedCredential as VerifiedCredential

if TYPE_CHECKING:
    from ..tokens.dpop import VerifiedProof

MFA_TOKEN_SECONDS = 5 * MINUTE
MAX_PENDING_MFA_LOGINS = 5  # for one account; a newer one replaces the oldest
UNVERIFIED = msg("error.open_the_link")


@dataclass(frozen=True)
class SessionOptions:
    """The kind of session that the client asks for."""

    native: bool = False  # tokens in the body, and no cookies
    remember: bool = False  # cookies that outlive the browser
    replaces: str | None = field(default=None, repr=False)  # the browser's previous refresh token
    dpop_key: "VerifiedProof | None" = None  # the key to bind the session to


@dataclass(frozen=True)
class _Login:
    """What every step of one login needs."""

    services: Services
    snapshot: Account  # the account as it was when the credential was verified
    credential: VerifiedCredential
    client_info: ClientInfo
    options: SessionOptions
    error: InvalidCredentials
    key_set: KeySet
    now: float
    refresh_token: RefreshToken
    replaced_token: RefreshToken | None


@dataclass(frozen=True)
class _Started:
    account: Account
    tokens: Tokens


@dataclass(frozen=True)
class _NeedsMfa:
    challenge: MfaRequired


@dataclass(frozen=True)
class _RefusedByApp:
    error: Exception


# The last two are results and not exceptions, because the used credential must still be stored.
_Outcome = _Started | _NeedsMfa | _RefusedByApp


def complete(
    services: Services,
    snapshot: Account,
    credential: VerifiedCredential,
    client_info: ClientInfo,
    options: SessionOptions,
    error: InvalidCredentials,
) -> Tokens:
    """Start a session, or raise MfaRequired if the account needs a second factor.

    `snapshot` is the account that `credential` was verified against. If its password or email
    address has changed since, or it is disabled, `error` is raised.
    """
    key_set = services.signing_keys.get()
    login = _Login(
        services=services,
        snapshot=snapshot,
        credential=credential,
        client_info=client_info,
        options=options,
        error=error,
        key_set=key_set,
        now=time.time(),
        refresh_token=RefreshToken(snapshot.id, generation=0, seed=crypto.new_secret()),
        replaced_token=refresh_tokens.decode(key_set, options.replaces),
    )
    app_refusal = _ask_before_sign_in_hooks(login)
    outcome = _store(login, app_refusal)
    credential.after_commit()
    match outcome:
        case _NeedsMfa(challenge):
            security_log.emit("mfa_asked", user=snapshot.id)
            raise challenge
        case _RefusedByApp(app_error):
            security_log.emit("login_refused", user=snapshot.id, reason="before_sign_in")
            raise app_error
        case _Started(account, tokens):
            _log_out_previous_user(login)
            return replace(tokens, flags=_report_login(login, account))


def _store(login: _Login, app_refusal: _RefusedByApp | None) -> _Outcome:
    writes = list(login.credential.writes)
    if login.options.dpop_key:
        writes.append(login.options.dpop_key.consume(login.services))
    return login.services.accounts.update(
        login.snapshot,
        partial(_decide, login, app_refusal),
        if_gone=login.error,
        also=writes,
        priority=Priority.LOGIN,
    )


def _decide(login: _Login, app_refusal: _RefusedByApp | None, account: Account) -> _Outcome:
    """Runs inside the account's update, and again if another request changes the account first."""
    _check_and_consume_credential(login, account)
    if _needs_mfa(login, account):
        return _NeedsMfa(_issue_mfa_challenge(login, account))
    if app_refusal:
        return app_refusal
    verified_credential.apply_effects(login.services, account, login.credential)
    _add_session(login, account)
    tokens = issue_tokens(login.services, login.key_set, account, login.refresh_token, login.now)
    return _Started(account, tokens)


def _check_and_consume_credential(login: _Login, account: Account) -> None:
    services, effects = login.services, login.credential.effects
    if not rate_limit.credentials_unchanged(account, login.snapshot):
        raise login.error
    if login.options.dpop_key:
        login.options.dpop_key.reject_replay(services)
    login.credential.consume(account)
    enforced_sso.reject_if_enforced(services, account, unless_provider=effects.provider)
    is_verified = account.email_verified or effects.verifies_email
    if services.settings.email_verification == "required" and not is_verified:
        raise EmailUnverified(UNVERIFIED)


def _needs_mfa(login: _Login, account: Account) -> bool:
    has_completed_mfa = "mfa" in login.credential.amr
    return account.requires_mfa_at_login(login.services.settings) and not has_completed_mfa


def _ask_before_sign_in_hooks(login: _Login) -> _RefusedByApp | None:
    """They run before the update and see a copy, because the update may run twice and a hook may
    change the account itself.
    """
    services = login.services
    if not services.hooks.before_sign_in:
        return None
    preview = deepcopy(login.snapshot)
    _check_and_consume_credential(login, preview)
    if _needs_mfa(login, preview):
        # The hooks will run after MFA. If MFA is removed meanwhile, this login must not skip them.
        return _RefusedByApp(login.error)
    verified_credential.apply_effects(services, preview, login.credential)
    requested, accepted = login.client_info.language_preference
    catalogue = services.translations.catalogue_for(requested, preview.language, accepted)
    sign_in = SignIn(
        user=preview.profile(),
        way=login.credential.effects.method,
        ip=login.client_info.ip,
        language=catalogue.language,
    )
    app_error = services.hooks.run_before_sign_in(sign_in)
    return _RefusedByApp(app_error) if app_error else None


def _issue_mfa_challenge(login: _Login, account: Account) -> MfaRequired:
    # The pending login is stored among the email links, so whatever revokes those revokes it too.
    pending = EmailLink("mfa", crypto.new_id(), time.time() + MFA_TOKEN_SECONDS)
    all_pending = [*(link for link in account.links if link.purpose == "mfa"), pending]
    email_links = [link for link in account.links if link.purpose != "mfa"]
    account.links = email_links + all_pending[-MAX_PENDING_MFA_LOGINS:]

    services, credential, options = login.services, login.credential, login.options
    # `mfa.read_pending_login` reads these. Their names are fixed, because other versions do too.
    claims = {
        "sub": account.id,
        "link": pending.digest,
        "amr": list(credential.amr),
        "wanted": {"native": options.native, "remember": options.remember},
        "jkt": options.dpop_key.thumbprint if options.dpop_key else "",
        "rests_on": list(credential.verified_with),
        "arrival": credential.effects.to_claims(),
    }
    return MfaRequired(
        msg("error.needs_second_step"),
        mfa_token=signed_tokens.issue(login.key_set, "mfa", MFA_TOKEN_SECONDS, claims),
        methods=[
            method.name
            for method in services.mfa_methods
            if method.is_enrolled(account, services.settings)
        ],
    )


def _add_session(login: _Login, account: Account) -> None:
    settings, options, now = login.services.settings, login.options, login.now
    session_id = login.refresh_token.session_id
    account.last_login_at = now
    account.provisional = False  # the account is in use, so a new registration cannot replace it
    if login.client_info.device:
        known_devices.remember(account, login.client_info.device)
    if login.replaced_token:
        _replace_session(account, login.replaced_token.session_id, session_id)
    evict_old_sessions(account, settings.max_sessions, now, login.key_set.epoch)
    account.sessions[session_id] = Session(
        serial=account.next_serial(),
        native=options.native,
        remember=options.remember,
        key_epoch=login.key_set.epoch,
        created_at=now,
        last_used_at=now,
        idle_at=now + settings.session_idle_seconds,
        ends_at=now + settings.session_max_seconds,
        user_agent=login.client_info.user_agent,
        ip=login.client_info.ip,
        amr=sorted(set(login.credential.amr)),
        key=options.dpop_key.thumbprint if options.dpop_key else "",
        verified_with=sorted(set(login.credential.verified_with)),
        provider_auth_time=login.credential.effects.signed_in_at,
    )


def _replace_session(account: Account, old_id: str, new_id: str) -> None:
    """End the browser's previous session. Its OpenID clients stay signed in, under the new one."""
    if account.sessions.pop(old_id, None) is None:
        return
    for session in account.sessions.values():
        if session.oauth_client and session.oauth_client.parent == old_id:
            session.oauth_client.parent = new_id


def evict_old_sessions(account: Account, max_sessions: int, now: float, key_epoch: int) -> None:
    """Make room for one more: drop the expired sessions, and then the least recently used."""

    def recency(session_id: str) -> tuple[float, bool, int]:
        session = account.sessions[session_id]
        return session.last_used_at, session.oauth_client is None, session.serial

    active = [id_ for id_, session in account.sessions.items() if session.alive(now, key_epoch)]
    kept = sorted(active, key=recency, reverse=True)[: max_sessions - 1]
    account.sessions = {session_id: account.sessions[session_id] for session_id in kept}


def _log_out_previous_user(login: _Login) -> None:
    """This login overwrites another user's cookie, so end their session and its OpenID clients."""
    previous, services = login.replaced_token, login.services
    if previous and previous.user_id != login.snapshot.id and services.settings.openid == "on":
        logout.end_if_present(
            services, previous.user_id, previous.session_id, "another user signed in"
        )


def _report_login(login: _Login, account: Account) -> tuple[str, ...]:
    """Tell the features, the log and the user. Returns the features' flags for the response."""
    services, before, client_info = login.services, login.snapshot, login.client_info
    completed = CompletedLogin(before, account, login.credential, client_info)
    flags = verified_credential.run_after_login(services, completed)
    session_id, amr = login.refresh_token.session_id, sorted(set(login.credential.amr))
    security_log.emit("login", user=account.id, session=session_id, amr=amr)
    is_first_login = before.last_login_at is None
    if not is_first_login and not known_devices.recognise(before, client_info.device):
        email_queue.notify(services, "new_device", account, client_info)
    return flags
