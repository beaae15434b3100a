"""Asking for a mailed code, and signing in with it."""

from functools import partial

from chalice.app import Response

from ...core.services import Services
from ...http.body import Body
from ...http.call import Call
from ...http.routes.sign_in import SignIn, captcha_in, given_in, invitation_in
from . import rules


def request(call: Call) -> Response:
    body = Body(call.request)
    email, earlier = body.text("email"), body.optional("code_token", str)
    invitation, captcha = invitation_in(call.services, body), captcha_in(call.services, body)
    token = rules.request(call.services, email, call.visitor, earlier, invitation, captcha=captcha)
    return Response({"code_token": token}, status_code=202)


def way_in(services: Services, body: Body) -> SignIn:
    shown = body.text("code_token"), body.text("code")
    return partial(rules.login, services, *shown, given=given_in(services, body))
