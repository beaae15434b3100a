"""The systems whose exports we read. To support another, add a `Source` to SOURCES.

A source maps the system's columns to meanings, beyond the COMMON columns that any file may have.
account_fields.py reads each meaning. A column that means UNUSED is known not to disable a user or
hold a password hash, whatever its name suggests.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

UNUSED = "unused"
AUXILIARY = "beside"  # read with another column

COMMON = {
    "id": "id user_id sub",
    "imported_id": "imported_id",
    "email": "email email_address mail",
    "email_verified": "email_verified verified is_verified email_confirmed",
    "verified_at": "email_verified_at email_confirmed_at verified_at",
    "disabled": "disabled is_disabled blocked is_blocked banned is_banned suspended is_suspended "
    "locked is_locked deleted is_deleted deactivated",
    "enabled": "enabled is_enabled active is_active",
    "barred_at": "deleted_at banned_at suspended_at disabled_at blocked_at deactivated_at "
    "locked_at",
    "barred_until": "banned_until suspended_until locked_until",
    "status": "status account_status user_status",
    "provisional": "provisional",
    "scopes": "scopes scope",
    "password_hash": "password_hash hash password hashed_password encrypted_password "
    "password_digest",
    "created_at": "created_at created user_create_date date_joined",
    "details": "details",
    "data": "app_data",
    "consents": "consents",
    "language": "language locale preferred_language",
    "factors": "factors",
    "identities": "identities",
    "name": "name full_name display_name",
    "given_name": "given_name first_name",
    "family_name": "family_name last_name",
    "second_factor": "mfa_enabled two_factor_enabled two_factor_secret totp_secret",
}


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    marks: str  # it is this source if the file has any of these columns
    columns: Mapping[str, str] = field(default_factory=dict)
    warning: str = ""

    def meaning(self, column: str) -> str | None:
        return _meanings(self).get(normalize_column(column))


# Only our own export has these meanings. In another system's file, users may control a column
# called "data".
AUTHCTL = Source(
    "authctl",
    "provisional",
    {name: name for name in ("data", "invited", "orgs", "former_password")},
)
AUTH0_HASHES = Source(
    "auth0",
    "_tmp_is_unique password_set_date identifiers alt_id",
    {
        AUXILIARY: "identifiers alt_id",
        UNUSED: "password_set_date password_history last_password_reset",
    },
    "Auth0's hashes file does not say who is blocked. Import its users file too, if you have not.",
)
AUTH0 = Source(
    "auth0",
    "logins_count identities.connection",
    {"second_factor": "multifactor", UNUSED: "last_password_reset blocked_for"},
)
FIREBASE = Source(
    "firebase",
    "localId",
    {
        "id": "localId",
        "firebase_hash": "passwordHash",
        "second_factor": "mfaInfo",
        "identities": "providerUserInfo",
        "firebase_identity": "google_rawId github_rawId facebook_rawId twitter_rawId",
        AUXILIARY: "salt",
    },
)
CLERK = Source(
    "clerk",
    "primary_email_address",
    {
        "email": "primary_email_address",
        "addresses": "email_addresses",
        "verified_addresses": "verified_email_addresses",
        "hasher": "password_hasher",
    },
    "Clerk's export does not say who is banned or locked. Disable them here yourself.",
)
SUPABASE = Source(
    "supabase",
    "raw_app_meta_data raw_user_meta_data is_sso_user instance_id",
    {"profile": "raw_user_meta_data", UNUSED: "email_change_confirm_status"},
)
GENERIC = Source("generic", "")
SOURCES = [
    AUTHCTL,
    AUTH0_HASHES,
    AUTH0,
    FIREBASE,
    Source(
        "cognito",
        "UserCreateDate cognito:username cognito:mfa_enabled",
        {"second_factor": "cognito:mfa_enabled MFAOptions", "status": "cognito:user_status"},
    ),
    SUPABASE,
    CLERK,
    Source(
        "keycloak",
        "createdTimestamp requiredActions realmRoles",
        {
            "created_at": "createdTimestamp",
            "keycloak_credentials": "credentials",
            "second_factor": "totp",
            AUXILIARY: "requiredActions",
            UNUSED: "disableableCredentialTypes",
        },
    ),
    Source(
        "aspnet",
        "SecurityStamp NormalizedEmail",
        {"aspnet_lockout": "LockoutEnd LockoutEndDateUtc", AUXILIARY: "LockoutEnabled"},
    ),
    Source("django", "is_superuser date_joined"),
    Source("laravel", "remember_token email_verified_at", {UNUSED: "two_factor_recovery_codes"}),
    Source(
        "wordpress",
        "user_pass user_nicename",
        {
            "email": "user_email",
            "password_hash": "user_pass",
            "created_at": "user_registered",
            "disabled": "user_status spam",
            UNUSED: "user_activation_key",
        },
    ),
    # Last, since another system's file could have such a column too.
    replace(CLERK, marks="email_addresses verified_email_addresses password_hasher"),
]

_DISABLING_WORDS = (
    r"ban|ban(ned|s)|(b|un|)lock(ed|out|s)?|suspen\w+|(dis|en)abled?|(de|in)?activ(e|at\w+)|delet\w+|"
    r"removed|archived|trashed|discarded|status|state|frozen|closed|expired?s?|revoked|approved|"
    r"spam|terminated|restricted|barred|denied|(black|deny)list\w*"
)
_HASH_WORDS = (
    r"\w*pass(words?|wd|hash)|pass|pwd?|\w*hash(ed)?|digest|credentials?|salt|\w?crypt(ed)?"
)


def recognise(rows: Iterable[Mapping[str, Any]]) -> Source:
    """Which system wrote a file, judging by its first rows."""
    rows = list(rows)
    columns = {normalize_column(column) for row in rows for column in row}
    for source in SOURCES:
        if columns & set(map(normalize_column, source.marks.split())):
            return source
    ids, emails = (
        [str(v) for row in rows for k, v in row.items() if GENERIC.meaning(k) == meaning]
        for meaning in ("id", "email")
    )
    # Auth0's users file has whichever columns were asked for. Its ids are CONNECTION|ID, and in
    # CSV each string starts with an apostrophe.
    for values, pattern in ((ids, r"'?[\w-]+\|"), (emails, "'")):
        if values and all(re.match(pattern, value) for value in values):
            return AUTH0
    return GENERIC


def is_email_column(column: str) -> bool:
    return any(source.meaning(column) in ("email", "addresses") for source in SOURCES)


def is_suspect(column: str, value: Any) -> bool:
    """Whether a column that we do not read looks as if it disables a user or holds a hash."""
    if value is None or value in ("", [], {}):
        return False
    written = str(value)
    inner = re.findall(r"(\w+)['\"]?\s*:", written) if written.startswith("{") else []
    return (
        _has_word(column, f"{_DISABLING_WORDS}|{_HASH_WORDS}")
        or any(_has_word(name, _DISABLING_WORDS) for name in inner)
        or bool(re.match(r"\$(2[aby]|argon2\w*|pbkdf2[\w-]*|P|wp)\$|(pbkdf2|scrypt)[_:$]", written))
    )


@cache
def _has_word(column: str, pattern: str) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", column)
    return any(re.fullmatch(f"(is)?({pattern})(at|until)?", word.lower()) for word in words)


@cache
def normalize_column(column: str) -> str:
    return re.sub(r"[\s_.\"'\ufeff\u200b-]", "", unicodedata.normalize("NFKC", column).lower())


@cache
def _meanings(source: Source) -> dict[str, str]:
    tables = [*COMMON.items(), *source.columns.items()]
    return {
        normalize_column(column): meaning
        for meaning, columns in tables
        for column in columns.split()
    }
