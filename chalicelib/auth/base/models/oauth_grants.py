"""What a user has allowed other people's apps. store/oauth_grants.py says how it is kept."""

from dataclasses import dataclass, field

from ..settings import DAY

IDLE_SECONDS = 90 * DAY


@dataclass
class TokenFamily:
    """One refresh token and its successors. An app has one for each device that it is on."""

    scopes: list[str]
    amr: list[str]  # of the session that agreed
    auth_time: int
    last_used_at: float
    key: str = ""  # the thumbprint of the DPoP key that it is bound to
    # As in `Session`.
    generation: int = 0
    grace_until: float = 0
    rotate_after: float = 0
    retry_digest: str = ""
    session_id: str = ""  # of the session that agreed. Empty if an older version wrote the item.

    def was_allowed_by(self, session_id: str, signed_in_at: float) -> bool:
        if self.session_id:
            return self.session_id == session_id
        return self.auth_time == int(signed_in_at)


@dataclass
class OAuthGrant:
    """One app, at one host, for one resource."""

    client: str  # a digest, since an id may be long
    name: str
    host: str
    resource: str
    scopes: list[str]
    created_at: float
    key_epoch: int
    chains: dict[str, TokenFamily] = field(
        default_factory=dict
    )  # by the `sid` of its access tokens

    @property
    def last_used_at(self) -> float:
        return max(one.last_used_at for one in self.chains.values())

    def __str__(self) -> str:
        return f"{self.host} · {self.name}"  # the host first, since the name may imitate one


Grants = dict[str, OAuthGrant]  # by id


def grant_with_family(grants: Grants, chain_id: str) -> OAuthGrant | None:
    return next((one for one in grants.values() if chain_id in one.chains), None)


def unexpired(grants: Grants, now: float, key_epoch: int) -> Grants:
    for one in grants.values():
        one.chains = {k: x for k, x in one.chains.items() if now < x.last_used_at + IDLE_SECONDS}
    return {id_: one for id_, one in grants.items() if one.chains and one.key_epoch >= key_epoch}
