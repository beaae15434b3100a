"""The routes for login, refresh, logout and the list of sessions."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from chalice.app import Response

from ...base.errors import InvalidRequest, NotFound
from ...base.models.client_info import ClientInfo
from ...base.models.user_metadata import valid_details
from ...core.protection import known_devices
from ...core.services import Services
from ...core.session.logout import active_sessions, end_all_sessions, end_presented_sessions
from ...core.session.logout import end_session as end_one_session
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

# Verifies the credential that a sign-in method has read, and calls `login.complete`.
LoginFunction = Callable[[ClientInfo, SessionOptions], Tokens]


def login(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    log_in = _parse_login(ctx.services, body)
    remember, client = body.optional("remember", bool), body.optional("client", str)
    if client not in (None, "browser", "native"):
        raise InvalidRequest('client must be "browser" or "native".')
    native = client == "native"
    options = SessionOptions(native=native, remember=bool(remember) and not native)
    return begin_session(ctx, options, log_in)


def _parse_login(services: Services, body: JsonBody) -> LoginFunction:
    """The body's fields choose the sign-in method. If none does, the first method is used, and
    its error says which field is missing.
    """
    methods = services.sign_in_methods  # each with whether it is enabled
    requested = [method for method in methods if body.has(method.field)]
    if len(requested) > 1:
        field_names = join_field_names(method.field for method in methods)
        raise InvalidRequest(f"Send only one of {field_names}.")
    method = next(iter(requested or methods))
    if not methods[method]:
        raise NotFound(method.disabled_message)
    return method.parse_request(services, body)


def signup_input_in(services: Services, body: JsonBody) -> SignupInput:
    """For a sign-in method that can create an account."""
    details, ask_fields = body.unchecked("details"), bool(body.optional("ask_fields", bool))
    valid_details({} if details is None else details)  # before a one-time code is used up
    return SignupInput(details, ask_fields, invitation_in(services, body))


def invitation_in(services: Services, body: JsonBody) -> str | None:
    """If no feature sends invitations, the field is left for the app's hooks to interpret."""
    has_invitations = any(feature.verify_invitation for feature in services.features)
    return body.optional("invitation", str) if has_invitations else None


def captcha_in(services: Services, body: JsonBody) -> str | None:
    """If no hook reads a CAPTCHA, the field is left for the app's middleware to interpret."""
    return body.optional("captcha", str) if services.hooks.before_mail_request else None


def begin_session(ctx: RequestContext, options: SessionOptions, log_in: LoginFunction) -> Response:
    options = replace(options, dpop_key=dpop_proof_of(ctx, native=options.native))
    if options.native:
        csrf.reject_browsers(ctx.services.settings, ctx.gateway_event)
        return _for_native(log_in(replace(ctx.client_info, device=None), options))
    device = known_devices.cookie_for(ctx.client_info.device)
    options = replace(options, replaces=ctx.gateway_event.cookie(REFRESH_COOKIE))
    tokens = log_in(replace(ctx.client_info, device=device), options)
    return _for_browser(ctx, tokens, cookies.device_cookie(ctx.services.settings, device))


def dpop_proof_of(ctx: RequestContext, native: bool) -> "VerifiedProof | None":
    """A native client chooses whether to use DPoP. For a browser, AUTH_TRANSPORT decides."""
    settings = ctx.services.settings
    dpop_request = ctx.gateway_event.dpop_request(settings)
    uses_dpop = dpop_request.jwt is not None if native else settings.transport == "dpop"
    if not uses_dpop:
        return None
    from ...core.tokens import dpop

    return dpop.verify_proof(dpop_request)


def refresh(ctx: RequestContext) -> Response:
    """A refusal clears no cookie, because a new login may have set them by the time it arrives."""
    native_token = JsonBody(ctx.request, optional=True).optional("refresh_token", str)
    native = native_token is not None
    if native:
        csrf.reject_browsers(ctx.services.settings, ctx.gateway_event)
    token = native_token if native else ctx.gateway_event.cookie(REFRESH_COOKIE)
    idempotency_key = ctx.gateway_event.header("idempotency-key")
    tokens = refresh_session(
        ctx.services,
        token,
        ctx.client_info,
        native=native,
        idempotency_key=idempotency_key and idempotency_key.strip('" '),  # the IETF draft quotes it
        dpop_key=dpop_proof_of(ctx, native=native) if native or token else None,
    )
    return _for_native(tokens) if native else _for_browser(ctx, tokens)


def logout(ctx: RequestContext) -> Response:
    native_token = JsonBody(ctx.request, optional=True).optional("refresh_token", str)
    token = native_token or ctx.gateway_event.cookie(REFRESH_COOKIE)
    end_presented_sessions(
        ctx.services, token, ctx.gateway_event.access_token(ctx.services.settings)
    )
    return no_content(
        None if native_token else cookies.clear_session_cookies(ctx.services.settings)
    )


def logout_all(ctx: RequestContext) -> Response:
    end_all_sessions(ctx.services, ctx.user)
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
            for session_id, session in active_sessions(ctx.services, account).items()
        ]
    }


def end_session(ctx: RequestContext, session_id: str) -> Response:
    end_one_session(ctx.services, ctx.user, session_id)
    is_current = session_id == ctx.user.session_id
    return no_content(cookies.clear_session_cookies(ctx.services.settings) if is_current else None)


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
    # An unchanged refresh token is not set again: it could overwrite another tab's rotated one.
    if tokens.refresh_token != ctx.gateway_event.cookie(REFRESH_COOKIE):
        values[REFRESH_COOKIE] = tokens.refresh_token
    set_cookies = [
        cookies.set_cookie(ctx.services.settings, name, value, tokens.remember_for)
        for name, value in values.items()
    ]
    return Response(_body(tokens), {"Set-Cookie": [*set_cookies, *more_cookies]})
