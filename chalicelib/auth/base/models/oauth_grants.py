"""The OAuth grants that a user has given to third-party clients. See store/oauth_grants.py."""

from dataclasses import dataclass, field

from ..settings import DAY

IDLE_SECONDS = 90 * DAY


@dataclass
class TokenFamily:
    """A refresh token and its rotated successors. A client has one family for each device."""

    scopes: list[str]
    amr: list[str]  # of the session that consented
    auth_time: int
    last_used_at: float
    key: str = ""  # the thumbprint of the DPoP key that the tokens are bound to
    # Refresh token rotation, as in `Session`.
    generation: int = 0
    grace_until: float = 0
    rotate_after: float = 0
    retry_digest: str = ""
    session_id: str = ""  # of the session that consented. Empty if an older version stored it.

    def was_allowed_by(self, session_id: str, signed_in_at: float) -> bool:
        if self.session_id:
            return self.session_id == session_id
        return self.auth_time == int(signed_in_at)


@dataclass
class OAuthGrant:
    """A user's consent for one OAuth client, at one host, to use one resource."""

    client: str  # a digest of the client id, which may be long
    name: str
    host: str
    resource: str
    scopes: list[str]
    created_at: float
    key_epoch: int
    # The token families, by the `sid` claim of their access tokens.
    chains: dict[str, TokenFamily] = field(default_factory=dict)

    @property
    def last_used_at(self) -> float:
        return max(family.last_used_at for family in self.chains.values())

    def __str__(self) -> str:
        return f"{self.host} · {self.name}"  # the host first, since the name may imitate a host


Grants = dict[str, OAuthGrant]  # by id


def grant_with_family(grants: Grants, family_id: str) -> OAuthGrant | None:
    return next((grant for grant in grants.values() if family_id in grant.chains), None)


def unexpired(grants: Grants, now: float, key_epoch: int) -> Grants:
    for grant in grants.values():
        grant.chains = {
            family_id: family
            for family_id, family in grant.chains.items()
            if now < family.last_used_at + IDLE_SECONDS
        }
    return {
        id_: grant for id_, grant in grants.items() if grant.chains and grant.key_epoch >= key_epoch
    }
