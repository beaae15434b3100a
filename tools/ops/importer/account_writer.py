"""Store imported users. Each is one transaction, so an interrupted run can be repeated."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from contextvars import copy_context
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

from chalicelib.auth import admin
from chalicelib.auth.app import restore
from chalicelib.auth.base.errors import CredentialTaken, EmailTaken, InvalidRequest, Unavailable
from chalicelib.auth.base.models.account import Account, Priority
from chalicelib.auth.base.security import staff_scopes
from chalicelib.auth.core.protection import encryption, enforced_sso
from chalicelib.auth.core.services import Services
from chalicelib.auth.core.signup import registration
from chalicelib.auth.store.accounts import DAMAGED

from ..table_access import damaged_items
from ..terminal import explain
from . import account_fields, source_systems
from .account_fields import Fields
from .columns import identities, mfa_methods
from .file_validation import Entry


@dataclass(frozen=True, slots=True)
class Outcome:
    counted_as: str  # created, existing, overwritten or failed
    problem: str | None = None
    differs_in: tuple[str, ...] = ()
    merged: bool = False
    withheld: tuple[str, ...] = ()


CREATED, EXISTING = Outcome("created"), Outcome("existing")


class Importer:
    def __init__(
        self, services: Services, source: source_systems.Source, dry_run: bool, overwrite: bool
    ) -> None:
        self._services, self._source = services, source
        self._dry_run, self._overwrite = dry_run, overwrite
        # An import does not count as a new verification of an email address.
        services.accounts.watcher = lambda before, after: None
        self._hook_running = threading.Lock()  # the app's hooks need not be thread-safe

    def import_batch(self, entries: list[Entry], pool: Executor) -> Iterator[Outcome]:
        store = self._services.accounts
        users = [entry.user for entry in entries if not entry.problem]
        owners, unreadable = self._owners([user["email"] for user in users])
        ids = {user.get("id") or owners.get(user["email"], "") for user in users}
        loaders = store.get_many(sorted(ids - {""}))

        def import_entry(entry: Entry) -> Outcome:
            if problem := entry.problem or unreadable.get(entry.user["email"]):
                return Outcome("failed", problem)
            owner = owners.get(entry.user["email"])
            user_id = entry.user.get("id", owner)
            if owner not in (None, user_id):
                return Outcome("failed", f"The address belongs to another account, {owner}.")
            try:
                stored = loaders[user_id]() if user_id in loaders else None
                stored_fields = (
                    account_fields.parse(
                        account_fields.export(stored),
                        account_fields.ParseOptions(source_systems.AUTHCTL),
                    )
                    if stored
                    else {}
                )
            except (*DAMAGED, InvalidRequest):
                stored, stored_fields, owner = None, {}, user_id
            except Unavailable:  # Overwriting would lose what a newer release has stored.
                newer = damaged_items.DamagedItem(f"The account {user_id}", is_other_format=True)
                return Outcome("failed", str(newer))
            try:
                return self._import_user(entry.user, owner, stored, stored_fields)
            except (CredentialTaken, EmailTaken, InvalidRequest) as error:
                return Outcome("failed", str(error))

        context = copy_context()  # carries the actor, for the audit log
        return pool.map(lambda entry: context.copy().run(import_entry, entry), entries)

    def _owners(self, addresses: list[str]) -> tuple[dict[str, str], dict[str, str]]:
        """By email address: its account's id, and the problem where that cannot be read."""
        store = self._services.accounts
        with suppress(damaged_items.DamagedItem):
            return damaged_items.read("An item of this batch", lambda: store.owners(addresses)), {}
        owners, problems = {}, {}
        for address in addresses:
            try:
                if owner := damaged_items.owner_of(store, address):
                    owners[address] = owner
            except damaged_items.DamagedItem as error:
                problems[address] = str(error)
        return owners, problems

    def _import_user(
        self, user: Fields, owner: str | None, stored: Account | None, stored_fields: Fields
    ) -> Outcome:
        if encrypted_seed := user.get("factors", {}).get("totp"):
            encrypted_seed = self._encrypted_for_this_stage(
                user.get("id", ""), encrypted_seed, stored
            )
            user = user | {"factors": user["factors"] | {"totp": encrypted_seed}}
        if stored is None and owner is None:
            return self._create(_account(user))
        if stored is None or (owner is None and stored.email == user["email"]):
            # Either the account or the item that reserves its email address is gone or unreadable.
            if not self._overwrite:
                return Outcome("failed", "The stored account is damaged. Add --overwrite.")
            saved = _account(stored_fields | user | {"id": user.get("id", owner)})
            withheld = restore.merge_with_present(saved, stored)[1] if stored else []
            return self._restore(saved, ("damaged",), withheld)
        if self._is_second_auth0_file(stored, user) and not self._overwrite:
            return self._merge(stored, user)
        saved = _account(stored_fields | user)
        differs = {
            name: stored_fields.get(name) != user[name]
            for name in account_fields.NAMES
            if name in user
        }
        differs["former_password"] = False  # a file can only clear it, with a hash
        # An MFA method that was added after the export is kept, and is not a difference.
        differs["factors"] = bool(restore.removed_mfa_methods(saved, stored))
        differs_in = tuple(name for name, is_different in differs.items() if is_different)
        if not (differs_in and self._overwrite):
            return Outcome("existing", differs_in=differs_in)
        target, withheld = restore.merge_with_present(saved, stored)
        if account_fields.export(target) == account_fields.export(stored):
            return Outcome("existing", differs_in=differs_in, withheld=tuple(withheld))
        return self._restore(saved, differs_in, withheld)

    @cached_property
    def _seed_keys(self) -> list[str]:
        return self._services.key_store.seed_keys()

    def _encrypted_for_this_stage(
        self, user_id: str, encrypted_seed: str, stored: Account | None
    ) -> str:
        """A file from before `keys reseal` has the same TOTP seed, encrypted with an older key."""
        seed = encryption.decrypt_with(self._seed_keys, user_id, encrypted_seed)
        if stored and stored.totp:
            is_same = seed == encryption.decrypt_with(self._seed_keys, stored.id, stored.totp.seed)
            return stored.totp.seed if is_same else encrypted_seed
        if reencrypted := encryption.reencrypt(self._seed_keys, user_id, encrypted_seed):
            return reencrypted
        raise InvalidRequest(
            "Its authenticator app belongs to another stage or id. Copy that stage's seed-key "
            "secret, or leave every user unprotected with --ignore factors."
        )

    def _create(self, account: Account) -> Outcome:
        staff_scopes.enforce_rules(None, account)
        if self._dry_run:
            return CREATED
        enforced_sso.mark_account(self._services, account)
        self._services.accounts.create(account, looked=True)
        try:
            with self._hook_running:
                registration.run_after_registration(self._services, account)
        except Exception as error:
            return Outcome("created", f"Created, but the app's hook failed: {explain(error)}")
        return CREATED

    def _is_second_auth0_file(self, stored: Account, user: Fields) -> bool:
        """Auth0 exports a password user in two files, which are merged.

        An account that only shares the email address, such as a Google user or one who registered
        here, must not get that password.
        """
        ids = stored.imported_id or "", user.get("imported_id", "auth0|")
        return self._source.name == "auth0" and all(
            imported_id.startswith("auth0|") for imported_id in ids
        )

    def _merge(self, stored: Account, user: Fields) -> Outcome:
        """Each file fills in what the other lacks. Nothing that has been set here is replaced."""

        def fill(account: Account) -> bool:
            before = account_fields.export(account)
            if account.password_hash is None and not account.password_changes:
                account.password_hash = user.get("password_hash")
            account.former_password &= account.password_hash is None
            if user.get("disabled"):
                admin.bar(account)
            if not (account.identities or account.last_login_at or account.password_changes):
                identities.apply_to(account, user.get("identities", []))
            account.details = account.details or user.get("details", {})
            account.language = account.language or user.get("language")
            account.created_at = user.get("created_at", account.created_at)
            account.email_verified |= user.get("email_verified", False)
            if self._source is source_systems.AUTH0:
                account.imported_id = user.get("imported_id", account.imported_id)
            return account_fields.export(account) != before

        if not fill(deepcopy(stored)):
            return EXISTING
        if not self._dry_run:
            self._services.accounts.update(stored, fill, priority=Priority.OPERATOR)
        return Outcome("existing", merged=True)

    def _restore(
        self, saved: Account, differs_in: tuple[str, ...], expected_withheld: list[str]
    ) -> Outcome:
        withheld = expected_withheld if self._dry_run else admin.restore(self._services, saved)
        return Outcome("overwritten", differs_in=differs_in, withheld=tuple(withheld))


def _account(user: Fields) -> Account:
    simple_fields = {
        name: value for name, value in user.items() if name not in ("factors", "identities", "orgs")
    }
    account = replace(Account.new(user["email"], None), **simple_fields)
    account.orgs = {org["id"]: "imported" for org in user.get("orgs", [])}  # see restore_orgs.py
    mfa_methods.apply_to(account, user.get("factors", {}))
    identities.apply_to(account, user.get("identities", []))
    account.provisional &= not account.email_verified
    account.former_password &= account.password_hash is None
    return account
