"""Issuing and verifying tokens: access JWTs, refresh tokens, DPoP proofs and email links."""
