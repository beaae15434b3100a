"""Routes that register with a password, change it and reset it."""

from dataclasses import replace
from functools import partial

from chalice.app import Response

from ...core import devices
from ...core.services import Services
from ...http import cookies, return_to
from ...http.body import Body
from ...http.call import Call
from ...http.responses import accepted, no_content
from ...http.routes.account import request_link
from ...http.routes.sign_in import SignIn, captcha_in, invitation_in
from . import changing, login, registering


def way_in(services: Services, body: Body) -> SignIn:
    return partial(login.with_password, services, body.text("email"), body.text("password"))


def register(call: Call) -> Response:
    body = Body(call.request)
    email, password = body.text("email"), body.text("password")
    details, onward = body.unchecked("details"), return_to.of(call.services.settings, body)
    given = details, onward, invitation_in(call.services, body)
    captcha = captcha_in(call.services, body)
    user = registering.register(
        call.services, email, password, call.visitor, *given, captcha=captcha
    )
    if user is None:
        return accepted()
    return Response({"id": user.id, "email": user.email}, status_code=201)


def change_password(call: Call) -> Response:
    body = Body(call.request)
    current, new = body.text("current_password"), body.text("new_password")
    changing.change_password(call.services, call.user, current, new, call.visitor)
    return no_content()


def forgot_password(call: Call) -> Response:
    return request_link(call, "reset")


def reset_password(call: Call) -> Response:
    body = Body(call.request)
    # This browser has proved itself, so a stranger's guessing must not keep it from signing in.
    device = devices.cookie_for(call.visitor.device)
    visitor = replace(call.visitor, device=device)
    token, new = body.text("token"), body.text("new_password")
    changing.reset_password(call.services, token, new, visitor, body.unchecked("details"))
    return no_content([cookies.device_cookie(call.services.settings, device)])
