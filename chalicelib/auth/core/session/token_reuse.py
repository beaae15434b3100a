"""The response to refresh token reuse, which means that a session was copied (RFC 9700, 4.14.2).

The session ends. So does whatever it could have left behind to outlive it: the OAuth grants that it
allowed, and the user's pending invitations for an admin or owner. It is all one transaction.
"""

from typing import TYPE_CHECKING

from ...base.invalidation import SecurityEvent
from ...base.models.account import Account, Priority
from ...store.table import Write
from ..services import Services

if TYPE_CHECKING:
    from ...base.models.oauth_grants import Grants

# After this many write conflicts, all of the user's grants end. That write has no condition, so a
# thief cannot keep the session alive by refreshing a grant in a loop.
MAX_SELECTIVE_ATTEMPTS = 3


class SessionRevocation:
    """One request's attempts to end a copied session."""

    def __init__(self, services: Services, session_id: str, key_epoch: int) -> None:
        self._services, self._session_id, self._key_epoch = services, session_id, key_epoch
        self._attempts = 0

    def apply(self, account: Account) -> list[Write]:
        """Call inside the account's update, and commit the returned writes with it."""
        session = account.sessions.pop(self._session_id)
        account.revoke_for(SecurityEvent.TOKEN_REUSE)
        self._attempts += 1
        if self._attempts > MAX_SELECTIVE_ATTEMPTS:
            account.end_grants()
        # An OpenID client's session cannot have allowed a grant.
        if not account.grant_mark or session.oauth_client:
            return []

        def remove_token_families(grants: "Grants") -> None:
            for grant in grants.values():
                grant.chains = {
                    family_id: family
                    for family_id, family in grant.chains.items()
                    if not family.was_allowed_by(self._session_id, session.signed_in_at)
                }

        store = self._services.grants
        lock = store.lock(account.id, Priority.REVOKE_ALL)
        _, writes = store.plan(lock, account, self._key_epoch, remove_token_families)
        return writes
