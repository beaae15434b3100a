"""A client's DPoP key, for the smoke test, the benchmarks and the fixtures."""

import time
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from jwt.algorithms import ECAlgorithm

from chalicelib.auth.base import crypto
from chalicelib.auth.core.tokens import dpop


class DpopKey:
    def __init__(self) -> None:
        self.private = ec.generate_private_key(ec.SECP256R1())
        self.jwk = ECAlgorithm.to_jwk(self.private.public_key(), as_dict=True)

    def proof(self, method: str, url: str, token: str | None = None, **changes: Any) -> str:
        claims = {"jti": crypto.new_id(), "htm": method, "htu": url, "iat": int(time.time())}
        claims |= {"ath": dpop.sha256_base64url(token)} if token else {}
        header = {"typ": dpop.TYPE, "jwk": self.jwk}
        return jwt.encode(claims | changes, self.private, dpop.ALGORITHM, header)
