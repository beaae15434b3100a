"""Routes that show, change and delete an account."""

from typing import Any

from chalice.app import Response

from ...base.model import Account
from ...core import accounts, answers, histories, step_ups
from .. import cookies, data_export, return_to
from ..body import Body
from ..call import Call
from ..responses import accepted, no_content
from .sign_in import captcha_in


def me(call: Call) -> dict[str, Any]:
    account = call.services.accounts.require(call.user.id)
    profile = _profile(call, account)
    for feature in call.services.features:
        if call.user.client_id and feature.narrow_profile:
            profile = feature.narrow_profile(call.services, account, call.user, profile)
    return profile


def change_details(call: Call) -> dict[str, Any]:
    body = Body(call.request)
    given = body.unchecked("details"), body.optional("language", str), call.wish()
    return _profile(call, accounts.change_own(call.services, call.user, *given))


def _profile(call: Call, account: Account) -> dict[str, Any]:
    is_limited = call.user.via_api_key or call.user.client_id
    profile: dict[str, Any] = {
        "id": account.id,
        "email": account.email,
        "email_verified": account.email_verified,
        "scopes": sorted(call.user.scopes) if is_limited else account.scopes,
        "details": account.details,
        "language": account.language,
    }
    if not step_ups.first_factor(call.services).is_held(call.services, account):
        profile["has_password"] = False
    profile |= {"exclusive_provider": account.bound_to} if account.bound_to else {}
    if account.pending_email and not is_limited:
        profile["pending_email"] = account.pending_email
    if account.consents and not is_limited:
        profile["consents"] = account.consents
    return profile | ({"mfa": True} if call.user.mfa else {})


def history(call: Call) -> dict[str, Any]:
    found, cursor = histories.page(call.services, call.user.id, call.query("cursor"), True)
    return {"events": found, "cursor": cursor}


def export(call: Call) -> dict[str, Any]:
    return data_export.build(call)


def delete(call: Call) -> Response:
    accounts.delete_own(call.services, call.user, call.step_up_token)
    return no_content(cookies.signed_out(call.services.settings))


def request_link(call: Call, purpose: str) -> Response:
    body = Body(call.request)
    email, onward = body.text("email"), return_to.of(call.services.settings, body)
    captcha = captcha_in(call.services, body)
    accounts.request_link(call.services, purpose, email, call.visitor, onward, captcha=captcha)
    return accepted()


def describe_link(call: Call) -> dict[str, Any]:
    action, email, account = accounts.read_link(call.services, Body(call.request).text("token"))
    said: dict[str, Any] = {"action": action, "email": email}
    if action == "reset" and (others := account.other_ways_said()):
        wish = call.wish()
        catalogue = call.services.texts.of(wish.asked, account.language, wish.accepted)
        said["other_ways_in"] = [catalogue.put(one) for one in others]
    if action == "reset" and (
        theirs := answers.unanswered(call.services, account, answers.Given())
    ):
        said |= {"invited": True, "offered": answers.offered(call.services, theirs)}
    return said


def verify_email(call: Call) -> Response:
    accounts.verify_email(call.services, Body(call.request).text("token"), call.visitor)
    return no_content()


def resend_verification(call: Call) -> Response:
    return request_link(call, "verify")


def change_email(call: Call) -> Response:
    services, body = call.services, Body(call.request)
    asked = body.text("email"), call.visitor, return_to.of(services.settings, body)
    accounts.request_email_change(services, call.user, call.step_up_token, *asked)
    return accepted()
