"""The checks on an authorization code, for both first-party and third-party clients.

Stops the use of a stolen, injected or replayed code. A code works once (RFC 6749, 4.1.2), and is
bound to its redirect URI, its PKCE challenge (RFC 7636) and any DPoP key (RFC 9449).
"""

import re
from collections.abc import Mapping
from typing import Any

from ...base import crypto
from ...core.services import Services
from ...core.tokens import dpop
from .oauth_clients import Client
from .oauth_protocol import OAuthError


class CodeReused(Exception):
    """The caller must revoke the tokens that were issued for the code."""


def verify_bindings(
    client: Client,
    code: Mapping[str, Any],
    params: Mapping[str, str],
    dpop_proof: dpop.VerifiedProof | None,
) -> None:
    if params.get("redirect_uri") not in (None, code["redirect_uri"]):
        raise OAuthError("invalid_grant", "redirect_uri is not the one that the code was sent to.")
    _check_pkce(client, code["code_challenge"], params.get("code_verifier"))
    if code["dpop_jkt"] not in (None, dpop_proof and dpop_proof.thumbprint):
        raise OAuthError("invalid_grant", "The code is bound to another DPoP key.")


def require_unused(
    services: Services,
    single_use_id: str,
    code: Mapping[str, Any],
    dpop_proof: dpop.VerifiedProof | None,
    now: float,
) -> None:
    """Call this inside the account's update, so that the checks run again on a retry."""
    if dpop_proof:
        dpop_proof.reject_replay(services)
    if services.single_use.is_used(single_use_id):
        raise CodeReused
    if now >= code["until"]:
        raise OAuthError("invalid_grant", "The code is expired.")


def _check_pkce(client: Client, challenge: str | None, verifier: str | None) -> None:
    if verifier is None:
        if client.needs_pkce:
            raise OAuthError("invalid_request", "code_verifier is missing.")
        if challenge is not None:
            raise OAuthError("invalid_grant", "code_verifier is missing, and the code needs one.")
        return
    if challenge is None:  # a PKCE downgrade: an attacker may have removed it (RFC 9700, 2.1.1)
        raise OAuthError("invalid_grant", "The code was asked for with no code_challenge.")
    is_well_formed = re.fullmatch("[A-Za-z0-9._~-]{43,128}", verifier)
    if not (
        is_well_formed and crypto.constant_time_equal(dpop.sha256_base64url(verifier), challenge)
    ):
        raise OAuthError("invalid_grant", "code_verifier does not match code_challenge.")
