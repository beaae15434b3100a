"""PyJWT, less one check that another makes redundant, and that takes an eighth of an authorization.

It compares each character of a token with base64url's alphabet, and then checks that the token
encodes back to itself. The second implies the first. If PyJWT renames the method, its own is used.
"""

import jwt
from jwt.utils import base64url_decode, base64url_encode


class _Jws(jwt.PyJWS):
    @staticmethod
    def _decode_base64url_segment(segment: bytes, name: str) -> bytes:
        decoded = base64url_decode(segment)
        if base64url_encode(decoded) != segment:
            raise jwt.DecodeError(f"Invalid {name}")
        return decoded


_decoder = jwt.PyJWT()
_decoder._jws = _Jws()
decode = _decoder.decode
