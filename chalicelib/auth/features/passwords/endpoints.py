"""Routes for registration with a password, password change and password reset."""

from dataclasses import replace
from functools import partial

from chalice.app import Response

from ...core.protection import known_devices
from ...core.services import Services
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response import cookies
from ...http.response.responses import accepted, no_content
from ...http.routes.account_routes import request_link
from ...http.routes.session_routes import LoginFunction, captcha_in, invitation_in
from ...http.security import redirect_allowlist
from . import change_and_reset, password_login, password_signup


def parse_login(services: Services, body: JsonBody) -> LoginFunction:
    return partial(
        password_login.verify_and_login, services, body.text("email"), body.text("password")
    )


def register(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    email, password = body.text("email"), body.text("password")
    details = body.unchecked("details")
    return_to = redirect_allowlist.validated_return_to(ctx.services.settings, body)
    invitation = invitation_in(ctx.services, body)
    captcha = captcha_in(ctx.services, body)
    user = password_signup.register(
        ctx.services,
        email,
        password,
        ctx.client_info,
        details=details,
        return_to=return_to,
        invitation=invitation,
        captcha=captcha,
    )
    if user is None:
        return accepted()
    return Response({"id": user.id, "email": user.email}, status_code=201)


def change_password(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    current_password, new_password = body.text("current_password"), body.text("new_password")
    change_and_reset.change_password(
        ctx.services, ctx.user, current_password, new_password, ctx.client_info
    )
    return no_content()


def forgot_password(ctx: RequestContext) -> Response:
    return request_link(ctx, "reset")


def reset_password(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    # This browser becomes a known device, so that an attacker's failed guesses cannot lock it out.
    device = known_devices.cookie_for(ctx.client_info.device)
    client_info = replace(ctx.client_info, device=device)
    token, new_password = body.text("token"), body.text("new_password")
    change_and_reset.reset_password(
        ctx.services, token, new_password, client_info, body.unchecked("details")
    )
    return no_content([cookies.device_cookie(ctx.services.settings, device)])
