"""`keys ...`: list, rotate and replace the JWT signing keys, and re-encrypt stored secrets.

No result ever contains a private key.
"""

import time
from typing import Any

from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.signing_keys import FRESH_SECONDS, KeySet
from chalicelib.auth.core.protection import encryption
from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.features.providers import apple_revocation, sso_domains
from chalicelib.auth.features.totp import authenticator
from chalicelib.auth.http.routes.token_response import timestamp
from chalicelib.auth.store.secrets_manager import JsonSecret

from ..stage import Stage
from ..table_access.bulk_update import update_all_accounts
from ..terminal import confirm


def list_all(stage: Stage) -> dict[str, Any]:
    store = stage.services.key_store
    return _describe(store.signing_keys(), {jwk["kid"] for jwk in store.read_public()[0]})


def rotate(stage: Stage) -> dict[str, Any]:
    stage.services.key_store.create_missing_secrets()  # for a stage that `make deploy` did not make
    if stage.settings.openid == "on":
        JsonSecret(stage.settings.namespace, "clients").update(lambda entries: None)
    key_set = key_rotation.maintain(
        stage.services.key_store, rotate_now=True, id_tokens=stage.settings.openid == "on"
    )
    if not key_set.exclusive and stage.services.key_store.has_enforced_sso_provider():
        sso_domains.set_enforced_sso_flag(stage.services.key_store, True)
    return _just_published(key_set)


def replace(stage: Stage, yes: bool) -> dict[str, Any]:
    confirm(f"This signs every user of stage {stage.name} out.", yes)
    key_set = key_rotation.replace_all(stage.services.key_store, stage.settings.openid == "on")
    return _just_published(key_set) | {"in_effect_by": timestamp(time.time() + FRESH_SECONDS)}


def reseal(stage: Stage) -> dict[str, Any]:
    """Re-encrypt under a new key. Each run adds a key, since the last may have leaked too."""
    keys = stage.services.key_store.add_seed_key()

    def fault_of(account: Account) -> str | None:
        if account.totp and not encryption.decrypt_with(keys, account.id, account.totp.seed):
            return "No key opens its authenticator app. Run `users reset-mfa` for it."
        return None

    def change(account: Account) -> None:
        authenticator.reencrypt_seeds(account, keys)
        apple_revocation.reencrypt_tokens(account, keys)

    result = update_all_accounts(stage.services, change, fault_of)
    return {"ok": not result.problems, "resealed": result.changed, "problems": result.problems}


def _just_published(key_set: KeySet) -> dict[str, Any]:
    """Describes what was written, because an immediate read from Secrets Manager may be stale."""
    return _describe(key_set, {key.kid for key in key_set.keys})


def _describe(key_set: KeySet, published: set[str]) -> dict[str, Any]:
    signer = key_set.keys.index(key_set.signer(time.time()))
    return {
        "keys": [
            {
                "kid": key.kid,
                "state": "retired" if index < signer else "next" if index > signer else "signing",
                "published": key.kid in published,
                "created_at": timestamp(key.created_at),
                "signs_from": timestamp(key.signs_from),
            }
            for index, key in enumerate(key_set.keys)
        ]
    }
