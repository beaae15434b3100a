"""This feature's part of the provider's routes that a browser calls."""

from typing import Any

from chalice.app import Response

from ....base import opaque
from ....base.texts import say
from ....http import forms
from ....http.body import Body
from ....http.call import Call
from .. import pages as own
from . import consent


@own.showing_errors
def authorize(call: Call) -> Response:
    services, given = call.services, forms.parameters(call)
    if not consent.is_for_us(call, given):
        return own.authorize(call)
    job = consent.job(call, given, services.texts.of(*own.wish_of(call)))
    return own.page(call, say("page.openid.signing_in", app_name=services.app_name), job)


def grant(call: Call, digest: str) -> dict[str, Any]:
    """The path names the request, as the provider's does, and says whether it has been allowed."""
    request = Body(call.request).text("request")
    is_allowed = digest == consent.allowing(request)
    is_asking = digest == opaque.short_digest(request)
    if not (is_allowed or (is_asking and consent.is_for_us(call, {"resume": request}))):
        return own.grant(call, digest)
    url = consent.grant(call, consent.unseal(call, request), is_allowed)
    return {"url": url} if url else {"needs_consent": True}
