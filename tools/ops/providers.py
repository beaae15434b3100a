"""`providers ...`: other places where users can sign in. A change needs no deployment."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from chalicelib.auth import outbound
from chalicelib.auth.providers import discovery, oidc
from chalicelib.auth.providers.config import PRESETS, SECONDS, Provider
from chalicelib.auth.settings import is_secure_url
from chalicelib.auth.store.secrets import Document

from ..project import ToolError
from .checks import Finding
from .stage import Stage
from .terminal import read_secret

Json = dict[str, Any]


def add(
    stage: Stage,
    name: str,
    client_id: str,
    issuer: str | None,
    label: str | None,
    trust_email: bool,
    team_id: str = "",
    key_id: str = "",
) -> Json:
    if not re.fullmatch("[a-z0-9][a-z0-9_-]{0,31}", name):
        raise ToolError("A provider's name is 1 to 32 small letters, digits, - or _.")
    usual_label, usual_issuer = PRESETS.get(name, (name.title(), ""))
    issuer, label = issuer or usual_issuer, label or usual_label
    if not is_secure_url(issuer) or re.search(r"[?#\s]", issuer):
        raise ToolError("--issuer must be an https URL with no query, or an http one on loopback.")
    if not (label.isprintable() and len(label) <= 64 and client_id.strip()):
        raise ToolError("--label is up to 64 printable characters, and --client-id is not empty.")
    if not stage.settings.api_url:
        raise ToolError(
            "Set AUTH_API_URL in .chalice/config.json and deploy: the callback needs it."
        )
    if (name == "apple") != bool(team_id and key_id):
        raise ToolError("apple, and no other provider, takes --team-id and --key-id.")

    secret = read_secret("Client secret", many_lines=name == "apple")
    issuer = issuer.rstrip("/") if name in PRESETS else issuer
    provider = Provider(
        name, label, issuer, client_id.strip(), secret, trust_email, team_id, key_id
    )
    if name == "apple":
        try:
            oidc.apples_secret(provider)
        except Exception:
            raise ToolError("Standard input must have the whole .p8 file from Apple.") from None
    stored = {field: value for field, value in asdict(provider).items() if field != "name"}
    _document(stage).update(lambda entries: entries.update({name: stored}))
    return _shown(stage, provider)


def list_all(stage: Stage) -> Json:
    return {"providers": [_shown(stage, one) for one in _all(stage)]}


def remove(stage: Stage, name: str) -> Json:
    """Accounts keep their identities, which work again if the issuer is added back."""

    def change(entries: Json) -> None:
        if entries.pop(name, None) is None:
            raise ToolError(f"There is no provider {name} in stage {stage.name}.")

    _document(stage).update(change)
    return {"removed": name}


def providers(stage: Stage) -> Iterator[Finding]:
    """For `doctor`. Whether the client secret is right shows only in a real sign-in."""
    for provider in _all(stage):
        try:
            if provider.name == "github":
                outbound.call(f"{provider.issuer}/login/oauth/authorize", SECONDS)
            elif not discovery.keys(provider, None):
                raise outbound.Unreachable("it publishes no signing key")
        except outbound.Unreachable as error:
            fix = f"Check that its issuer is exactly {provider.issuer}, and add it again if not."
            yield Finding(f"The provider {provider.name} cannot be used: {error}.", fix)
        if not stage.settings.api_url:
            yield Finding(f"{provider.name} has no callback URL.", "Set AUTH_API_URL.")


def _all(stage: Stage) -> list[Provider]:
    return [Provider(name, **stored) for name, stored in _document(stage).read().items()]


def _document(stage: Stage) -> Document:
    return Document(stage.settings.namespace, "providers")


def _shown(stage: Stage, provider: Provider) -> Json:
    fields = {name: getattr(provider, name) for name in ("name", "label", "issuer", "client_id")}
    callback = provider.callback(stage.settings.api_url)
    return fields | {"trust_email": provider.trust_email, "callback_url": callback}
