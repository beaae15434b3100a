"""Asking for a mailed code, and signing in with it."""

from functools import partial

from chalice.app import Response

from ...core.services import Services
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.routes.session_routes import LoginFunction, captcha_in, invitation_in, signup_input_in
from . import code_login


def request_code(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    email, earlier = body.text("email"), body.optional("code_token", str)
    invitation, captcha = invitation_in(ctx.services, body), captcha_in(ctx.services, body)
    token = code_login.request_code(
        ctx.services, email, ctx.client_info, earlier, invitation, captcha=captcha
    )
    return Response({"code_token": token}, status_code=202)


def parse_login(services: Services, body: JsonBody) -> LoginFunction:
    shown = body.text("code_token"), body.text("code")
    return partial(
        code_login.login_with_code, services, *shown, signup_input=signup_input_in(services, body)
    )
