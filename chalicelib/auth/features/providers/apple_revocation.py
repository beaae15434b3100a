"""Telling Apple that an account, or its connection, has gone. Its store's rules ask for that.

The token that this takes is the only one of any provider's that we keep. It is sealed as a seed is,
and is in no export.
"""

from collections.abc import Iterable
from dataclasses import replace

from ...base import http_client, security_log
from ...base.errors import AuthError
from ...base.models.account import Account, Identity
from ...core.protection import encryption
from ...core.services import Services
from . import oidc_client
from .code_flow import require_provider
from .provider_api import TIMEOUT_SECONDS, ProviderUser

MAX_TOKEN_LENGTH = 512  # an account is one item


def encrypt_token(services: Services, user_id: str, person: ProviderUser) -> list[str] | None:
    """For `Account.connect`."""
    if person.revocable is None or len(person.revocable[1]) > MAX_TOKEN_LENGTH:
        return None
    client_id, token = person.revocable
    return [client_id, encryption.encrypt(services, user_id, token.encode())]


def reencrypt_tokens(account: Account, keys: list[str]) -> None:
    for kept in account.revocable.values():
        kept[1] = encryption.reencrypt(keys, account.id, kept[1]) or kept[1]


def revoke(services: Services, account: Account, gone: Iterable[Identity]) -> None:
    """Afterwards. A failure is only logged: Apple being down must keep nobody from leaving."""
    for identity in (one for one in gone if one.id in account.revocable):
        client_id, kept = account.revocable[identity.id]
        try:
            provider = replace(require_provider(services, identity.provider), client_id=client_id)
            if provider.vendor.canonical_issuer(provider.issuer) != identity.issuer:
                raise http_client.Unreachable("its name is now another provider's")
            form = {"token": encryption.decrypt(services, account.id, kept).decode()}
            form |= {
                "token_type_hint": "refresh_token",
                **oidc_client.client_authentication(provider, {})[0],
            }
            status, _ = http_client.request(
                identity.issuer + provider.vendor.revokes_at, TIMEOUT_SECONDS, {}, form
            )
            if status != 200:
                raise http_client.Unreachable(f"it answered {status}")
        except AuthError as error:
            reason = f"its token was not revoked: {error}"
            security_log.emit(
                "provider_failed", user=account.id, reason=reason, provider=identity.provider
            )


def revoke_all(services: Services, account: Account) -> None:
    revoke(services, account, account.identities.values())
