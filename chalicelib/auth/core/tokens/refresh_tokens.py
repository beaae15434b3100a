"""The refresh token's format: `rt1.USER.GENERATION.SEED.MAC`. Clients must treat it as opaque.

It supports refresh token rotation with reuse detection (RFC 9700), which exposes a stolen token.

The seed is 256 random bits. It is fixed for the session and never stored: the session's id is its
digest. The HMAC, with a key from Secrets Manager, proves that we issued this generation. So with
only one counter in the table, a rotated token is recognised however old it is, a forged token
cannot end a session, and a retry can be given the same next token.
"""

import re
from dataclasses import dataclass, field

from ...base import crypto
from ...base.models.signing_keys import KeySet

_TOKEN_PATTERN = rf"(rt1\.({crypto.ID})\.([0-9]{{1,12}})\.({crypto.SECRET}))\.({crypto.SECRET})"


@dataclass(frozen=True)
class RefreshToken:
    user_id: str
    generation: int
    seed: str = field(repr=False)

    @property
    def session_id(self) -> str:
        return crypto.short_digest(self.seed)

    def encode(self, key_set: KeySet) -> str:
        body = f"rt1.{self.user_id}.{self.generation}.{self.seed}"
        return f"{body}.{crypto.mac(key_set.refresh_key, body)}"

    def fingerprint(self, key_set: KeySet) -> str:
        """The session's fingerprint: the same at every refresh, and stored nowhere."""
        return crypto.mac(key_set.refresh_key, f"proof.{self.seed}")


def decode(key_set: KeySet, unverified: str | None) -> RefreshToken | None:
    """Returns the token if its MAC is valid, and otherwise None."""
    match = re.fullmatch(_TOKEN_PATTERN, unverified or "")
    if match is None:
        return None
    body, user_id, generation, seed, mac = match.groups()
    if not crypto.constant_time_equal(mac, crypto.mac(key_set.refresh_key, body)):
        return None
    return RefreshToken(user_id, int(generation), seed)
