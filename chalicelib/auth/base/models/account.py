"""What is stored about a user.

An account holds its sessions, API keys and email links, and is read and written whole. So every
rule is one atomic change to one account, and two requests cannot interleave inside it. Times are
seconds since the epoch. No field holds a usable secret.

store/field_names.py lists the fields that are stored under another name.
"""

import time
from copy import deepcopy
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, assert_never

from .. import crypto
from ..errors import InvalidRequest, Unauthorized
from ..i18n.messages import Message, in_english, msg
from ..invalidation import Revocable, SecurityEvent, revoked_by
from ..renamed_attributes import FormerAccountFields, FormerSessionFields, HasFormerAttributes
from ..settings import DAY, Settings
from ..text.timestamps import timestamp

MAX_IDENTITIES = 10
RECENT_LANGUAGE_SECONDS = 30 * DAY  # as long as a stolen session lasts by default
SPARE_GUESSES, MAX_SPARE_GUESSES = 5, 15  # see `Totp.grant_spare_attempts`


class Priority(IntEnum):
    """Which of two writes to one account wins if they keep conflicting (store/priority_lock.py).

    A write that a stolen session can repeat ranks below every write that would end that session.
    """

    ORDINARY = 0
    LOGIN = 1  # login and step-up, which the owner needs before they can end anything
    REVOKE_ONE = 2  # the store gives this to an ordinary change that ends a session or a key
    REVOKE_ALL = 3
    PASSWORD_RESET = 4
    OPERATOR = 5


@dataclass
class OAuthClientSession:
    """The extra fields of a session that belongs to an OpenID client."""

    client_id: str
    name: str
    parent: str  # the id of the browser session that authorized it, and that it ends with
    scopes: list[str]  # those that the client requested and the user had
    auth_time: int  # when the user signed in


@dataclass
class Session(FormerSessionFields):
    serial: int
    native: bool
    remember: bool
    key_epoch: int  # of the key set that issued it; see signing_keys.py
    created_at: float
    last_used_at: float
    idle_at: float
    ends_at: float
    user_agent: str
    ip: str
    generation: int = 0  # of the current refresh token; each rotation adds one
    grace_until: float = 0  # when the previous refresh token stops working
    rotate_after: float = 0
    step_ups: dict[str, float] = field(default_factory=dict)  # expiries; see step_up_tokens.py
    retry_digest: str = ""  # of the Idempotency-Key of the refresh that began this generation
    amr: list[str] = field(default_factory=lambda: ["pwd"])  # authentication methods (RFC 8176)
    key: str = ""  # the thumbprint of the DPoP key that it is bound to
    oauth_client: OAuthClientSession | None = None
    verified_with: list[str] = field(default_factory=list)  # see session_factors.py
    # Set if an identity provider says that the user signed in before this session began.
    provider_auth_time: float | None = None

    @property
    def signed_in_at(self) -> float:
        return self.created_at if self.provider_auth_time is None else self.provider_auth_time

    def alive(self, now: float, key_epoch: int) -> bool:
        return now < min(self.idle_at, self.ends_at) and self.key_epoch >= key_epoch


@dataclass
class ApiKey(HasFormerAttributes):
    serial: int
    digest: str
    name: str
    scopes: list[str]
    created_at: float
    expires_at: float
    last_used_at: float | None = None

    def __str__(self) -> str:
        return str(self.label)

    @property
    def label(self) -> Message:
        return msg("way.api_key", name=self.name)


@dataclass
class EmailLink:
    """The token of an emailed link, or of a login that waits for its second factor."""

    purpose: str
    digest: str
    expires_at: float


@dataclass
class Totp(HasFormerAttributes):
    seed: str  # encrypted; see core/protection/encryption.py
    last_step: int  # against replay: this time step and all earlier ones are used
    guesses: int = 0  # failed attempts since the last right code
    guessed_at: float = 0
    spare: int = 0  # attempts that skip the brute force delay
    spared: int = 0  # spare attempts granted since the last right code

    def grant_spare_attempts(self) -> None:
        """Call when the password changes. The delay was caused by someone with the old password,
        and should not lock the owner out. The total is limited, because whoever can read the
        user's email can reset the password again and again.
        """
        more = min(SPARE_GUESSES - self.spare, MAX_SPARE_GUESSES - self.spared)
        if self.guesses:
            self.spare, self.spared = self.spare + more, self.spared + more


@dataclass
class Passkey(HasFormerAttributes):
    name: str
    credential: str  # its id and public key, as WebAuthn's attested credential data
    count: int
    created_at: float
    last_used_at: float | None = None

    def __str__(self) -> str:
        return str(self.label)

    @property
    def label(self) -> Message:
        return msg("way.passkey", name=self.name)


@dataclass
class Identity(HasFormerAttributes):
    """A linked account at an identity provider."""

    provider: str
    issuer: str
    subject: str
    email: str | None  # for display only
    created_at: float

    @property
    def id(self) -> str:
        return crypto.short_digest(f"identity {self.issuer} {self.subject}")

    def __str__(self) -> str:
        return in_english(self.label)

    @property
    def label(self) -> Message:
        if self.email is None:
            return msg("way.provider", provider=self.provider)
        return msg("way.provider_as", provider=self.provider, email=self.email)


@dataclass(frozen=True)
class Profile:
    """An account as the app sees it."""

    id: str
    email: str
    email_verified: bool
    scopes: tuple[str, ...]
    # The user can write anything here, so never trust it.
    details: dict[str, Any] = field(default_factory=dict, hash=False)
    imported_id: str | None = None  # its id in the system that it came from
    name: str | None = None  # from `details`: its name, or its given and family names joined
    language: str | None = None  # None for an account that was made without one
    data: dict[str, Any] = field(default_factory=dict, hash=False)  # only the app can write it
    consents: dict[str, dict[str, str]] = field(default_factory=dict, hash=False)
    disabled: bool = False
    created_at: str = ""  # like 2026-01-31T09:30:00Z


@dataclass(frozen=True)
class Registration:
    """Someone asking for an account, as `before_registration` sees them."""

    email: str
    details: dict[str, Any]
    ip: str
    way: str = "password"  # or "code", or a provider's name
    language: str = "en"  # for a refusal to be written in


@dataclass(frozen=True)
class SignIn:
    """A user who has passed every check, including MFA, as `before_sign_in` sees them."""

    user: Profile
    way: str  # "password", "code", "passkey" or a provider's name
    ip: str
    language: str = "en"  # for a refusal to be written in


@dataclass(frozen=True)
class MailRequest:
    """A request that would make us send an email, as `before_mail_request` sees it."""

    email: str
    ip: str
    kind: str  # "registration", "resend", "code" or "reset"
    captcha: str | None = field(default=None, repr=False)  # that field of the request


@dataclass(frozen=True)
class BlacklistEntry:
    """A user's one blacklist entry: every serial up to `through` is revoked, except `spared`.

    Each session and API key has a serial, which its access tokens carry. Naming the revoked ones
    as a range keeps the entry the same size however many there have been, and involves no clock.
    """

    through: int
    spared: list[int]
    scopes: list[str]  # all that the user has now

    def blocks(self, serial: int) -> bool:
        return serial <= self.through and serial not in self.spared


@dataclass
class Account(FormerAccountFields):
    id: str
    email: str
    password_hash: str | None
    created_at: float
    serial: int  # the latest serial given to a session or API key
    email_verified: bool = False
    # Self-registered where verification is required, and not verified yet. Anyone may replace it.
    provisional: bool = False
    disabled: bool = False
    scopes: list[str] = field(default_factory=list)
    password_changes: int = 0  # a rehash is not a change
    pending_email: str | None = None
    last_login_at: float | None = None
    longest_token_seconds: int = 0  # how long its blacklist entry must last
    sessions: dict[str, Session] = field(default_factory=dict)
    api_keys: dict[str, ApiKey] = field(default_factory=dict)
    links: list[EmailLink] = field(default_factory=list)
    devices: list[str] = field(default_factory=list)  # see known_devices.py
    revision: str = field(default="", compare=False)  # of the stored item, for the store alone
    lock_priority: int = field(default=0, compare=False)  # also for the store alone
    details: dict[str, Any] = field(default_factory=dict)
    imported_id: str | None = None
    totp: Totp | None = None
    recovery_codes: list[str] = field(default_factory=list)  # digests
    passkeys: dict[str, Passkey] = field(default_factory=dict)
    identities: dict[str, Identity] = field(default_factory=dict)
    sso_provider: str = ""  # the only provider that may sign the user in; see sso_domains.py
    recovered_at: float = 0  # see `recover`
    # By identity: the client id and an encrypted token; see providers/apple_revocation.py
    revocable: dict[str, list[str]] = field(default_factory=dict)
    language: str | None = None
    former_password: bool = False  # whether lazy migration may still ask the old system
    invited: bool = False  # until the invited user first signs up
    data: dict[str, Any] = field(default_factory=dict)
    consents: dict[str, dict[str, str]] = field(default_factory=dict)  # each has "version" and "at"
    # By organisation id, a random value set on joining. Some may be stale: see store/orgs.py.
    orgs: dict[str, str] = field(default_factory=dict)
    grant_mark: str = ""  # set while third-party clients may have grants: see store/oauth_grants.py
    former_languages: dict[str, float] = field(default_factory=dict)  # when each was replaced
    invitation_mark: str = ""  # see `cancel_admin_invitations`
    awaits_sso: bool = False  # from `enforce_sso` until the first sign-in through that provider

    @classmethod
    def new(cls, email: str, password_hash: str | None) -> "Account":
        now = time.time()
        # Starting from the clock keeps serials rising if a deleted id is ever imported again.
        return cls(crypto.new_id(), email, password_hash, now, serial=int(now * 1000))

    def profile(self) -> Profile:
        return Profile(
            id=self.id,
            email=self.email,
            email_verified=self.email_verified,
            scopes=tuple(self.scopes),
            details=deepcopy(self.details),
            imported_id=self.imported_id,
            name=_display_name(self.details),
            language=self.language,
            data=deepcopy(self.data),
            consents=deepcopy(self.consents),
            disabled=self.disabled,
            created_at=str(timestamp(self.created_at)),
        )

    @property
    def has_mfa_method(self) -> bool:
        return self.totp is not None or bool(self.passkeys)

    def requires_mfa_at_login(self, settings: Settings) -> bool:
        """Whether a login needs a second factor."""
        return self.totp is not None or (settings.mfa == "required" and bool(self.passkeys))

    def has_same_credentials(self, other: "Account") -> bool:
        return (
            self.id == other.id
            and self.email == other.email
            and self.password_changes == other.password_changes
        )

    def credential_ids(self) -> set[str]:
        """The ids of the credentials that no other account may have."""
        return {*self.passkeys, *self.identities}

    def passwordless_method_names(self) -> list[str]:
        return list(map(in_english, self.passwordless_method_labels()))

    def passwordless_method_labels(self) -> list[Message]:
        """The login methods that still work after a password reset, for display."""
        # A reset removes an unverified account's identities.
        identities = self.identities.values() if self.email_verified else ()
        credentials: list[Passkey | Identity] = [*self.passkeys.values(), *identities]
        return [credential.label for credential in credentials]

    def credential_labels(self) -> list[Message]:
        """Every credential that gives access to the account, for display."""
        credentials: list[Passkey | Identity | ApiKey] = [
            *self.passkeys.values(),
            *self.identities.values(),
            *(key for key in self.api_keys.values() if time.time() < key.expires_at),
        ]
        password = [msg("way.password")] if self.password_hash or self.former_password else []
        return [*password, *(credential.label for credential in credentials)]

    def link_identity(self, identity: Identity, revocable: list[str] | None = None) -> None:
        self.identities.setdefault(identity.id, identity)
        if revocable:
            self.revocable[identity.id] = revocable
        if len(self.identities) > MAX_IDENTITIES:
            raise InvalidRequest(msg("error.too_many_identities", count=MAX_IDENTITIES))

    def cancel_email_change(self) -> None:
        self.pending_email = None
        self.links = [link for link in self.links if link.purpose != "change_email"]

    def cancel_pending_mfa_logins(self) -> None:
        """Cancel the logins that wait for a second factor."""
        self.links = [link for link in self.links if link.purpose != "mfa"]

    def cancel_admin_invitations(self) -> None:
        """An invitation for an admin or owner records this mark, and ends when the mark changes."""
        if self.orgs:
            self.invitation_mark = crypto.new_id()[:12]

    def enforce_sso(self, provider: str) -> None:
        """Name the only provider that may sign the user in. An empty name lifts the rule."""
        if provider != self.sso_provider:
            self.sso_provider, self.awaits_sso = provider, bool(provider)

    def change_language(self, language: str, default: str) -> None:
        """For a change by the user, who may be a thief. `default` is the stage's language."""
        recent = {tag: self.former_languages[tag] for tag in self.recent_languages()}
        recent[self.language or default] = int(time.time())
        recent.pop(language, None)
        self.language, self.former_languages = language, recent

    def recent_languages(self) -> list[str]:
        """The former languages that security alerts are still written in."""
        since = time.time() - RECENT_LANGUAGE_SECONDS
        return [tag for tag, replaced_at in self.former_languages.items() if replaced_at > since]

    def end_grants(self) -> None:
        self.grant_mark = ""

    def remove_mfa_methods(self) -> None:
        self.totp, self.recovery_codes, self.passkeys = None, [], {}

    def next_serial(self) -> int:
        self.serial += 1
        return self.serial

    def blacklist_entry(self) -> BlacklistEntry:
        spared = [session.serial for session in self.sessions.values()]
        spared += [key.serial for key in self.api_keys.values()]
        return BlacklistEntry(self.serial, spared, list(self.scopes))

    def require_session(self, session_id: str) -> Session:
        """The caller's session, which may have ended since the authorizer allowed the request."""
        if session_id not in self.sessions:
            raise Unauthorized("The session has ended.")
        return self.sessions[session_id]

    def drop_orphaned_client_sessions(self) -> None:
        """An OpenID client's session ends with its parent session. The store calls this."""
        for session_id, session in list(self.sessions.items()):
            if session.oauth_client and session.oauth_client.parent not in self.sessions:
                del self.sessions[session_id]

    def drop_stale_mfa_claims(self) -> None:
        """An earlier release left "mfa" in a session's `amr` after the last MFA method was
        removed. The store calls this.
        """
        if self.has_mfa_method:
            return
        for session in self.sessions.values():
            session.amr = [method for method in session.amr if method != "mfa"]

    def revoke_for(self, event: SecurityEvent) -> None:
        """Revoke everything that base/invalidation.py lists for this event."""
        for kind in revoked_by(event):
            self._revoke(kind)

    def _revoke(self, kind: Revocable) -> None:
        match kind:
            case Revocable.SESSIONS:
                self.sessions.clear()
            case Revocable.API_KEYS:
                self.api_keys.clear()
            case Revocable.API_KEY_TOKENS:
                for api_key in self.api_keys.values():
                    api_key.serial = self.next_serial()  # which blacklists the old serial
            case Revocable.OAUTH_GRANTS:
                self.end_grants()
            case Revocable.MFA_METHODS:
                self.remove_mfa_methods()
            case Revocable.LINKED_IDENTITIES:
                self.identities.clear()
            case Revocable.LEGACY_PASSWORD:
                self.former_password = False
            case Revocable.KNOWN_DEVICES:
                self.devices.clear()
            case Revocable.EMAIL_LINKS:
                self.links = [link for link in self.links if link.purpose == "mfa"]
            case Revocable.EMAIL_CHANGE:
                self.cancel_email_change()
            case Revocable.PENDING_MFA_LOGINS:
                self.cancel_pending_mfa_logins()
            case Revocable.STEP_UPS:
                self.cancel_step_ups()
            case Revocable.ADMIN_INVITATIONS:
                self.cancel_admin_invitations()
            case Revocable.EXTERNAL_FLOWS:
                # The value must change, even if the clock has not moved.
                self.recovered_at = max(time.time(), self.recovered_at + 0.001)
            case _:
                assert_never(kind)

    def revoke_all_tokens(self) -> None:
        """Log out everywhere."""
        self.revoke_for(SecurityEvent.LOGOUT_EVERYWHERE)

    def set_password(self, password_hash: str | None) -> None:
        self.password_hash = password_hash
        self.password_changes += 1
        if self.totp:
            self.totp.grant_spare_attempts()
        self.revoke_for(SecurityEvent.PASSWORD_CHANGED)

    def set_email(self, verified_address: str) -> None:
        self.email = verified_address
        self.mark_verified()
        self.revoke_for(SecurityEvent.EMAIL_CHANGED)

    def mark_verified(self) -> None:
        self.email_verified = True
        self.provisional = False

    def reset_unverified_account(self) -> None:
        """Against account pre-hijacking. The owner of the email address has signed in, and someone
        else may have registered the account.
        """
        self.set_password(None)
        self.revoke_for(SecurityEvent.UNVERIFIED_ACCOUNT_CLAIMED)
        self.mark_verified()

    def remove_all_credentials(self) -> None:
        self.revoke_for(SecurityEvent.CREDENTIALS_REVOKED)
        self.set_password(None)

    def recover(self) -> None:
        """Account recovery: end every session, and stop everything that is in progress."""
        self.revoke_for(SecurityEvent.ACCOUNT_RECOVERED)

    def cancel_step_ups(self) -> None:
        """This also cancels the MFA enrolments and account linkings that they began."""
        for session in self.sessions.values():
            session.step_ups.clear()


def _display_name(details: dict[str, Any]) -> str | None:
    def text(key: str) -> str:
        value = details.get(key)
        return value if isinstance(value, str) and value.strip() else ""

    full_name = " ".join(filter(None, [text("given_name"), text("family_name")]))
    return text("name") or full_name or None
