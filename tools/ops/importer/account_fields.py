"""From one row of a file to the fields of an account, by what its source says each column means."""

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
    ignore: Container[str] = ()  # fields and columns, as `plain` spells them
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
    reading: ParseOptions
    remarks: set[str] = field(default_factory=set)

    @property
    def text(self) -> str:
        return text(self.value, self.column)

    def beside(self, column: str) -> Any:
        return next(
            (v for k, v in self.row.items() if normalize_column(k) == normalize_column(column)),
            None,
        )


def parse(
    row: Mapping[str, Any], reading: ParseOptions | None = None, remarks: set[str] | None = None
) -> Fields:
    """What the operator should hear of, though it stops nothing, is added to `remarks`."""
    reading, remarks = reading or ParseOptions(), set() if remarks is None else remarks
    found: Fields = {}
    for column, value in row.items():
        if (meaning := reading.meaning(column)) not in MEANINGS:
            continue
        name, read = MEANINGS[str(meaning)]
        given = read(Cell(value, column, row, reading, remarks))
        if name == "disabled":  # one reason is enough
            given = given or found.get(name, False)
        elif name == "identities":
            given = identities.merged([*found.get(name, []), *given])
        elif name == "details":
            given = given | found.get(name, {})
        elif name == "language":
            given = found.get(name) or given
        elif name in found and (name in ("email", "id") or given != found[name]):
            raise InvalidRequest(f"Two columns give {name}. Leave one out with --ignore {column}.")
        found[name] = given
    found.pop("", None)
    if not found.get("email") and (address := email_of(row, reading, remarks)):
        found["email"] = email_addresses.normalize_deliverable(address)
    if reading.source is source_systems.AUTH0 and "identities" not in reading.ignore:
        theirs, _, subject = (found.get("id") or "").partition("|")
        if first := identities.from_provider(theirs, subject, remarks):
            found["identities"] = identities.merged([*found.get("identities", []), *first])
    if reading.source is source_systems.SUPABASE:
        identities.note_supabase_providers(row.get("raw_app_meta_data"), remarks)
    if reading.source is not source_systems.AUTHCTL:
        found["former_password"] = _has_a_password_there(found, row)
    return _whole(found, has_details=any(reading.meaning(c) == "details" for c in row))


def email_of(row: Mapping[str, Any], reading: ParseOptions, remarks: set[str]) -> str:
    cells = {reading.meaning(column): (value, column) for column, value in row.items()}
    return email_lists.choose(cells, remarks)


def export(account: Account) -> dict[str, Any]:
    """As export writes them."""
    created = datetime.fromtimestamp(account.created_at, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    found = {name: getattr(account, name, None) for name in NAMES}
    found |= {"created_at": created, "factors": mfa_methods.export(account)}
    found["identities"] = identities.export(account)
    if found["factors"]:
        found["password_hash"] = mfa_methods.HASH_PREFIX + (account.password_hash or "")
    return found


def _has_a_password_there(found: Fields, row: Mapping[str, Any]) -> bool:
    """A file that has hashes says who has none. Cognito's says so by a status."""
    statuses = [
        str(v).lower() for k, v in row.items() if normalize_column(k).endswith("userstatus")
    ]
    if "password_hash" in found:
        return False
    if set(statuses) & cell_values.COGNITO_STATUSES:
        return "confirmed" in statuses
    return not found.get("identities")


def _whole(found: Fields, has_details: bool) -> Fields:
    if not found.get("email"):
        raise InvalidRequest("email is missing. An account here needs an address.")
    if found.get("provisional") and found.get("email_verified"):
        raise InvalidRequest("An account with a verified address cannot be provisional.")
    if former := found.pop("id", None):
        ours = former.lower().replace("-", "")  # a UUID fits
        if re.fullmatch(crypto.ID, ours):
            found["id"] = ours
        else:
            found["imported_id"] = found.get("imported_id") or former
    details = found.pop("details", {})
    if not has_details:
        if details.get("name", "").lower() == found["email"]:  # Auth0's for someone with none
            del details["name"]
        if parts := [details[part] for part in ("given_name", "family_name") if part in details]:
            details.setdefault("name", " ".join(parts))
    if details or has_details:
        found["details"] = self_service.valid_details(details)
    return {k: v for k, v in found.items() if v is not None or k == "password_hash"}


def _id(cell: Cell) -> str | None:
    if len(cell.text) > MAX_IMPORTED_ID_LENGTH or not cell.text.isprintable():
        raise InvalidRequest(f"{cell.column} is too long or not printable. Add --ignore id.")
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", cell.text):
        raise InvalidRequest(f"A spreadsheet has rounded {cell.column}. Export the file again.")
    return cell.text or None


def _enabled(cell: Cell) -> bool:
    # Not knowing whether someone is barred is no reason to let them in.
    if not cell.text:
        raise InvalidRequest(f"{cell.column} is empty. Write true or false.")
    return not flag(cell.value, cell.column)


def _barred_until(cell: Cell) -> bool:
    return (cell_values.parse_time(cell.value, cell.column, cell.reading.dates) or 0) > time.time()


def _aspnet_lockout(cell: Cell) -> bool:
    applies = text(cell.beside("LockoutEnabled"), "LockoutEnabled") or "true"
    return flag(applies, "LockoutEnabled") and _barred_until(cell)


def _verified_addresses(cell: Cell) -> bool:
    own = email_of(cell.row, cell.reading, cell.remarks).lower()
    return own in map(str.lower, email_lists.read(cell.value, cell.column))


def _scopes(cell: Cell) -> list[str]:
    if isinstance(cell.value, list) and all(isinstance(one, str) for one in cell.value):
        return admin.valid_scopes(cell.value)
    return admin.valid_scopes(re.findall(r"[^\s,;]+", cell.text))


def _hash(cell: Cell) -> str | None:
    made = cell.text.removeprefix(mfa_methods.HASH_PREFIX)
    wanted = made != cell.text and "factors" not in cell.reading.ignore
    if wanted and not cell_values.json_object(cell.beside("factors"), "factors"):
        raise InvalidRequest("This user had second factors, and the column factors has lost them.")
    # Django's mark for an account that has no password.
    if re.fullmatch(r"(!([A-Za-z0-9]{40})?)?", made):
        return None
    return imported_hashes.accept(made)


def _hasher(cell: Cell) -> None:
    """Clerk names each hash's kind. Some that it has taken over look like ours and are not."""
    same = ("", "bcrypt", "argon2i", "argon2id", "bcrypt_sha256_django", "pbkdf2_sha256_django")
    named = re.sub(r"[ -]", "_", cell.text.lower())
    if (
        named not in (*same, "scrypt_werkzeug")
        and cell.reading.meaning("hash") != source_systems.UNUSED
    ):
        kind = named if re.fullmatch(r"[a-z0-9_]{3,30}", named) else "unknown"
        raise InvalidRequest(f"We do not read this kind of hash, {kind}. {imported_hashes.WAY_ON}")


def _keycloak_credentials(cell: Cell) -> str | None:
    credentials = cell_values.json_object(cell.value, cell.column) or []
    if keycloak.has_second_factor(credentials):
        cell.remarks.add(SECOND_FACTOR)
    made = keycloak.password_hash(credentials)
    if made and "UPDATE_PASSWORD" in str(cell.beside("requiredActions")):
        cell.remarks.add("had to change their password, so come without it and need a reset")
        return None
    return made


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


def _profile(cell: Cell) -> dict[str, str]:
    """Supabase keeps the name among whatever else the user or their provider has said."""
    try:
        said = cell_values.json_object(cell.value, cell.column)
    except cell_values.NotUnicode:
        cell.remarks.add(NAME_LEFT_OUT)
        return {}
    pairs = said.items() if isinstance(said, dict) else ()
    named = {source_systems.GENERIC.meaning(k): v for k, v in pairs if v and isinstance(v, str)}
    return {part: named[part] for part in ("name", "given_name", "family_name") if part in named}


def _language(cell: Cell) -> str | None:
    """It is kept even if the stage does not offer it, which it may come to."""
    tag = language_tag(cell.value) if isinstance(cell.value, str) else ""
    if cell.value and not tag:
        cell.remarks.add("have a language that is not a code like de or pt-BR, which is left out")
    return tag or None


def _consents(cell: Cell) -> dict[str, dict[str, str]] | None:
    try:
        return consents.validate(cell_values.json_object(cell.value, cell.column))
    except InvalidRequest:
        if cell.reading.source is source_systems.AUTHCTL:
            raise
        cell.remarks.add(f"have consents that are left out: {consents.FORMAT_ERROR.rstrip('.')}")
        return None


def _data(cell: Cell) -> dict[str, Any]:
    return self_service.valid_details(
        cell_values.json_object(cell.value, cell.column) or {}, "data"
    )


def _plainly(read: Callable[[Any, str], Any]) -> Callable[[Cell], Any]:
    return lambda cell: read(cell.value, cell.column)


# Each meaning that a column can have: the field that it gives, if any, and how it is read.
MEANINGS: dict[str, tuple[str, Callable[[Cell], Any]]] = {
    "id": ("id", _id),
    "imported_id": ("imported_id", _id),
    "email": ("email", lambda cell: cell.text and email_addresses.normalize_deliverable(cell.text)),
    "addresses": ("", lambda cell: None),  # read by `address_of`, where no column gives just one
    source_systems.AUXILIARY: ("", lambda cell: None),
    "email_verified": ("email_verified", _plainly(flag)),
    "verified_at": ("email_verified", _plainly(cell_values.has_timestamp)),
    "verified_addresses": ("email_verified", _verified_addresses),
    "disabled": ("disabled", _plainly(flag)),
    "enabled": ("disabled", _enabled),
    "status": ("disabled", _plainly(cell_values.is_disabled_status)),
    "barred_at": ("disabled", _plainly(cell_values.has_timestamp)),
    "barred_until": ("disabled", _barred_until),
    "aspnet_lockout": ("disabled", _aspnet_lockout),
    "provisional": ("provisional", _plainly(flag)),
    "scopes": ("scopes", _scopes),
    "password_hash": ("password_hash", _hash),
    "firebase_hash": (
        "password_hash",
        lambda c: firebase.password_hash(
            c.text, text(c.beside("salt"), "salt"), c.reading.hash_config
        ),
    ),
    "keycloak_credentials": ("password_hash", _keycloak_credentials),
    "hasher": ("", _hasher),
    "second_factor": ("", _second_factor),
    "created_at": (
        "created_at",
        lambda c: cell_values.parse_past_time(c.value, c.column, c.reading.dates),
    ),
    "details": (
        "details",
        lambda c: self_service.valid_details(cell_values.json_object(c.value, c.column)),
    ),
    "former_password": ("former_password", _plainly(flag)),
    "invited": ("invited", _plainly(flag)),
    "language": ("language", _language),
    "consents": ("consents", _consents),
    "data": ("data", _data),
    "orgs": (
        "orgs",
        lambda c: org_memberships.validate(cell_values.json_object(c.value, c.column)),
    ),
    "factors": (
        "factors",
        lambda c: mfa_methods.validate(cell_values.json_object(c.value, c.column)),
    ),
    "identities": (
        "identities",
        lambda c: identities.read(cell_values.json_object(c.value, c.column), c.remarks),
    ),
    "firebase_identity": (
        "identities",
        lambda c: identities.from_provider(c.column.partition("_")[0], c.text, c.remarks),
    ),
    "profile": ("details", _profile),
    **{part: ("details", _name(part)) for part in ("name", "given_name", "family_name")},
}
