"""Requesting an emailed one-time code, and signing in with it."""

from functools import partial

from chalice.app import Response

from ...core.services import Services
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.routes.session_routes import LoginFunction, captcha_in, invitation_in, signup_input_in
from . import code_login


def request_code(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    email, previous_token = body.text("email"), body.optional("code_token", str)
    invitation, captcha = invitation_in(ctx.services, body), captcha_in(ctx.services, body)
    code_token = code_login.request_code(
        ctx.services,
        email,
        ctx.client_info,
        previous_token=previous_token,
        invitation=invitation,
        captcha=captcha,
    )
    return Response({"code_token": code_token}, status_code=202)


def parse_login(services: Services, body: JsonBody) -> LoginFunction:
    code_token, code = body.text("code_token"), body.text("code")
    signup_input = signup_input_in(services, body)
    return partial(
        code_login.login_with_code, services, code_token, code, signup_input=signup_input
    )
