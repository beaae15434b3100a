"""An app's session: beginning it with a code, holding it to its registration, and ending it.

It lives inside the sign-in that gave the code. It outlasts that neither in time nor in the table:
see `Account.drop_orphans`. Its refresh token is like any other, and refresh.py takes it from there.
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

MAX_PER_PARENT_SESSION = 3  # of one app, which may ask for a code at every page load


def redeem_code(
    services: Services, client: Client, given: Mapping[str, str], key: dpop.VerifiedProof | None
) -> tuple[Tokens, str | None]:
    """Also gives the nonce that the app sent."""
    key_set, now = services.signing_keys.get(), time.time()
    code = encrypted_tokens.decrypt(key_set, "oauth code", given["code"])
    if code is None or code["client_id"] != client.id:
        raise OAuthError("invalid_grant", "The code is expired, or is not this client's.")
    authorization_codes.verify_bindings(client, code, given, key)

    name, ended = f"code {code['jti']}", OAuthError("invalid_grant", "The sign-in has ended.")
    # From the code, so that a second use of it can name the session that the first one bought.
    token = RefreshToken(code["sub"], 0, signed_tokens.derive_key(key_set, name))

    def begin(account: Account) -> Tokens:
        authorization_codes.require_unused(services, name, code, key, now)
        parent = account.sessions.get(code["sid"])
        if parent is None or not parent.alive(now, key_set.epoch):
            raise ended
        parent.last_used_at, parent.idle_at = now, now + services.settings.session_idle_seconds
        to_be_had = *UNRESTRICTED_SCOPES, *account.scopes
        scopes = [
            one
            for one in to_session_scopes(code["scopes"])
            if one in to_be_had and client.allows_scope(one)
        ]
        app = OAuthClientSession(
            client.id, client.name, code["sid"], scopes, int(parent.signed_in_at)
        )
        _make_room(services, account, app, key_set.epoch)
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
            key=key.thumbprint if key else "",
            oauth_client=app,
        )
        return issue_tokens(services, key_set, account, token, now)

    writes = [
        services.single_use.consume(name, code["exp"]),
        *([key.consume(services)] if key else []),
    ]
    try:
        tokens = services.accounts.update(token.user_id, begin, if_gone=ended, also=writes)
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
    given: Mapping[str, str],
    key: dpop.VerifiedProof | None,
    client_info: ClientInfo,
    retry_key: str | None,
) -> Tokens:
    """A refresh, under the client's registration as it is now."""
    asked = given.get("scope", "").split()

    def hold_to_terms(session: Session, app: OAuthClientSession) -> list[str]:
        app.scopes = [one for one in app.scopes if client.allows_scope(one)]
        if key and client.needs_dpop:
            session.key = key.thumbprint  # it may have been a bearer's until now
        # More than was granted is no error: many libraries repeat what they first asked for.
        scopes = [one for one in app.scopes if not asked or one in to_session_scopes(asked)]
        if asked and not scopes:
            raise OAuthError("invalid_scope", "None of these scopes was granted.")
        return scopes

    token, confidential = given["refresh_token"], bool(client.secret_digest)
    return refresh(
        services, token, client_info, True, retry_key, key, client.id, hold_to_terms, confidential
    )


def revoke(services: Services, client: Client, unverified: str) -> None:
    """Either kind of token ends the app's session, and not the sign-in. Any other ends nothing."""
    key_set = services.signing_keys.get()
    with suppress(Unauthorized):
        if token := refresh_tokens.decode(key_set, unverified):
            user_id, session_id = token.user_id, token.session_id
        else:
            claims = decode_jwt(services.settings, key_set.public_keys, unverified)
            user_id, session_id = claims["sub"], claims["sid"]
        app = services.accounts.require(user_id).session(session_id).oauth_client
        if app and app.client_id == client.id:
            logout.end_if_present(services, user_id, session_id, "revoked by its app")


def _make_room(
    services: Services, account: Account, app: OAuthClientSession, key_epoch: int
) -> None:
    twins = [
        session_id
        for session_id, one in sorted(
            account.sessions.items(), key=lambda item: -item[1].last_used_at
        )
        if one.oauth_client
        and (one.oauth_client.client_id, one.oauth_client.parent) == (app.client_id, app.parent)
    ]
    for session_id in twins[MAX_PER_PARENT_SESSION - 1 :]:
        del account.sessions[session_id]
    parent = account.sessions[app.parent]
    login.evict_old_sessions(account, services.settings.max_sessions, time.time(), key_epoch)
    account.sessions[app.parent] = parent  # even where the cap is one
