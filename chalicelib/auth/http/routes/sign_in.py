"""Routes that begin, continue and end sessions."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from chalice.app import Response

from ...base.details import valid_details
from ...base.errors import InvalidRequest, NotFound
from ...base.model import Visitor
from ...core import devices, sessions
from ...core.answers import Given
from ...core.gate import Wanted
from ...core.refresh import Tokens
from ...core.refresh import refresh as refresh_session
from ...core.services import Services
from .. import cookies, origins
from ..body import Body, listed
from ..call import Call
from ..incoming import ACCESS_COOKIE, FINGERPRINT_COOKIE, REFRESH_COOKIE
from ..responses import no_content
from . import shapes

if TYPE_CHECKING:
    from ...core.dpop import Key

SignIn = Callable[[Visitor, Wanted], Tokens]


def login(call: Call) -> Response:
    body = Body(call.request)
    way_in = _way_in(call.services, body)
    remember, client = body.optional("remember", bool), body.optional("client", str)
    if client not in (None, "browser", "native"):
        raise InvalidRequest('client must be "browser" or "native".')
    native = client == "native"
    return begin_session(call, Wanted(native, bool(remember) and not native), way_in)


def _way_in(services: Services, body: Body) -> SignIn:
    """With none named it is the first, whose error then says what is missing."""
    named = [way for way in services.ways_in if body.has(way.field)]
    if len(named) > 1:
        raise InvalidRequest(f"Send only one of {listed(way.field for way in services.ways_in)}.")
    way = next(iter(named or services.ways_in))
    if not services.ways_in[way]:
        raise NotFound(way.if_off)
    sign_in: SignIn = way.read(services, body)
    return sign_in


def given_in(services: Services, body: Body) -> Given:
    """For a way in that may make an account."""
    details, ask_fields = body.unchecked("details"), bool(body.optional("ask_fields", bool))
    valid_details({} if details is None else details)  # before anything is spent
    return Given(details, ask_fields, invitation_in(services, body))


def invitation_in(services: Services, body: Body) -> str | None:
    """Where nothing invites, a field of that name is the app's own, for its hooks."""
    is_ours = any(one.invites for one in services.features)
    return body.optional("invitation", str) if is_ours else None


def captcha_in(services: Services, body: Body) -> str | None:
    """Without a hook to read it, a field of that name is the app's own, for its middleware."""
    return body.optional("captcha", str) if services.hooks.before_mail_request else None


def begin_session(call: Call, wanted: Wanted, way_in: SignIn) -> Response:
    wanted = replace(wanted, key=key_of(call, wanted.native))
    if wanted.native:
        origins.refuse_browsers(call.services.settings, call.incoming)
        return _for_native(way_in(replace(call.visitor, device=None), wanted))
    device = devices.cookie_for(call.visitor.device)
    wanted = replace(wanted, replaces=call.incoming.cookie(REFRESH_COOKIE))
    tokens = way_in(replace(call.visitor, device=device), wanted)
    return _for_browser(call, tokens, cookies.device_cookie(call.services.settings, device))


def key_of(call: Call, native: bool) -> "Key | None":
    """A native client chooses whether to be bound to a key. For a browser the transport does."""
    settings = call.services.settings
    signed = call.incoming.signed(settings)
    is_bound = signed.proof is not None if native else settings.transport == "dpop"
    if not is_bound:
        return None
    from ...core import dpop

    return dpop.check(signed)


def refresh(call: Call) -> Response:
    """A refusal clears no cookie: by the time it lands, a new login may own them."""
    native_token = Body(call.request, optional=True).optional("refresh_token", str)
    services, visitor = call.services, call.visitor
    key = call.incoming.header("idempotency-key")
    key = key and key.strip('" ')  # the IETF's draft has it in quotes
    if native_token is not None:
        origins.refuse_browsers(call.services.settings, call.incoming)
        bound_to = key_of(call, native=True)
        return _for_native(refresh_session(services, native_token, visitor, True, key, bound_to))
    cookie = call.incoming.cookie(REFRESH_COOKIE)
    bound_to = key_of(call, native=False) if cookie else None
    return _for_browser(call, refresh_session(services, cookie, visitor, False, key, bound_to))


def logout(call: Call) -> Response:
    native_token = Body(call.request, optional=True).optional("refresh_token", str)
    token = native_token or call.incoming.cookie(REFRESH_COOKIE)
    sessions.logout(call.services, token, call.incoming.access_token(call.services.settings))
    return no_content(None if native_token else cookies.signed_out(call.services.settings))


def logout_all(call: Call) -> Response:
    sessions.end_all(call.services, call.user)
    return no_content(cookies.signed_out(call.services.settings))


def list_sessions(call: Call) -> dict[str, Any]:
    account = call.services.accounts.require(call.user.id)
    return {
        "sessions": [
            {
                "id": session_id,
                "current": session_id == call.user.session_id,
                "created_at": shapes.timestamp(session.created_at),
                "last_used_at": shapes.timestamp(session.last_used_at),
                "user_agent": session.user_agent,
                "ip": session.ip,
            }
            | ({"app": session.app.name} if session.app else {})
            for session_id, session in sessions.alive(call.services, account).items()
        ]
    }


def end_session(call: Call, session_id: str) -> Response:
    sessions.end(call.services, call.user, session_id)
    own = session_id == call.user.session_id
    return no_content(cookies.signed_out(call.services.settings) if own else None)


def _body(tokens: Tokens) -> dict[str, Any]:
    return shapes.tokens(tokens.access) | dict.fromkeys(tokens.flags, True)


def _for_native(tokens: Tokens) -> Response:
    return Response(_body(tokens) | {"refresh_token": tokens.refresh_token})


def _for_browser(call: Call, tokens: Tokens, *more_cookies: str) -> Response:
    access = tokens.access
    if access.grant.kind == "cookie":
        values = {ACCESS_COOKIE: access.value}
    else:
        values = {FINGERPRINT_COOKIE: str(access.grant.proof)}
    # Sent back unchanged, it could land after another tab's rotation and undo it.
    if tokens.refresh_token != call.incoming.cookie(REFRESH_COOKIE):
        values[REFRESH_COOKIE] = tokens.refresh_token
    set_cookies = [
        cookies.set_cookie(call.services.settings, name, value, tokens.remember_for)
        for name, value in values.items()
    ]
    return Response(_body(tokens), {"Set-Cookie": [*set_cookies, *more_cookies]})
