"""Convert Keycloak's `credentials` to a password hash in a standard format."""

import json
from typing import Any

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.features.passwords import imported_hashes
from chalicelib.auth.features.passwords.imported_hashes.hash_formats import from_base64, to_base64

_ARGON2_VERSIONS = {"1.3": 19, "1.0": 16}


def has_second_factor(credentials: Any) -> bool:
    kinds = [credential.get("type") for credential in credentials if isinstance(credential, dict)]
    return any(kind in ("otp", "totp", "hotp", "webauthn") for kind in kinds)


def password_hash(credentials: Any) -> str | None:
    try:
        passwords = [credential for credential in credentials if credential["type"] == "password"]
        if not passwords:
            return None
        [password] = passwords
        return imported_hashes.accept(_standard_format(password))
    except (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError):
        raise InvalidRequest(
            f"credentials is not one hash as `kc.sh export` writes it. {imported_hashes.WAY_ON}"
        ) from None


def _standard_format(password: dict[str, Any]) -> str:
    if "hashedSaltedValue" in password:  # before Keycloak 8
        secret, data = {"value": password["hashedSaltedValue"], "salt": password["salt"]}, password
    else:
        secret, data = json.loads(password["secretData"]), json.loads(password["credentialData"])
    algorithm, iterations = data["algorithm"], int(data["hashIterations"])
    if algorithm == "bcrypt":  # a common plug-in
        return str(secret["value"])
    if algorithm not in ("argon2", "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512"):
        raise InvalidRequest(f"We do not read Keycloak's plug-in hashes. {imported_hashes.WAY_ON}")
    ending = "$".join(to_base64(from_base64(secret[name])) for name in ("salt", "value"))
    if algorithm != "argon2":
        return f"${algorithm}${iterations}${ending}"
    parameters = {name: values[0] for name, values in data["additionalParameters"].items()}
    costs = f"m={parameters['memory']},t={iterations},p={parameters['parallelism']}"
    return (
        f"$argon2{parameters['type']}$v={_ARGON2_VERSIONS[parameters['version']]}${costs}${ending}"
    )
