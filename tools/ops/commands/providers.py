"""`providers ...`: identity providers for social login and SSO. Changes need no deployment."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from chalicelib.auth.base import http_client
from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.settings import is_secure_url
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.features.providers import oidc_client, sso_domains, vendor_quirks
from chalicelib.auth.features.providers.provider_api import PRESETS, Provider
from chalicelib.auth.store.secrets_manager import JsonSecret

from ...project import ToolError
from ..doctor_checks import provider_checks
from ..doctor_checks.damage_checks import findings_of
from ..doctor_checks.stage_checks import Finding
from ..stage import Stage
from ..table_access import damaged_items, scans
from ..table_access.bulk_update import update_all_accounts
from ..terminal import print_status, read_secret

Json = dict[str, Any]
# Newer fields and their defaults. A field is stored only if it differs from its default. An older
# version then fails on just the provider that uses it, instead of ignoring its domains.
_NEWER_FIELD_DEFAULTS: Json = {"domains": [], "exclusive": False, "button": True}
_NEWER_FIELD_DEFAULTS |= {"email_claim": "email", "audiences": []}


def add(
    stage: Stage,
    name: str,
    client_id: str,
    issuer: str | None,
    label: str | None,
    trust_email: bool,
    team_id: str = "",
    key_id: str = "",
    domains: Sequence[str] = (),
    exclusive: bool = False,
    no_button: bool = False,
    email_claim: str = "email",
    audiences: Sequence[str] = (),
) -> Json:
    if not re.fullmatch("[a-z0-9][a-z0-9_-]{0,31}", name):
        raise ToolError("A provider's name is 1 to 32 small letters, digits, - or _.")
    default_label, default_issuer = PRESETS.get(name, (name.title(), ""))
    issuer = (issuer or "").removesuffix("/.well-known/openid-configuration")
    issuer, label = issuer or default_issuer, label or default_label
    if not is_secure_url(issuer) or re.search(r"[?#\s]", issuer):
        raise ToolError("--issuer must be an https URL with no query, or an http one on loopback.")
    if not (label.isprintable() and len(label) <= 64 and client_id.strip()):
        raise ToolError("--label is up to 64 printable characters, and --client-id is not empty.")
    if not stage.settings.api_url:
        raise ToolError(
            "Set AUTH_API_URL in .chalice/config.json and deploy: the callback needs it."
        )
    vendor = vendor_quirks.identify(name, issuer)
    if (vendor.id == "apple") != bool(team_id and key_id):
        raise ToolError("apple, and no other provider, takes --team-id and --key-id.")
    if not all(re.fullmatch(r"[!-~][ -~]{0,254}", value) for value in (email_claim, *audiences)):
        raise ToolError("--email-claim and each --audience are 1 to 255 ASCII characters.")
    if vendor.id == "github" and (email_claim != "email" or audiences):
        raise ToolError("GitHub has no ID token, so takes neither --email-claim nor --audience.")
    allowed_domains = sorted(set(map(_domain, domains)))
    _check_domains(vendor, issuer, allowed_domains, exclusive)

    secret = read_secret("Client secret", many_lines=vendor.id == "apple")
    issuer = issuer.rstrip("/") if vendor.id else issuer
    provider = Provider(
        name=name,
        label=label,
        issuer=issuer,
        client_id=client_id.strip(),
        secret=secret,
        trust_email=trust_email,
        team_id=team_id,
        key_id=key_id,
        domains=allowed_domains,
        exclusive=exclusive,
        button=not no_button,
        email_claim=email_claim,
        audiences=sorted(set(audiences)),
    )
    if vendor.id == "apple":
        try:
            oidc_client.apple_client_secret(provider)
        except Exception:
            raise ToolError("Standard input must have the whole .p8 file from Apple.") from None
    try:
        provider = provider_checks.validate_metadata(provider)
        notes = [*provider_checks.notes(provider, reached=True)]
    except http_client.Unreachable as error:  # Lambda may still be able to reach it
        notes = [f"It was not checked: {error}.", *provider_checks.notes(provider, reached=False)]
    stored = {
        k: v
        for k, v in asdict(provider).items()
        if k != "name" and v != _NEWER_FIELD_DEFAULTS.get(k)
    }

    def change(entries: Json) -> None:
        others = {k: v for k, v in entries.items() if k != name}
        for domain in allowed_domains if exclusive else []:
            if rival := sso_domains.find_enforced_provider(others, f"@{domain}"):
                raise ToolError(f"{rival} is already the exclusive provider of {domain}.")
        entries[name] = stored

    return _describe(stage, provider) | {"notes": notes} | _store(stage, change)


def _domain(text: str) -> str:
    try:
        if "@" not in text:
            return email_addresses.domain(email_addresses.normalize(f"a@{text.strip()}"))
    except InvalidRequest:
        pass
    raise ToolError(f"{text!r} is not a domain like example.com. Name each subdomain by itself.")


def _check_domains(
    vendor: vendor_quirks.Vendor, issuer: str, domains: list[str], exclusive: bool
) -> None:
    if exclusive and not domains:
        raise ToolError("--exclusive needs --domain, to say which addresses it is for.")
    if vendor.id == "google" and set(domains) & set(email_addresses.GMAIL):
        raise ToolError("For Google, --domain names a Workspace's domain, which Gmail's is not.")
    if exclusive and vendor.has_open_signup(issuer) and vendor.id != "google":
        tenant = " Give your own tenant's as --issuer." if vendor.id == "microsoft" else ""
        raise ToolError(f"{issuer} cannot be exclusive: anyone can have an account there.{tenant}")


def list_all(stage: Stage) -> Json:
    return {"providers": [_describe(stage, provider) for provider in _all(stage)]}


def remove(stage: Stage, name: str) -> Json:
    """Accounts keep their linked identities, which work again if the issuer is added back."""
    removed: list[object] = []
    # If the provider is already gone, still update the accounts, to finish an interrupted removal.
    is_gone = name not in _document(stage).read()
    result = _store(stage, lambda entries: removed.append(entries.pop(name, None)), always=is_gone)
    if not any(removed) and not result.get("accounts_changed"):
        raise ToolError(f"There is no provider {name} in stage {stage.name}.")
    if result.get("accounts_changed"):
        print_status(
            'Those who joined through it have no password. They get one by "Forgot password".'
        )
    return {"removed": name} | result


def _store(stage: Stage, change: Callable[[Json], object], always: bool = False) -> Json:
    """Change the providers. If SSO is or was enforced, update the accounts to match."""
    store = stage.services.key_store
    written: Json = {}
    key_set, _ = store.read_private()

    def change_and_remember(entries: Json) -> None:
        change(entries)
        written.clear()
        written.update(entries)  # an immediate read may not show this write

    def mark(account: Account) -> None:
        account.enforce_sso(sso_domains.find_enforced_provider(written, account.email) or "")

    _document(stage).update(change_and_remember)
    if has_enforced_sso := any(entry.get("exclusive") for entry in written.values()):
        sso_domains.set_enforced_sso_flag(store, True)
    elif not (always or (key_set and key_set.exclusive)):
        return {}
    result = update_all_accounts(stage.services, mark)
    if key_set and not has_enforced_sso:  # Last, so that the next run finishes an interrupted one.
        sso_domains.set_enforced_sso_flag(store, False)
    return {
        "ok": not result.problems,
        "accounts_changed": result.changed,
        "problems": result.problems,
    }


def providers(stage: Stage) -> Iterator[Finding]:
    """For `doctor`. Whether the client secret is right shows only in a real sign-in."""
    for provider in _all(stage):
        try:
            if (
                actual_issuer := provider_checks.validate_metadata(provider).issuer
            ) != provider.issuer:
                raise ToolError(f"Its issuer is {actual_issuer}, and not {provider.issuer}.")
        except http_client.Unreachable as error:
            fix = f"See whether {provider.issuer} is up, and can be reached from here."
            yield Finding(f"The provider {provider.name} cannot be used: {error}.", fix)
        except ToolError as error:
            fix = "Put that right, and run `providers add` for it again."
            yield Finding(f"The provider {provider.name} cannot be used. {error}", fix)
        if not stage.settings.api_url:
            yield Finding(f"{provider.name} has no callback URL.", "Set AUTH_API_URL.")
        if provider.exclusive and not stage.services.key_store.signing_keys().exclusive:
            yield Finding(
                f"{provider.name} is exclusive, but new addresses are not held to it.",
                "Run `providers add` for it again.",
            )
    stored = _document(stage).read()
    if any(entry.get("exclusive") for entry in stored.values()):
        report = damaged_items.Report()
        accounts = scans.accounts(stage.services.table, report)
        if count := sum(
            account.sso_provider
            != (sso_domains.find_enforced_provider(stored, account.email) or "")
            for account in accounts
        ):
            yield Finding(
                f"{count} accounts are marked otherwise than the exclusive providers say. After a "
                "rollback, one that lacks its mark could be opened in another way.",
                "Run `providers add` for an exclusive one again.",
                "warning",
            )
        yield from findings_of(report)


def _all(stage: Stage) -> list[Provider]:
    return [Provider(name, **stored) for name, stored in _document(stage).read().items()]


def _document(stage: Stage) -> JsonSecret:
    return JsonSecret(stage.settings.namespace, "providers")


def _describe(stage: Stage, provider: Provider) -> Json:
    fields = {name: getattr(provider, name) for name in ("name", "label", "issuer", "client_id")}
    callback = provider.callback(stage.settings.api_url)
    fields |= {name: getattr(provider, name) for name in ("trust_email", *_NEWER_FIELD_DEFAULTS)}
    return fields | {"callback_url": callback}
