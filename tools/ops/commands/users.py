"""`users ...`. A user is named by email address or by id."""

import json
import re
from typing import Any

from chalicelib.auth import admin
from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.base.i18n.messages import in_english
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.core.account import account_summary, admin_actions, audit_log, self_service
from chalicelib.auth.core.email import email_queue
from chalicelib.auth.core.signup import registration
from chalicelib.auth.core.tokens import email_links
from chalicelib.auth.features.orgs import audit_log as org_audit_log
from chalicelib.auth.features.passwords import change_and_reset, hashing
from chalicelib.auth.features.providers import sso_domains
from chalicelib.auth.store.accounts import DAMAGED

from ...project import ToolError
from .. import progress
from ..importer.columns.consents import validate as validate_consents
from ..stage import Stage
from ..table_access import damaged_items, scans
from ..table_access.lookup import find_user
from ..terminal import confirm, explain, print_status, read_password

Json = dict[str, Any]


def create(
    stage: Stage,
    email: str,
    scopes: list[str],
    verified: bool,
    no_password: bool,
    details: str = "{}",
    language: str | None = None,
    data: str = "{}",
    consents: str = "{}",
) -> Json:
    services = stage.app_services
    account = Account.new(email_addresses.normalize_deliverable(email), None)
    account.scopes = admin.valid_scopes(scopes)
    account.email_verified = verified
    account.details = _json_object(details)
    account.data = _json_object(data, "data")
    account.consents = validate_consents(_json_object(consents, "consents"))
    account.language = language and self_service.valid_language(services, language)
    if not no_password:
        password = read_password()
        change_and_reset.check_new_password(services, password, account.email)
        account.password_hash = hashing.hash_password(password)
    registration.create(services, account)
    # A user with no password will get a reset link, which also verifies the email address.
    if not (verified or no_password or account.sso_provider):
        email_queue.notify(services, "verify", account.email)
    return _summary(account)


def invite(stage: Stage, email: str, details: str, language: str | None) -> Json:
    account = admin_actions.invite(stage.app_services, email, _json_object(details), language)
    return _summary(account) | {"link_lasts_seconds": email_links.LIFETIME_SECONDS["invite"]}


def show(stage: Stage, user: str) -> Json:
    account = find_user(stage, user)
    damaged_items.read(f"The account {user}", lambda: damaged_items.check_field_types(account))
    what = f"An organisation or membership of {account.id}, or its OAuth grants,"
    return damaged_items.read(what, lambda: account_summary.full_details(stage.services, account))


def history(stage: Stage, user: str) -> Json:
    """Accepts an id without looking it up, so that a deleted account's audit log can be read."""
    user_id = user if re.fullmatch(crypto.ID, user) else find_user(stage, user).id
    pages = audit_log.iter_pages(stage.services, user_id, for_its_owner=False)
    events = (event for page, _ in pages for event in page)
    tracked = progress.track(events, "Reading the audit log", "events")
    return {"events": damaged_items.read(f"The audit log of {user_id}", lambda: list(tracked))}


def list_all(stage: Stage, scope: str | None) -> Json:
    report = damaged_items.Report()
    everyone = scans.accounts(stage.services.table, report)
    chosen = [_summary(account) for account in everyone if scope in (None, *account.scopes)]
    return {"users": sorted(chosen, key=lambda user: user["email"])} | report.result()


def disable(stage: Stage, user: str) -> Json:
    return _recovery_summary(stage, admin.disable(stage.services, find_user(stage, user).id))


def enable(stage: Stage, user: str) -> Json:
    return _summary(admin.enable(stage.services, find_user(stage, user).id))


def grant(stage: Stage, user: str, scopes: list[str]) -> Json:
    return _summary(admin.change_scopes(stage.services, find_user(stage, user).id, grant=scopes))


def remove_scopes(stage: Stage, user: str, scopes: list[str]) -> Json:
    account = find_user(stage, user)
    # A misspelt scope would otherwise look like a success and leave the real one in place.
    if absent := sorted(set(scopes) - set(account.scopes)):
        current_scopes = " ".join(account.scopes) or "none"
        raise ToolError(f"{account.email} has no scope {absent[0]}. Its scopes: {current_scopes}.")
    return _summary(admin.change_scopes(stage.services, account.id, remove=scopes))


def set_details(stage: Stage, user: str, details: str) -> Json:
    account = admin.set_details(stage.services, find_user(stage, user).id, _json_object(details))
    return _summary(account) | {"details": account.details}


def set_data(stage: Stage, user: str, data: str) -> Json:
    account = admin.set_data(stage.services, find_user(stage, user).id, _json_object(data, "data"))
    return _summary(account) | {"data": account.data}


def set_language(stage: Stage, user: str, language: str) -> Json:
    account = admin.set_language(stage.services, find_user(stage, user).id, language)
    return _summary(account) | {"language": account.language}


def end_sessions(stage: Stage, user: str) -> Json:
    return _summary(admin.end_sessions(stage.services, find_user(stage, user).id))


def send_reset(stage: Stage, user: str) -> Json:
    account = find_user(stage, user)
    if account.disabled:
        raise ToolError(f"{account.email} is disabled and would get no link. Enable it first.")
    if name := account.sso_provider and sso_domains.enforced_provider(stage.services, account):
        raise ToolError(f"{account.email} signs in only through {name}, so can have no password.")
    admin_actions.send_reset(stage.services, account.id)
    return {
        "queued_for": account.email,
        "link_lasts_seconds": email_links.LIFETIME_SECONDS["reset"],
    }


def set_email(stage: Stage, user: str, email: str, yes: bool) -> Json:
    address = email_addresses.normalize_deliverable(email)
    account = _find_and_confirm(stage, user, f"hands the account to whoever reads {address}", yes)
    return _summary(admin.set_email(_services_with_hooks_if_possible(stage), account.id, address))


def revoke_credentials(stage: Stage, user: str, yes: bool) -> Json:
    account = _find_and_confirm(stage, user, "removes everything that opens the account", yes)
    result = _recovery_summary(stage, admin.revoke_credentials(stage.services, account.id))
    # The credentials are gone, so a failure to list must not look like a failure to revoke.
    try:
        access_given = org_audit_log.access_given_by(stage.services, account.id)
    except (Unavailable, *DAMAGED) as error:
        problem = f"Revoked, but whom the account invited could not be listed: {explain(error)}"
        return result | {"ok": False, "problems": [{"user": account.id, "problem": problem}]}
    if any(row["current_role"] for rows in access_given.values() for row in rows):
        print_status(
            "People whom this account invited or promoted are still members. Check each of them."
        )
    return result | access_given


def reset_mfa(stage: Stage, user: str, yes: bool) -> Json:
    account = _find_and_confirm(stage, user, "leaves the account with no second factor", yes)
    return _recovery_summary(stage, admin.reset_mfa(stage.services, account.id))


def delete(stage: Stage, user: str, yes: bool) -> Json:
    account = _find_and_confirm(stage, user, "deletes the account for good", yes)
    self_service.delete(stage.app_services, account)
    return {"deleted": {"id": account.id, "email": account.email}}


def _recovery_summary(stage: Stage, account: Account) -> Json:
    methods = _remaining_sign_in_methods(stage, account)
    if account.disabled:
        return _summary(account) | {"still_opens": [], "opens_once_enabled": methods}
    return _summary(account) | {"still_opens": methods}


def _remaining_sign_in_methods(stage: Stage, account: Account) -> list[str]:
    """The account's credentials, then the methods that need only control of its email address."""
    methods = list(map(in_english, account.credential_labels()))
    email_owner_at = f"whoever has {account.email} at"
    try:
        providers = stage.services.providers.get()
    except Unavailable:  # the change is made, so this must not look like its failure
        providers = {}
        methods.append(f"{email_owner_at} a trusted provider, if any: the list could not be read")
    if name := sso_domains.find_enforced_provider(providers, account.email):
        blocked = {"the password", *map(str, account.passkeys.values())}
        blocked |= {
            str(identity) for identity in account.identities.values() if identity.provider != name
        }
        return [
            *(method for method in methods if method not in blocked),
            f"{email_owner_at} {name}",
        ]
    if stage.settings.mail_from:
        methods.append(f"mail to {account.email}")
    for name, provider in providers.items():
        domains = provider.get("domains") or [email_addresses.domain(account.email)]
        if provider.get("trust_email") and email_addresses.domain(account.email) in domains:
            methods.append(f"{email_owner_at} {name}")
    return methods


def _services_with_hooks_if_possible(stage: Stage) -> Services:
    """Account recovery must work even if app.py is broken."""
    try:
        return stage.app_services
    except Exception as error:
        print_status(f"app.py cannot be loaded, so its hooks are not run: {explain(error)}")
        return stage.services


def _json_object(text: str, name: str = "details") -> Json:
    try:
        return self_service.valid_details(json.loads(text), name)
    except (RecursionError, ValueError):
        raise ToolError(
            f"""The {name} must be a JSON object, like '{{"name": "Ada"}}'."""
        ) from None


def _find_and_confirm(stage: Stage, user: str, effect: str, yes: bool) -> Account:
    account = find_user(stage, user)
    confirm(f"{account.email} in stage {stage.name}: this {effect}.", yes)
    return account


def _summary(account: Account) -> Json:
    return account_summary.summary(account) | {"password": hashing.state_of(account)}
