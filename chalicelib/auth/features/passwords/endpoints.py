"""Routes that register with a password, change it and reset it."""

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
    details, onward = (
        body.unchecked("details"),
        redirect_allowlist.validated_return_to(ctx.services.settings, body),
    )
    given = details, onward, invitation_in(ctx.services, body)
    captcha = captcha_in(ctx.services, body)
    user = password_signup.register(
        ctx.services, email, password, ctx.client_info, *given, captcha=captcha
    )
    if user is None:
        return accepted()
    return Response({"id": user.id, "email": user.email}, status_code=201)


def change_password(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    current, new = body.text("current_password"), body.text("new_password")
    change_and_reset.change_password(ctx.services, ctx.user, current, new, ctx.client_info)
    return no_content()


def forgot_password(ctx: RequestContext) -> Response:
    return request_link(ctx, "reset")


def reset_password(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    # This browser has proved itself, so a stranger's guessing must not keep it from signing in.
    device = known_devices.cookie_for(ctx.client_info.device)
    client_info = replace(ctx.client_info, device=device)
    token, new = body.text("token"), body.text("new_password")
    change_and_reset.reset_password(
        ctx.services, token, new, client_info, body.unchecked("details")
    )
    return no_content([cookies.device_cookie(ctx.services.settings, device)])
