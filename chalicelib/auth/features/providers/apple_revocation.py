"""Revokes Apple's refresh token (RFC 7009) when an account is deleted or Apple is unlinked.

The App Store's rules require this. It is the only provider token that we store. It is encrypted
like a TOTP seed, and is never part of a data export.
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

MAX_TOKEN_LENGTH = 512  # the whole account must fit in one DynamoDB item


def encrypt_token(
    services: Services, user_id: str, provider_user: ProviderUser
) -> list[str] | None:
    """Returns the client id and the encrypted token, for `Account.link_identity`."""
    if provider_user.revocable is None:
        return None
    client_id, token = provider_user.revocable
    if len(token) > MAX_TOKEN_LENGTH:
        return None
    return [client_id, encryption.encrypt(services, user_id, token.encode())]


def reencrypt_tokens(account: Account, keys: list[str]) -> None:
    for entry in account.revocable.values():
        _, encrypted = entry
        entry[1] = encryption.reencrypt(keys, account.id, encrypted) or encrypted


def revoke(services: Services, account: Account, removed: Iterable[Identity]) -> None:
    """Call this after the identities are removed.

    A failure is only logged, because an outage at Apple must not stop a user from leaving.
    """
    for identity in removed:
        if identity.id not in account.revocable:
            continue
        client_id, encrypted = account.revocable[identity.id]
        try:
            provider = replace(require_provider(services, identity.provider), client_id=client_id)
            if provider.vendor.canonical_issuer(provider.issuer) != identity.issuer:
                raise http_client.Unreachable("its name is now another provider's")
            form = {"token": encryption.decrypt(services, account.id, encrypted).decode()}
            client_fields, _ = oidc_client.client_authentication(provider, metadata={})
            form |= {"token_type_hint": "refresh_token", **client_fields}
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
