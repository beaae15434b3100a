"""Firebase: a CSV file with no header, and hashes that need the project's parameters."""

import base64
import re
from pathlib import Path

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.features.passwords import imported_hashes
from chalicelib.auth.features.passwords.imported_hashes import firebase
from chalicelib.auth.features.passwords.imported_hashes.hash_formats import from_base64

from ...project import ToolError
from .columns import cell_values
from .file_formats import text_encoding

# From firebase-tools' accountExporter. Earlier versions end at the phone number.
_PROVIDERS = [
    f"{provider}_{part}"
    for provider in ("google", "facebook", "twitter", "github")
    for part in ("rawId", "email", "displayName", "photoUrl")
]
COLUMNS = [
    *("localId", "email", "emailVerified", "passwordHash", "salt", "displayName", "photoUrl"),
    *(*_PROVIDERS, "createdAt", "lastSignedInAt", "phoneNumber", "disabled", "customAttributes"),
]
# The console's names, and the Admin API's.
_PARAMETERS = {
    "base64_signer_key": "signerKey",
    "base64_salt_separator": "saltSeparator",
    "rounds": "rounds",
    "mem_cost": "memoryCost",
}


def is_row(cells: list[str]) -> bool:
    return len(cells) >= COLUMNS.index("disabled") and cell_values.is_flag(cells[2])


def cells_by_column(cells: list[str]) -> dict[str, str]:
    """Firebase quotes almost nothing, so a comma in a photo's URL shifts every later cell."""
    last = len(COLUMNS) - 1
    row = dict(zip(COLUMNS, cells[:last], strict=False))
    if not is_row(cells) or not row["createdAt"][:1].isdecimal():
        raise InvalidRequest("The cells are not where Firebase puts them. Export as JSON instead.")
    return row | {COLUMNS[last]: ",".join(cells[last:]).strip(",")}


def read_config(path: Path) -> firebase.Config:
    """Read JSON, or the block that the console shows. Errors never quote the secret values."""
    with text_encoding.open_text(path) as file:
        text = file.read()
    pairs = dict(re.findall(r"""(\w+)["']?\s*:\s*["']?([\w+/=-]+)""", text))
    try:
        parameters = {name: pairs.get(name) or pairs[other] for name, other in _PARAMETERS.items()}
        keys = {
            name: base64.b64encode(_bytes(value)).decode()
            for name, value in parameters.items()
            if "64" in name
        }
        rounds, cost = int(parameters["rounds"]), int(parameters["mem_cost"])
    except (KeyError, ValueError):
        raise ToolError(f"{path} must hold Firebase's {', '.join(_PARAMETERS)}.") from None
    affordable = 1 <= rounds <= firebase.MAX_ROUNDS and 1 <= cost < min(
        firebase.MAX_MEM_COST + 1, 16 * rounds
    )
    if pairs.get("algorithm", "SCRYPT") != "SCRYPT" or not affordable:
        raise ToolError(f"{path} must be for SCRYPT, with rounds and mem_cost of 1 to 16.")
    return {**keys, "rounds": rounds, "mem_cost": cost}


def password_hash(exported: str, salt: str, config: firebase.Config | None) -> str | None:
    if not exported:
        return None
    if exported == "UkVEQUNURUQ=":  # "REDACTED"
        raise ToolError(
            "Firebase left the hashes out, for want of the permission "
            "firebaseauth.configs.getHashConfig. Export again, or add --ignore password_hash."
        )
    if config is None:
        raise ToolError(
            "Firebase's hashes need its parameters: add --hash-config FILE, as docs/import/"
            "firebase.md says. Or import everyone with no password: --ignore password_hash."
        )
    try:
        digest, salt_bytes = _bytes(exported), _bytes(salt)
    except ValueError:
        digest = salt_bytes = b""
    if not salt_bytes or len(digest) != len(_bytes(config["base64_signer_key"])):
        raise InvalidRequest(f"passwordHash or salt is not whole. {imported_hashes.WAY_ON}")
    return imported_hashes.accept(firebase.stored_form(config, salt_bytes, digest))


def _bytes(text: str) -> bytes:
    return from_base64(text.replace("-", "+").replace("_", "/"))
