"""The signing keys and other secrets in AWS Secrets Manager.

A write names the version that it replaces, and raises Conflict if that is no longer current. So a
scheduled key rotation can never undo an emergency replacement.
"""

import json
import re
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from typing import Any

from ..base import crypto
from ..base.errors import Unavailable
from ..base.models.signing_keys import Jwk, KeySet, PublicKeys, SigningKey, load_public_keys
from . import aws, format_versions
from .retry import Conflict, retry_on_conflict

# Everyone's first write has this version id, so that only one of them can succeed.
_FIRST_VERSION = "00000000-0000-4000-8000-000000000001"
_NO_KEYS = "This deployment has no signing key yet. Run `make deploy`."


class KeyStore:
    def __init__(self, namespace: str) -> None:
        self.private_name = f"{namespace}/signing-keys"
        self.public_name = f"{namespace}/public-keys"
        self.front_door_name = f"{namespace}/front-door"
        self._seed_key = JsonSecret(namespace, "seed-key")
        self._providers = JsonSecret(namespace, "providers")

    def signing_keys(self) -> KeySet:
        key_set, _ = self.read_private()
        if key_set is None:
            raise Unavailable(_NO_KEYS)
        return key_set

    def public_keys(self) -> PublicKeys:
        jwks, _ = self.read_public()
        if not jwks:
            raise Unavailable(_NO_KEYS)
        return load_public_keys(jwks)

    def front_door_key(self) -> str:
        """The secret header value by which CloudFront proves that a request came through it."""
        secret = aws.call("secretsmanager", "get_secret_value", SecretId=self.front_door_name)
        return str(secret["SecretString"])

    def seed_key(self) -> str:
        return self.seed_keys()[0]

    def seed_keys(self) -> list[str]:
        """The keys that encrypt TOTP seeds, newest first."""
        return _seed_keys(self._seed_key.read())

    def add_seed_key(self) -> list[str]:
        """Returns all the keys, since the very next read may not show this write."""
        keys = [crypto.new_secret()]

        def change(entries: dict[str, Any]) -> None:
            keys[1:] = [key for key in _seed_keys(entries) if key != keys[0]]
            entries["key"] = keys[0]
            entries["former"] = keys[1:]

        self._seed_key.update(change)
        return keys

    def create_missing_secrets(self) -> None:
        """An existing seed key is kept, since another would break every authenticator app."""
        self._seed_key.update(lambda entries: entries.setdefault("key", crypto.new_secret()))
        # Created even if empty, because AWS may answer AccessDenied for a secret that is missing.
        self._providers.update(lambda entries: None)

    def has_enforced_sso_provider(self) -> bool:
        return any(provider.get("exclusive") for provider in self._providers.read().values())

    def fields_to_preserve(self) -> dict[str, Any]:
        """The fields of the key set that outlast the replacement of every key."""
        exclusive = True  # the safe default, since it only makes a login check the providers
        with suppress(Exception):
            exclusive = self.signing_keys().exclusive
        with suppress(Exception):  # more reliable, as an intruder may have written the key set
            exclusive = self.has_enforced_sso_provider()
        return {"exclusive": exclusive}

    def read_private(self) -> tuple[KeySet | None, str | None]:
        """The key set and its version, or (None, None) before the first write."""
        data, version = _read(self.private_name)
        if data is None:
            return None, None
        keys = tuple(SigningKey(**fields) for fields in data["keys"])
        key_set = KeySet(
            keys=keys,
            refresh_key=data["refresh_key"],
            epoch=data["epoch"],
            revision=data["revision"],
            id_keys=data.get("id_keys", {}),
            exclusive=data.get("exclusive", False),
        )
        return key_set, version

    def read_public(self) -> tuple[list[Jwk], str | None]:
        data, version = _read(self.public_name)
        return (data["keys"] if data else []), version

    def write_private(self, key_set: KeySet, replaces: str | None) -> str:
        # Older versions ignore these two fields and drop them. `keys rotate` creates them again.
        fields = {
            name: value
            for name, value in asdict(key_set).items()
            if value or name not in ("id_keys", "exclusive")
        }
        return _write(self.private_name, fields, replaces)

    def publish(self, key_set: KeySet) -> None:
        """Copy the public keys to the secret that the authorizer reads."""
        data, version = _read(self.public_name)
        # A read can lag behind a write here, so `key_set` may hold keys that were withdrawn.
        if data and data["revision"] > key_set.revision:
            raise Conflict
        if data is None or data["keys"] != key_set.jwks():
            _write(self.public_name, _public_part(key_set), version)

    def overwrite(self, make: Callable[[int], KeySet]) -> KeySet:
        """Replace both secrets whatever they hold, since an intruder may have written them.

        `make` is given a number higher than any epoch or revision so far.
        """
        private, private_version = _fetch(self.private_name)
        public, public_version = _fetch(self.public_name)
        readable_numbers = re.findall(r'"(?:epoch|revision)":\s*([0-9]{1,18})', private + public)
        # The current time is higher than any number that can no longer be read.
        key_set = make(max([int(time.time()), *map(int, readable_numbers)]) + 1)
        self.write_private(key_set, private_version)
        _write(self.public_name, _public_part(key_set), public_version)
        return key_set


class JsonSecret:
    """A secret that holds a JSON object. No CloudFormation stack owns it: `make deploy` or authctl
    creates it when it is first needed.
    """

    NAMES = "clients", "hash-configs", "providers", "seed-key"
    # Older versions refuse an entry with an unknown field. They can work without these fields, so
    # these are stored apart from the entries, where older versions ignore and drop them.
    NOTES = "unverified_email", "button", "no_pkce", "audiences"

    def __init__(self, namespace: str, name: str) -> None:
        self.name = f"{namespace}/{name}"

    def read(self) -> dict[str, Any]:
        return _with_notes(_read(self.name)[0])

    def update(self, change: Callable[[dict[str, Any]], object]) -> None:
        def attempt() -> None:
            data, version = _read(self.name)
            entries = _with_notes(data)
            change(entries)
            if data is None:
                exists = {"ResourceExistsException"}
                try:
                    aws.call("secretsmanager", "create_secret", exists, Name=self.name)
                except aws.AwsError as error:
                    if error.aws_code not in exists:
                        raise
            if data is None or entries != _with_notes(data):
                _write(self.name, _split_notes(entries), version)

        retry_on_conflict(attempt)


def _seed_keys(entries: dict[str, Any]) -> list[str]:
    if not entries.get("key"):
        raise Unavailable("This deployment has no key for authenticator apps. Run `make deploy`.")
    return [entries["key"], *entries.get("former", [])]


def _with_notes(data: dict[str, Any] | None) -> dict[str, Any]:
    entries: dict[str, Any] = deepcopy(data["entries"]) if data else {}
    for name, notes in (data or {}).get("notes", {}).items():
        if name in entries:
            entries[name] |= notes
    return entries


def _split_notes(merged: dict[str, Any]) -> dict[str, Any]:
    entries, notes = deepcopy(merged), {}
    for name, entry in entries.items():
        fields = [field for field in JsonSecret.NOTES if isinstance(entry, dict) and field in entry]
        if fields:
            notes[name] = {field: entry.pop(field) for field in fields}
    return {"entries": entries} | ({"notes": notes} if notes else {})


def _public_part(key_set: KeySet) -> dict[str, Any]:
    return {"keys": key_set.jwks(), "revision": key_set.revision}


def _fetch(name: str) -> tuple[str, str | None]:
    not_found = {"ResourceNotFoundException"}
    try:
        secret = aws.call(
            "secretsmanager",
            "get_secret_value",
            not_found,
            SecretId=name,
            VersionStage="AWSCURRENT",
        )
    except aws.AwsError as error:
        if error.aws_code in not_found:
            return "", None
        raise
    return secret.get("SecretString", ""), secret["VersionId"]


def _read(name: str) -> tuple[dict[str, Any] | None, str | None]:
    text, version = _fetch(name)
    if version is None:
        return None, None
    try:
        data = dict(json.loads(text))
    except (TypeError, ValueError):
        raise Unavailable(f"The secret {name} does not hold a JSON object.") from None
    format_versions.check(name.rpartition("/")[2], data.get("format"))
    return data, version


def _write(name: str, data: dict[str, Any], replaces: str | None) -> str:
    version = str(uuid.uuid4()) if replaces else _FIRST_VERSION
    lost_race = {"ResourceExistsException", "InvalidParameterException"}
    try:
        aws.call(
            "secretsmanager",
            "put_secret_value",
            lost_race,
            SecretId=name,
            ClientRequestToken=version,
            SecretString=json.dumps({"format": format_versions.FIRST, **data}),
            VersionStages=["CANDIDATE" if replaces else "AWSCURRENT"],
        )
        if replaces:
            # This is the conditional step: it fails unless the label is still on `replaces`.
            aws.call(
                "secretsmanager",
                "update_secret_version_stage",
                lost_race,
                SecretId=name,
                VersionStage="AWSCURRENT",
                MoveToVersionId=version,
                RemoveFromVersionId=replaces,
            )
    except aws.AwsError as error:
        if error.aws_code in lost_race:
            raise Conflict from None
        raise
    return version
