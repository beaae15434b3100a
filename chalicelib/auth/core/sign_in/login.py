"""The one way into a session.

Each way in shows who someone is and hands that to `admit`. It decides on the second factor and
begins the session in one change to the account, so a factor that is added or removed meanwhile is
never missed. A sign-in that it stops has spent its proof, and has changed nothing else.
"""

import time
from copy import deepcopy
from dataclasses import dataclass, field, replace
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
from .verified_credential import VerifiedCredential as VerifiedCredential

if TYPE_CHECKING:
    from ..tokens.dpop import VerifiedProof

MFA_TOKEN_SECONDS = 5 * MINUTE
MAX_PENDING_MFA_LOGINS = 5  # sign-ins at one account's gate; a newer one pushes out the oldest
UNVERIFIED = msg("error.open_the_link")


@dataclass(frozen=True)
class SessionOptions:
    """The kind of session that the client asks for."""

    native: bool = False
    remember: bool = False
    replaces: str | None = field(default=None, repr=False)  # the browser's former refresh token
    dpop_key: "VerifiedProof | None" = None  # of the request's DPoP proof


def complete(
    services: Services,
    checked: Account,
    credential: VerifiedCredential,
    client_info: ClientInfo,
    options: SessionOptions,
    refusal: InvalidCredentials,
) -> Tokens:
    """Raises MfaRequired if the account needs more than `proof`."""
    settings, key_set, now = services.settings, services.signing_keys.get(), time.time()
    token = RefreshToken(checked.id, generation=0, seed=crypto.new_secret())
    former = refresh_tokens.decode(key_set, options.replaces)
    arrival = credential.effects

    def is_enough(account: Account) -> bool:
        """Spends the proof. Raises unless it opens the account, at most with a second factor."""
        if not rate_limit.credentials_unchanged(account, checked):
            raise refusal
        if options.dpop_key:
            options.dpop_key.reject_replay(services)
        credential.consume(account)
        enforced_sso.reject_if_enforced(services, account, unless_provider=arrival.provider)
        is_verified = account.email_verified or arrival.verifies_email
        if settings.email_verification == "required" and not is_verified:
            raise EmailUnverified(UNVERIFIED)
        return "mfa" in credential.amr or not account.requires_mfa_at_login(settings)

    # The app is asked about a copy: the update may run twice, and the app may change the account.
    objection: Exception | None = None
    if services.hooks.before_sign_in:
        objection = refusal  # in case it is no longer asked for a second factor by then
        if is_enough(trial := deepcopy(checked)):
            verified_credential.apply_effects(services, trial, credential)
            language = services.translations.catalogue_for(
                client_info.language_preference.requested,
                trial.language,
                client_info.language_preference.accepted,
            )
            proved = SignIn(trial.profile(), arrival.method, client_info.ip, language.language)
            objection = services.hooks.run_before_sign_in(proved)

    def begin(account: Account) -> tuple[Account, Tokens] | Exception:
        # These two are returned, not raised: the proof must be spent.
        if not is_enough(account):
            return _ask_for_more(services, key_set, account, credential, options)
        if objection:
            return objection

        verified_credential.apply_effects(services, account, credential)
        account.last_login_at = now
        account.provisional = False  # in use now, so nobody may register over it
        if client_info.device:
            known_devices.remember(account, client_info.device)
        if former and account.sessions.pop(former.session_id, None):
            _keep_apps(account, former.session_id, token.session_id)
        evict_old_sessions(account, settings.max_sessions, now, key_set.epoch)
        account.sessions[token.session_id] = Session(
            serial=account.next_serial(),
            native=options.native,
            remember=options.remember,
            key_epoch=key_set.epoch,
            created_at=now,
            last_used_at=now,
            idle_at=now + settings.session_idle_seconds,
            ends_at=now + settings.session_max_seconds,
            user_agent=client_info.user_agent,
            ip=client_info.ip,
            amr=sorted(set(credential.amr)),
            key=options.dpop_key.thumbprint if options.dpop_key else "",
            verified_with=sorted(set(credential.verified_with)),
            provider_auth_time=arrival.signed_in_at,
        )
        return account, issue_tokens(services, key_set, account, token, now)

    writes = [
        *credential.writes,
        *([options.dpop_key.consume(services)] if options.dpop_key else []),
    ]
    result = services.accounts.update(
        checked, begin, if_gone=refusal, also=writes, priority=Priority.PROOF
    )
    credential.after_commit()
    if isinstance(result, Exception):
        if result is objection:
            security_log.emit("login_refused", user=checked.id, reason="before_sign_in")
        else:
            security_log.emit("mfa_asked", user=checked.id)
        raise result
    if former and former.user_id != checked.id and settings.openid == "on":
        # Their cookie is being overwritten, so no logout here could end their apps any more.
        logout.end_if_present(services, former.user_id, former.session_id, "another user signed in")
    account, tokens = result
    flags = verified_credential.run_after_login(
        services, verified_credential.CompletedLogin(checked, account, credential, client_info)
    )
    security_log.emit(
        "login", user=checked.id, session=token.session_id, amr=sorted(set(credential.amr))
    )
    if checked.last_login_at is not None and not known_devices.recognise(
        checked, client_info.device
    ):
        email_queue.notify(services, "new_device", account, client_info)
    return replace(tokens, flags=flags)


def _ask_for_more(
    services: Services,
    key_set: KeySet,
    account: Account,
    credential: VerifiedCredential,
    options: SessionOptions,
) -> MfaRequired:
    # Among the links, it is voided by whatever voids them.
    link = EmailLink("mfa", crypto.new_id(), time.time() + MFA_TOKEN_SECONDS)
    waiting = [one for one in account.links if one.purpose == "mfa"]
    others = [one for one in account.links if one.purpose != "mfa"]
    account.links = others + [*waiting, link][-MAX_PENDING_MFA_LOGINS:]
    kind = {"native": options.native, "remember": options.remember}
    said = {"sub": account.id, "link": link.digest, "amr": list(credential.amr), "wanted": kind}
    said["jkt"] = options.dpop_key.thumbprint if options.dpop_key else ""
    said |= {"rests_on": list(credential.verified_with), "arrival": credential.effects.to_claims()}
    return MfaRequired(
        msg("error.needs_second_step"),
        mfa_token=signed_tokens.issue(key_set, "mfa", MFA_TOKEN_SECONDS, said),
        methods=[
            one.name for one in services.mfa_methods if one.is_enrolled(account, services.settings)
        ],
    )


def _keep_apps(account: Account, former: str, new: str) -> None:
    """Signing in again, as one app may ask, must not sign this browser out of the others."""
    for session in account.sessions.values():
        if session.oauth_client and session.oauth_client.parent == former:
            session.oauth_client.parent = new


def evict_old_sessions(account: Account, most: int, now: float, key_epoch: int) -> None:
    """Drop the sessions that have run out, then the least recently used."""
    alive = [item for item in account.sessions.items() if item[1].alive(now, key_epoch)]
    alive.sort(
        key=lambda item: (item[1].last_used_at, not item[1].oauth_client, item[1].serial),
        reverse=True,
    )
    account.sessions = dict(alive[: most - 1])
