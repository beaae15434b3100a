"""A first-party OAuth client's session: redeeming a code, refreshing, and revocation (RFC 7009).

The client's session is a child of the session that approved the code. It expires no later than its
parent, and is deleted with it: see `Account.drop_orphaned_client_sessions`. Its refresh token is an
ordinary one, so core/session/refresh.py does the rotation and the reuse detection.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from ...base import security_log
from ...base.errors import Unauthorized
from ...base.models.account import Account, OAuthClientSession, Session
from ...base.models.client_info import ClientInfo
from ...core.services import Services
from ...core.session import logout
from ...core.session.refresh import Tokens, issue_tokens, refresh
from ...core.sign_in import login
from ...core.tokens import dpop, refresh_tokens, signed_tokens
from ...core.tokens.refresh_tokens import RefreshToken
from ...core.tokens.verifier import decode_jwt
from . import authorization_codes, encrypted_tokens
from .oauth_clients import Client
from .oauth_protocol import OAuthError
from .openid_scopes import UNRESTRICTED_SCOPES, to_session_scopes

MAX_PER_PARENT_SESSION = 3  # for each client, which may ask for a code at every page load


def redeem_code(
    services: Services,
    client: Client,
    params: Mapping[str, str],
    dpop_proof: dpop.VerifiedProof | None,
) -> tuple[Tokens, str | None]:
    """Returns the tokens, and the nonce from the client's authorization request."""
    key_set, now = services.signing_keys.get(), time.time()
    code = encrypted_tokens.decrypt(key_set, "oauth code", params["code"])
    if code is None or code["client_id"] != client.id:
        raise OAuthError("invalid_grant", "The code is expired, or is not this client's.")
    authorization_codes.verify_bindings(client, code, params, dpop_proof)

    single_use_id = f"code {code['jti']}"
    session_ended = OAuthError("invalid_grant", "The sign-in has ended.")
    # The session id is derived from the code, so that a replay of the code can end that session.
    token = RefreshToken(code["sub"], 0, signed_tokens.derive_key(key_set, single_use_id))

    def create_session(account: Account) -> Tokens:
        authorization_codes.require_unused(services, single_use_id, code, dpop_proof, now)
        parent = account.sessions.get(code["sid"])
        if parent is None or not parent.alive(now, key_set.epoch):
            raise session_ended
        parent.last_used_at, parent.idle_at = now, now + services.settings.session_idle_seconds
        available_scopes = *UNRESTRICTED_SCOPES, *account.scopes
        scopes = [
            scope
            for scope in to_session_scopes(code["scopes"])
            if scope in available_scopes and client.allows_scope(scope)
        ]
        client_session = OAuthClientSession(
            client.id, client.name, code["sid"], scopes, int(parent.signed_in_at)
        )
        _evict_old_sessions(services, account, client_session, key_set.epoch)
        account.sessions[token.session_id] = replace(
            parent,
            serial=account.next_serial(),
            native=True,
            remember=False,
            created_at=now,
            generation=0,
            grace_until=0,
            rotate_after=0,
            step_ups={},
            retry_digest="",
            key=dpop_proof.thumbprint if dpop_proof else "",
            oauth_client=client_session,
        )
        return issue_tokens(services, key_set, account, token, now)

    writes = [services.single_use.consume(single_use_id, code["exp"])]
    if dpop_proof:
        writes.append(dpop_proof.consume(services))
    try:
        tokens = services.accounts.update(
            token.user_id, create_session, if_gone=session_ended, also=writes
        )
    except authorization_codes.CodeReused:
        logout.end_if_present(services, token.user_id, token.session_id, "its code was used again")
        raise OAuthError(
            "invalid_grant", "The code was used before. What it bought has ended."
        ) from None
    security_log.emit(
        "app_signed_in", user=token.user_id, session=token.session_id, client=client.id
    )
    return tokens, code["nonce"]


def refresh_session(
    services: Services,
    client: Client,
    params: Mapping[str, str],
    dpop_proof: dpop.VerifiedProof | None,
    client_info: ClientInfo,
    idempotency_key: str | None,
) -> Tokens:
    """Refreshes the session under the client's current registration, which may have changed."""
    requested_scopes = params.get("scope", "").split()

    def apply_registration(session: Session, client_session: OAuthClientSession) -> list[str]:
        client_session.scopes = [
            scope for scope in client_session.scopes if client.allows_scope(scope)
        ]
        if dpop_proof and client.needs_dpop:
            # Until now, the session may have used bearer tokens.
            session.key = dpop_proof.thumbprint
        # Asking for more scopes than were granted is not an error, because many libraries repeat
        # their original request.
        scopes = [
            scope
            for scope in client_session.scopes
            if not requested_scopes or scope in to_session_scopes(requested_scopes)
        ]
        if requested_scopes and not scopes:
            raise OAuthError("invalid_scope", "None of these scopes was granted.")
        return scopes

    return refresh(
        services,
        params["refresh_token"],
        client_info,
        native=True,
        idempotency_key=idempotency_key,
        dpop_key=dpop_proof,
        client_id=client.id,
        narrow_scopes=apply_registration,
        confidential=bool(client.secret_digest),
    )


def revoke(services: Services, client: Client, unverified: str) -> None:
    """Ends the client's session, but not its parent, given the client's access or refresh token.

    Any other token is ignored.
    """
    key_set = services.signing_keys.get()
    with suppress(Unauthorized):
        if token := refresh_tokens.decode(key_set, unverified):
            user_id, session_id = token.user_id, token.session_id
        else:
            claims = decode_jwt(services.settings, key_set.public_keys, unverified)
            user_id, session_id = claims["sub"], claims["sid"]
        client_session = services.accounts.require(user_id).require_session(session_id).oauth_client
        if client_session and client_session.client_id == client.id:
            logout.end_if_present(services, user_id, session_id, "revoked by its app")


def _evict_old_sessions(
    services: Services, account: Account, client_session: OAuthClientSession, key_epoch: int
) -> None:
    sibling_ids = [
        session_id
        for session_id, session in sorted(
            account.sessions.items(), key=lambda item: -item[1].last_used_at
        )
        if session.oauth_client
        and (session.oauth_client.client_id, session.oauth_client.parent)
        == (client_session.client_id, client_session.parent)
    ]
    for session_id in sibling_ids[MAX_PER_PARENT_SESSION - 1 :]:
        del account.sessions[session_id]
    parent = account.sessions[client_session.parent]
    login.evict_old_sessions(account, services.settings.max_sessions, time.time(), key_epoch)
    account.sessions[client_session.parent] = parent  # keep the parent even if `max_sessions` is 1
