"""Routes that begin, continue and end sessions."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from chalice.app import Response

from ...base.errors import InvalidRequest, NotFound
from ...base.models.client_info import ClientInfo
from ...base.models.user_metadata import valid_details
from ...core.protection import known_devices
from ...core.services import Services
from ...core.session import logout as sessions
from ...core.session.refresh import Tokens
from ...core.session.refresh import refresh as refresh_session
from ...core.sign_in.login import SessionOptions
from ...core.signup.signup_form import SignupInput
from ..request.context import RequestContext
from ..request.gateway_event import ACCESS_COOKIE, FINGERPRINT_COOKIE, REFRESH_COOKIE
from ..request.json_body import JsonBody, join_field_names
from ..response import cookies
from ..response.responses import no_content
from ..security import csrf
from . import token_response

if TYPE_CHECKING:
    from ...core.tokens.dpop import VerifiedProof

LoginFunction = Callable[[ClientInfo, SessionOptions], Tokens]


def login(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    way_in = _way_in(ctx.services, body)
    remember, client = body.optional("remember", bool), body.optional("client", str)
    if client not in (None, "browser", "native"):
        raise InvalidRequest('client must be "browser" or "native".')
    native = client == "native"
    return begin_session(ctx, SessionOptions(native, bool(remember) and not native), way_in)


def _way_in(services: Services, body: JsonBody) -> LoginFunction:
    """With none named it is the first, whose error then says what is missing."""
    named = [way for way in services.sign_in_methods if body.has(way.field)]
    if len(named) > 1:
        raise InvalidRequest(
            f"Send only one of {join_field_names(way.field for way in services.sign_in_methods)}."
        )
    way = next(iter(named or services.sign_in_methods))
    if not services.sign_in_methods[way]:
        raise NotFound(way.disabled_message)
    sign_in: LoginFunction = way.parse_request(services, body)
    return sign_in


def signup_input_in(services: Services, body: JsonBody) -> SignupInput:
    """For a way in that may make an account."""
    details, ask_fields = body.unchecked("details"), bool(body.optional("ask_fields", bool))
    valid_details({} if details is None else details)  # before anything is spent
    return SignupInput(details, ask_fields, invitation_in(services, body))


def invitation_in(services: Services, body: JsonBody) -> str | None:
    """Where nothing invites, a field of that name is the app's own, for its hooks."""
    is_ours = any(one.verify_invitation for one in services.features)
    return body.optional("invitation", str) if is_ours else None


def captcha_in(services: Services, body: JsonBody) -> str | None:
    """Without a hook to read it, a field of that name is the app's own, for its middleware."""
    return body.optional("captcha", str) if services.hooks.before_mail_request else None


def begin_session(ctx: RequestContext, options: SessionOptions, way_in: LoginFunction) -> Response:
    options = replace(options, dpop_key=dpop_proof_of(ctx, options.native))
    if options.native:
        csrf.reject_browsers(ctx.services.settings, ctx.gateway_event)
        return _for_native(way_in(replace(ctx.client_info, device=None), options))
    device = known_devices.cookie_for(ctx.client_info.device)
    options = replace(options, replaces=ctx.gateway_event.cookie(REFRESH_COOKIE))
    tokens = way_in(replace(ctx.client_info, device=device), options)
    return _for_browser(ctx, tokens, cookies.device_cookie(ctx.services.settings, device))


def dpop_proof_of(ctx: RequestContext, native: bool) -> "VerifiedProof | None":
    """A native client chooses whether to be bound to a key. For a browser the transport does."""
    settings = ctx.services.settings
    signed = ctx.gateway_event.dpop_request(settings)
    is_bound = signed.jwt is not None if native else settings.transport == "dpop"
    if not is_bound:
        return None
    from ...core.tokens import dpop

    return dpop.verify_proof(signed)


def refresh(ctx: RequestContext) -> Response:
    """A refusal clears no cookie: by the time it lands, a new login may own them."""
    native_token = JsonBody(ctx.request, optional=True).optional("refresh_token", str)
    services, client_info = ctx.services, ctx.client_info
    key = ctx.gateway_event.header("idempotency-key")
    key = key and key.strip('" ')  # the IETF's draft has it in quotes
    if native_token is not None:
        csrf.reject_browsers(ctx.services.settings, ctx.gateway_event)
        bound_to = dpop_proof_of(ctx, native=True)
        return _for_native(
            refresh_session(services, native_token, client_info, True, key, bound_to)
        )
    cookie = ctx.gateway_event.cookie(REFRESH_COOKIE)
    bound_to = dpop_proof_of(ctx, native=False) if cookie else None
    return _for_browser(ctx, refresh_session(services, cookie, client_info, False, key, bound_to))


def logout(ctx: RequestContext) -> Response:
    native_token = JsonBody(ctx.request, optional=True).optional("refresh_token", str)
    token = native_token or ctx.gateway_event.cookie(REFRESH_COOKIE)
    sessions.end_presented_sessions(
        ctx.services, token, ctx.gateway_event.access_token(ctx.services.settings)
    )
    return no_content(
        None if native_token else cookies.clear_session_cookies(ctx.services.settings)
    )


def logout_all(ctx: RequestContext) -> Response:
    sessions.end_all_sessions(ctx.services, ctx.user)
    return no_content(cookies.clear_session_cookies(ctx.services.settings))


def list_sessions(ctx: RequestContext) -> dict[str, Any]:
    account = ctx.services.accounts.require(ctx.user.id)
    return {
        "sessions": [
            {
                "id": session_id,
                "current": session_id == ctx.user.session_id,
                "created_at": token_response.timestamp(session.created_at),
                "last_used_at": token_response.timestamp(session.last_used_at),
                "user_agent": session.user_agent,
                "ip": session.ip,
            }
            | ({"app": session.oauth_client.name} if session.oauth_client else {})
            for session_id, session in sessions.active_sessions(ctx.services, account).items()
        ]
    }


def end_session(ctx: RequestContext, session_id: str) -> Response:
    sessions.end_session(ctx.services, ctx.user, session_id)
    own = session_id == ctx.user.session_id
    return no_content(cookies.clear_session_cookies(ctx.services.settings) if own else None)


def _body(tokens: Tokens) -> dict[str, Any]:
    return token_response.token_body(tokens.access) | dict.fromkeys(tokens.flags, True)


def _for_native(tokens: Tokens) -> Response:
    return Response(_body(tokens) | {"refresh_token": tokens.refresh_token})


def _for_browser(ctx: RequestContext, tokens: Tokens, *more_cookies: str) -> Response:
    access = tokens.access
    if access.subject.kind == "cookie":
        values = {ACCESS_COOKIE: access.value}
    else:
        values = {FINGERPRINT_COOKIE: str(access.subject.fingerprint)}
    # Sent back unchanged, it could land after another tab's rotation and undo it.
    if tokens.refresh_token != ctx.gateway_event.cookie(REFRESH_COOKIE):
        values[REFRESH_COOKIE] = tokens.refresh_token
    set_cookies = [
        cookies.set_cookie(ctx.services.settings, name, value, tokens.remember_for)
        for name, value in values.items()
    ]
    return Response(_body(tokens), {"Set-Cookie": [*set_cookies, *more_cookies]})
