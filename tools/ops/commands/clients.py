"""`clients ...`: the OAuth clients that sign users in through our OpenID Connect provider."""

import re
from collections.abc import Iterator
from typing import Any

from chalicelib.auth import admin
from chalicelib.auth.base import crypto
from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.features.openid.oauth_clients import REDIRECT_URI_RULES, is_valid_redirect_uri
from chalicelib.auth.store.secrets_manager import JsonSecret

from ...project import ToolError
from ..doctor_checks.stage_checks import Finding
from ..stage import Stage

Json = dict[str, Any]


def add(
    stage: Stage,
    client_id: str,
    redirect_uris: list[str],
    logout_uris: list[str],
    name: str | None,
    confidential: bool,
    bearer: bool,
    scopes: list[str] | None,
    unverified_email: bool = False,
    no_pkce: bool = False,
    third_party: bool = False,
) -> Json:
    if stage.settings.openid != "on":
        raise ToolError("Set AUTH_OPENID=on for this stage first, and deploy.")
    name = name or client_id
    if not re.fullmatch("[A-Za-z0-9][A-Za-z0-9._-]{0,63}", client_id):
        raise ToolError("A client's id is 1 to 64 letters, digits or any of . _ -")
    if len(name) > 64 or not name.isprintable():
        raise ToolError("--name is up to 64 printable characters.")
    if no_pkce and not confidential:
        raise ToolError("--no-pkce needs --confidential: only PKCE guards a public client's codes.")
    if third_party and (no_pkce or unverified_email or logout_uris):
        raise ToolError("--third-party goes with no --no-pkce, --unverified-email or --logout-uri.")
    for uri in [*redirect_uris, *logout_uris]:
        _check_redirect_uri(uri)
    secret = crypto.new_secret() if confidential else ""
    stored = {"name": name, "redirect_uris": redirect_uris, "logout_uris": logout_uris}
    entry: Json = stored | {"secret_digest": secret and crypto.digest(secret), "bearer": bearer}
    entry["scopes"] = scopes and admin.valid_scopes(scopes)
    entry["unverified_email"] = unverified_email
    if no_pkce:
        entry["no_pkce"] = True
    # Stored in the entry, so that an older version fails on it instead of trusting the client.
    if third_party:
        entry["third_party"] = True

    key_rotation.maintain(stage.services.key_store, id_tokens=True)
    _document(stage).update(lambda entries: entries.update({client_id: entry}))
    return _describe(stage, client_id, entry) | ({"client_secret": secret} if secret else {})


def list_all(stage: Stage) -> Json:
    return {"clients": [_describe(stage, *item) for item in _document(stage).read().items()]}


def remove(stage: Stage, client_id: str) -> Json:
    def change(entries: Json) -> None:
        if entries.pop(client_id, None) is None:
            raise ToolError(f"There is no client {client_id} in stage {stage.name}.")

    _document(stage).update(change)
    return {"removed": client_id}


def clients(stage: Stage) -> Iterator[Finding]:
    """For `doctor`."""
    stored = _document(stage).read() if stage.settings.openid == "on" else {}
    for client_id in (name for name, entry in stored.items() if "unverified_email" not in entry):
        yield Finding(
            f"The client {client_id} is told addresses that nobody has verified. If it finds its "
            "users by address, anyone can register one here and be that user there.",
            "Run `clients add` for it again, which gives a confidential one a new secret. Add "
            "--unverified-email only if it goes by sub, or checks email_verified.",
            "warning",
        )


def _check_redirect_uri(uri: str) -> None:
    if not is_valid_redirect_uri(uri):
        raise ToolError(f"{uri!r} must be {REDIRECT_URI_RULES}.")


def _document(stage: Stage) -> JsonSecret:
    return JsonSecret(stage.settings.namespace, "clients")


def _describe(stage: Stage, client_id: str, entry: Json) -> Json:
    public = {name: value for name, value in entry.items() if name != "secret_digest"}
    derived = {"confidential": bool(entry["secret_digest"]), "issuer": stage.settings.api_url}
    derived["unverified_email"] = entry.get("unverified_email", True)
    derived["no_pkce"] = entry.get("no_pkce", False)
    return {"client_id": client_id, **public, **derived}
