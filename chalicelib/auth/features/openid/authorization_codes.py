"""What every code is held to, whether it buys an app's session or a grant."""

import re
from collections.abc import Mapping
from typing import Any

from ...base import crypto
from ...core.services import Services
from ...core.tokens import dpop
from .oauth_clients import Client
from .oauth_protocol import OAuthError


class CodeReused(Exception):
    """The caller must end what the code bought."""


def verify_bindings(
    client: Client,
    code: Mapping[str, Any],
    given: Mapping[str, str],
    key: dpop.VerifiedProof | None,
) -> None:
    if given.get("redirect_uri") not in (None, code["redirect_uri"]):
        raise OAuthError("invalid_grant", "redirect_uri is not the one that the code was sent to.")
    _check_pkce(client, code["code_challenge"], given.get("code_verifier"))
    if code["dpop_jkt"] not in (None, key and key.thumbprint):
        raise OAuthError("invalid_grant", "The code is bound to another DPoP key.")


def require_unused(
    services: Services,
    name: str,
    code: Mapping[str, Any],
    key: dpop.VerifiedProof | None,
    now: float,
) -> None:
    """Call inside the account's update."""
    if key:
        key.reject_replay(services)
    if services.single_use.is_used(name):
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
    if challenge is None:  # someone may have stripped it from the request: RFC 9700, 2.1.1
        raise OAuthError("invalid_grant", "The code was asked for with no code_challenge.")
    is_a_verifier = re.fullmatch("[A-Za-z0-9._~-]{43,128}", verifier)
    if not (
        is_a_verifier and crypto.constant_time_equal(dpop.sha256_base64url(verifier), challenge)
    ):
        raise OAuthError("invalid_grant", "code_verifier does not match code_challenge.")
