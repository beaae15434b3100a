"""Convert between a file's row and an account's fields, by the meaning of each column."""

import re
import time
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from chalicelib.auth import admin
from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.settings import language_tag
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.core.account import self_service
from chalicelib.auth.features.passwords import imported_hashes
from chalicelib.auth.features.passwords.imported_hashes.firebase import Config

from . import firebase, keycloak, source_systems
from .columns import cell_values, consents, email_lists, identities, mfa_methods, org_memberships
from .columns.cell_values import flag, text
from .source_systems import Source, normalize_column

# By attribute of `Account`. A field that the file does not have is absent.
Fields = dict[str, Any]
NAMES = [
    *("id", "email", "email_verified", "disabled", "provisional", "scopes", "password_hash"),
    *("created_at", "details", "imported_id", "factors", "identities"),
    *("language", "consents", "data", "invited", "former_password"),
]
MAX_IMPORTED_ID_LENGTH = 256

SECOND_FACTOR = "had a second factor, which is not brought over"
NAME_LEFT_OUT = "have a name that is not UTF-8, which is left out. To keep it, give --encoding"


@dataclass(frozen=True)
class ParseOptions:
    """How to read the rows of one file."""

    source: Source = source_systems.GENERIC
    ignore: Container[str] = ()  # fields and columns, after `normalize_column`
    dates: str | None = None
    hash_config: Config | None = None

    def meaning(self, column: str) -> str | None:
        meaning = self.source.meaning(column)
        target = MEANINGS[meaning][0] if meaning in MEANINGS else ""
        ignored = normalize_column(column) in self.ignore or normalize_column(target) in self.ignore
        return source_systems.UNUSED if ignored else meaning


@dataclass
class Cell:
    value: Any
    column: str
    row: Mapping[str, Any]
    options: ParseOptions
    remarks: set[str] = field(default_factory=set)

    @property
    def text(self) -> str:
        return text(self.value, self.column)

    def other_column(self, column: str) -> Any:
        return next(
            (v for k, v in self.row.items() if normalize_column(k) == normalize_column(column)),
            None,
        )


def parse(
    row: Mapping[str, Any], options: ParseOptions | None = None, remarks: set[str] | None = None
) -> Fields:
    """Warnings for the operator, which do not stop the import, are added to `remarks`."""
    options = options or ParseOptions()
    if remarks is None:
        remarks = set()
    fields: Fields = {}
    for column, value in row.items():
        if (meaning := options.meaning(column)) not in MEANINGS:
            continue
        name, read = MEANINGS[str(meaning)]
        parsed = read(Cell(value, column, row, options, remarks))
        if name == "disabled":  # one reason is enough
            parsed = parsed or fields.get(name, False)
        elif name == "identities":
            parsed = identities.merged([*fields.get(name, []), *parsed])
        elif name == "details":
            parsed = parsed | fields.get(name, {})
        elif name == "language":
            parsed = fields.get(name) or parsed
        elif name in fields and (name in ("email", "id") or parsed != fields[name]):
            raise InvalidRequest(f"Two columns give {name}. Leave one out with --ignore {column}.")
        fields[name] = parsed
    fields.pop("", None)
    if not fields.get("email") and (address := email_of(row, options, remarks)):
        fields["email"] = email_addresses.normalize_deliverable(address)
    if options.source is source_systems.AUTH0 and "identities" not in options.ignore:
        connection, _, subject = (fields.get("id") or "").partition("|")
        if primary_identity := identities.from_provider(connection, subject, remarks):
            fields["identities"] = identities.merged(
                [*fields.get("identities", []), *primary_identity]
            )
    if options.source is source_systems.SUPABASE:
        identities.note_supabase_providers(row.get("raw_app_meta_data"), remarks)
    if options.source is not source_systems.AUTHCTL:
        fields["former_password"] = _needs_lazy_migration(fields, row)
    return _finish(fields, has_details=any(options.meaning(column) == "details" for column in row))


def email_of(row: Mapping[str, Any], options: ParseOptions, remarks: set[str]) -> str:
    cells = {options.meaning(column): (value, column) for column, value in row.items()}
    return email_lists.choose(cells, remarks)


def export(account: Account) -> dict[str, Any]:
    """The account's fields, as `export` writes them."""
    created = datetime.fromtimestamp(account.created_at, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    fields = {name: getattr(account, name, None) for name in NAMES}
    fields |= {"created_at": created, "factors": mfa_methods.export(account)}
    fields["identities"] = identities.export(account)
    if fields["factors"]:
        fields["password_hash"] = mfa_methods.HASH_PREFIX + (account.password_hash or "")
    return fields


def _needs_lazy_migration(fields: Fields, row: Mapping[str, Any]) -> bool:
    """Whether the user's password exists only in the old system.

    A file with a hash column shows who has no password. Cognito's file shows it by a status.
    """
    statuses = [
        str(v).lower() for k, v in row.items() if normalize_column(k).endswith("userstatus")
    ]
    if "password_hash" in fields:
        return False
    if set(statuses) & cell_values.COGNITO_STATUSES:
        return "confirmed" in statuses
    return not fields.get("identities")


def _finish(fields: Fields, has_details: bool) -> Fields:
    if not fields.get("email"):
        raise InvalidRequest("email is missing. An account here needs an address.")
    if fields.get("provisional") and fields.get("email_verified"):
        raise InvalidRequest("An account with a verified address cannot be provisional.")
    if source_id := fields.pop("id", None):
        hex_id = source_id.lower().replace("-", "")  # a UUID fits
        if re.fullmatch(crypto.ID, hex_id):
            fields["id"] = hex_id
        else:
            fields["imported_id"] = fields.get("imported_id") or source_id
    details = fields.pop("details", {})
    if not has_details:
        # Auth0's default when there is no name
        if details.get("name", "").lower() == fields["email"]:
            del details["name"]
        if parts := [details[part] for part in ("given_name", "family_name") if part in details]:
            details.setdefault("name", " ".join(parts))
    if details or has_details:
        fields["details"] = self_service.valid_details(details)
    return {k: v for k, v in fields.items() if v is not None or k == "password_hash"}


def _id(cell: Cell) -> str | None:
    if len(cell.text) > MAX_IMPORTED_ID_LENGTH or not cell.text.isprintable():
        raise InvalidRequest(f"{cell.column} is too long or not printable. Add --ignore id.")
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", cell.text):
        raise InvalidRequest(f"A spreadsheet has rounded {cell.column}. Export the file again.")
    return cell.text or None


def _enabled(cell: Cell) -> bool:
    # Fail closed: an empty cell may belong to a disabled user.
    if not cell.text:
        raise InvalidRequest(f"{cell.column} is empty. Write true or false.")
    return not flag(cell.value, cell.column)


def _disabled_until(cell: Cell) -> bool:
    return (cell_values.parse_time(cell.value, cell.column, cell.options.dates) or 0) > time.time()


def _aspnet_lockout(cell: Cell) -> bool:
    applies = text(cell.other_column("LockoutEnabled"), "LockoutEnabled") or "true"
    return flag(applies, "LockoutEnabled") and _disabled_until(cell)


def _verified_addresses(cell: Cell) -> bool:
    email = email_of(cell.row, cell.options, cell.remarks).lower()
    return email in map(str.lower, email_lists.read(cell.value, cell.column))


def _scopes(cell: Cell) -> list[str]:
    if isinstance(cell.value, list) and all(isinstance(scope, str) for scope in cell.value):
        return admin.valid_scopes(cell.value)
    return admin.valid_scopes(re.findall(r"[^\s,;]+", cell.text))


def _hash(cell: Cell) -> str | None:
    password_hash = cell.text.removeprefix(mfa_methods.HASH_PREFIX)
    expects_mfa = password_hash != cell.text and "factors" not in cell.options.ignore
    if expects_mfa and not cell_values.json_object(cell.other_column("factors"), "factors"):
        raise InvalidRequest("This user had second factors, and the column factors has lost them.")
    # Django's mark for an account that has no password.
    if re.fullmatch(r"(!([A-Za-z0-9]{40})?)?", password_hash):
        return None
    return imported_hashes.accept(password_hash)


def _check_clerk_hasher(cell: Cell) -> None:
    """Clerk names each hash's algorithm. Some look like formats that we support, but differ."""
    supported = (
        "",
        "bcrypt",
        "argon2i",
        "argon2id",
        "bcrypt_sha256_django",
        "pbkdf2_sha256_django",
    )
    hasher = re.sub(r"[ -]", "_", cell.text.lower())
    if (
        hasher not in (*supported, "scrypt_werkzeug")
        and cell.options.meaning("hash") != source_systems.UNUSED
    ):
        kind = hasher if re.fullmatch(r"[a-z0-9_]{3,30}", hasher) else "unknown"
        raise InvalidRequest(f"We do not read this kind of hash, {kind}. {imported_hashes.WAY_ON}")


def _keycloak_credentials(cell: Cell) -> str | None:
    credentials = cell_values.json_object(cell.value, cell.column) or []
    if keycloak.has_second_factor(credentials):
        cell.remarks.add(SECOND_FACTOR)
    password_hash = keycloak.password_hash(credentials)
    if password_hash and "UPDATE_PASSWORD" in str(cell.other_column("requiredActions")):
        cell.remarks.add("had to change their password, so come without it and need a reset")
        return None
    return password_hash


def _second_factor(cell: Cell) -> None:
    word = str(cell.value or "")
    if word and (not cell_values.is_flag(word) or flag(word, cell.column)):
        cell.remarks.add(SECOND_FACTOR)


def _name(part: str) -> Callable[[Cell], dict[str, str]]:
    def read(cell: Cell) -> dict[str, str]:
        try:
            return {part: cell.text} if cell.text else {}
        except cell_values.NotUnicode:
            cell.remarks.add(NAME_LEFT_OUT)
            return {}

    return read


def _supabase_profile(cell: Cell) -> dict[str, str]:
    """Supabase keeps the name among other metadata from the user or the identity provider."""
    try:
        metadata = cell_values.json_object(cell.value, cell.column)
    except cell_values.NotUnicode:
        cell.remarks.add(NAME_LEFT_OUT)
        return {}
    pairs = metadata.items() if isinstance(metadata, dict) else ()
    by_meaning = {
        source_systems.GENERIC.meaning(k): v for k, v in pairs if v and isinstance(v, str)
    }
    return {
        part: by_meaning[part]
        for part in ("name", "given_name", "family_name")
        if part in by_meaning
    }


def _language(cell: Cell) -> str | None:
    """The language is kept even if the stage does not offer it, because it may do so later."""
    tag = language_tag(cell.value) if isinstance(cell.value, str) else ""
    if cell.value and not tag:
        cell.remarks.add("have a language that is not a code like de or pt-BR, which is left out")
    return tag or None


def _consents(cell: Cell) -> dict[str, dict[str, str]] | None:
    try:
        return consents.validate(cell_values.json_object(cell.value, cell.column))
    except InvalidRequest:
        if cell.options.source is source_systems.AUTHCTL:
            raise
        cell.remarks.add(f"have consents that are left out: {consents.FORMAT_ERROR.rstrip('.')}")
        return None


def _data(cell: Cell) -> dict[str, Any]:
    return self_service.valid_details(
        cell_values.json_object(cell.value, cell.column) or {}, "data"
    )


def _from_value(read: Callable[[Any, str], Any]) -> Callable[[Cell], Any]:
    return lambda cell: read(cell.value, cell.column)


# Each meaning that a column can have: the field that it gives, if any, and how it is read.
MEANINGS: dict[str, tuple[str, Callable[[Cell], Any]]] = {
    "id": ("id", _id),
    "imported_id": ("imported_id", _id),
    "email": ("email", lambda cell: cell.text and email_addresses.normalize_deliverable(cell.text)),
    "addresses": ("", lambda cell: None),  # read by `email_of`
    source_systems.AUXILIARY: ("", lambda cell: None),
    "email_verified": ("email_verified", _from_value(flag)),
    "verified_at": ("email_verified", _from_value(cell_values.has_timestamp)),
    "verified_addresses": ("email_verified", _verified_addresses),
    "disabled": ("disabled", _from_value(flag)),
    "enabled": ("disabled", _enabled),
    "status": ("disabled", _from_value(cell_values.is_disabled_status)),
    "barred_at": ("disabled", _from_value(cell_values.has_timestamp)),
    "barred_until": ("disabled", _disabled_until),
    "aspnet_lockout": ("disabled", _aspnet_lockout),
    "provisional": ("provisional", _from_value(flag)),
    "scopes": ("scopes", _scopes),
    "password_hash": ("password_hash", _hash),
    "firebase_hash": (
        "password_hash",
        lambda cell: firebase.password_hash(
            cell.text, text(cell.other_column("salt"), "salt"), cell.options.hash_config
        ),
    ),
    "keycloak_credentials": ("password_hash", _keycloak_credentials),
    "hasher": ("", _check_clerk_hasher),
    "second_factor": ("", _second_factor),
    "created_at": (
        "created_at",
        lambda cell: cell_values.parse_past_time(cell.value, cell.column, cell.options.dates),
    ),
    "details": (
        "details",
        lambda cell: self_service.valid_details(cell_values.json_object(cell.value, cell.column)),
    ),
    "former_password": ("former_password", _from_value(flag)),
    "invited": ("invited", _from_value(flag)),
    "language": ("language", _language),
    "consents": ("consents", _consents),
    "data": ("data", _data),
    "orgs": (
        "orgs",
        lambda cell: org_memberships.validate(cell_values.json_object(cell.value, cell.column)),
    ),
    "factors": (
        "factors",
        lambda cell: mfa_methods.validate(cell_values.json_object(cell.value, cell.column)),
    ),
    "identities": (
        "identities",
        lambda cell: identities.read(
            cell_values.json_object(cell.value, cell.column), cell.remarks
        ),
    ),
    "firebase_identity": (
        "identities",
        lambda cell: identities.from_provider(
            cell.column.partition("_")[0], cell.text, cell.remarks
        ),
    ),
    "profile": ("details", _supabase_profile),
    **{part: ("details", _name(part)) for part in ("name", "given_name", "family_name")},
}
