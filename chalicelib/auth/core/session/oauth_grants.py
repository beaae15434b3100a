"""Listing and revoking the OAuth grants that a user has given to third-party clients."""

from typing import Any

from ...base import security_log
from ...base.errors import NotFound
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority
from ...base.models.oauth_grants import Grants
from ...base.text.timestamps import timestamp
from ..services import Services


def list_grants(services: Services, account: Account) -> list[dict[str, Any]]:
    """The most recently used first. A use is a sign-in or a refresh."""
    grants = services.grants.list_for(account, services.signing_keys.get().epoch)
    return [
        {"id": grant_id, "name": grant.name, "host": grant.host, "scopes": grant.scopes}
        | {"created_at": timestamp(grant.created_at), "last_used_at": timestamp(grant.last_used_at)}
        for grant_id, grant in sorted(grants.items(), key=lambda item: -item[1].last_used_at)
    ]


def revoke_grant(services: Services, account: Account, grant_id: str) -> None:
    def remove(grants: Grants) -> None:
        if grants.pop(grant_id, None) is None:
            raise NotFound(msg("error.no_such_grant"))

    services.grants.change(account, services.signing_keys.get().epoch, remove, Priority.REVOKE_ALL)
    security_log.emit("grant_ended", user=account.id, grant=grant_id)
