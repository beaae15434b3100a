"""Linked identities (users' accounts at identity providers), as each system exports them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.account import Account, Identity
from chalicelib.auth.features.providers.account_linking import MAX_IDENTITIES
from chalicelib.auth.features.providers.provider_api import PRESETS

from . import cell_values

LEFT_OUT = "also signed in with a provider that is not brought over. They can connect it again"
# Firebase's, Auth0's and Cognito's names for the providers whose subject ids we can reuse.
PROVIDER_NAMES = {
    **dict.fromkeys(["google.com", "google-oauth2", "Google", "google"], "google"),
    **dict.fromkeys(["apple.com", "apple", "SignInWithApple"], "apple"),
    **dict.fromkeys(["github.com", "github"], "github"),
}
NOT_PROVIDERS = "password", "phone", "auth0", "email", "sms"

IdentityList = list[dict[str, Any]]


def export(account: Account) -> IdentityList:
    return merged(map(asdict, account.identities.values()))


def read(entries: Any, remarks: set[str]) -> IdentityList:
    try:
        return [identity for entry in entries for identity in _read(entry, remarks)]
    except (AttributeError, KeyError, TypeError):
        raise InvalidRequest("The identities are not in a form that we know.") from None


def _read(entry: dict[str, Any], remarks: set[str]) -> IdentityList:
    if "subject" in entry:  # our own
        identity = Identity(**entry)
        if not (
            identity.provider + identity.issuer + identity.subject + (identity.email or "")
        ).isprintable():
            raise TypeError
        return [entry] if 0 <= identity.created_at < 2**33 else []
    source_name = entry.get("providerId") or entry.get("providerType") or entry["provider"]
    return from_provider(
        source_name, entry.get("rawId") or entry.get("userId") or entry.get("user_id"), remarks
    )


def from_provider(source_name: str, subject: object, remarks: set[str]) -> IdentityList:
    if not subject or source_name in NOT_PROVIDERS:
        return []
    # A spreadsheet rounds Google's 21 digits.
    if source_name not in PROVIDER_NAMES or not str(subject).replace(".", "").isalnum():
        remarks.add(LEFT_OUT)
        return []
    return [
        asdict(
            Identity(
                PROVIDER_NAMES[source_name],
                PRESETS[PROVIDER_NAMES[source_name]][1],
                str(subject),
                None,
                0,
            )
        )
    ]


def note_supabase_providers(metadata: Any, remarks: set[str]) -> None:
    """Supabase's users table names the providers, but another table has the subject ids."""
    with suppress(AttributeError, InvalidRequest, TypeError):
        app_metadata = cell_values.json_object(metadata, "raw_app_meta_data")
        if set(app_metadata.get("providers") or [app_metadata.get("provider")]) - {
            None,
            *NOT_PROVIDERS,
        }:
            remarks.add(LEFT_OUT)


def merged(entries: Iterable[dict[str, Any]]) -> IdentityList:
    unique = {Identity(**identity).id: identity for identity in entries}
    if len(unique) > MAX_IDENTITIES:
        raise InvalidRequest(f"An account can have {MAX_IDENTITIES} identities.")
    return [unique[id_] for id_ in sorted(unique)]


def apply_to(account: Account, entries: IdentityList) -> None:
    account.identities = {
        identity.id: identity for identity in (Identity(**entry) for entry in entries)
    }
