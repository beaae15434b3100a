"""The OpenID provider's routes that an app sends a browser to.

Coming from another site, it sends no Strict cookie. So each serves a small page, openid.html, whose
own requests have them all.
"""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any

from chalice.app import Response

from ... import opaque, sessions
from ...errors import InvalidRequest
from ...openid import OAuthError, authorizing, clients, id_tokens
from .. import forms
from ..body import Body
from ..call import Call
from ..responses import redirect
from . import pages


def showing_errors(route: Callable[[Call], Response]) -> Callable[[Call], Response]:
    @wraps(route)
    def answering(call: Call) -> Response:
        try:
            return route(call)
        except InvalidRequest as error:
            return _page(
                call, "That didn\N{RIGHT SINGLE QUOTATION MARK}t work", {}, str(error), 400
            )

    return answering


@showing_errors
def authorize(call: Call) -> Response:
    services, given = call.services, forms.parameters(call)
    if "resume" in given:
        asked, request = authorizing.unseal(services, given["resume"]), given["resume"]
    else:
        uri = given.get("redirect_uri", "")
        authorizing.require_client(services, given.get("client_id", ""), uri)
        try:
            asked = authorizing.parse(given)
        except OAuthError as error:
            state = given.get("state", "")[: authorizing.LONGEST["state"]] or None
            said = {"error": error.code, "error_description": str(error)}
            return redirect(authorizing.answer(services, uri, state, **said))
        request = authorizing.seal(services, asked)

    job = {"request": request, "id": opaque.short_digest(request), "loginHint": asked.login_hint}
    if asked.silent:
        back = asked.redirect_uri, asked.state
        job["otherwise"] = authorizing.answer(services, *back, error="login_required")
    return _page(call, "Signing you in…", job)


def grant(call: Call, digest: str) -> dict[str, str]:
    """A DPoP proof covers the path and not the body. So the path names the request, or a copy of
    this call could fetch a code for the copier's own.
    """
    request = Body(call.request).text("request")
    if digest != opaque.short_digest(request):
        raise InvalidRequest("The path does not name this request.")
    asked = authorizing.unseal(call.services, request)
    return {"url": authorizing.grant(call.services, call.user, asked)}


@showing_errors
def logout(call: Call) -> Response:
    """With an ID token it is the app that asks. Without one anyone may, so the user must agree."""
    services, given = call.services, forms.parameters(call)
    hint = id_tokens.hinted(services, given["id_token_hint"]) if "id_token_hint" in given else None
    if hint and given.get("client_id", hint["aud"]) != hint["aud"]:
        raise InvalidRequest("client_id is not the one in id_token_hint.")
    if hint:
        sessions.end_quietly(services, hint["sub"], hint["sid"], "logout from an app")
    client = clients.find(services, hint["aud"] if hint else given.get("client_id", ""))
    uri, onward = given.get("post_logout_redirect_uri", ""), None
    if client and client.takes(uri, after_logout=True):
        onward = clients.with_query(uri, {"state": given.get("state")})
    return _page(call, "Signing you out…", {"logout": True, "onward": onward})


def _page(
    call: Call, title: str, job: dict[str, Any], message: str = "", status: int = 200
) -> Response:
    job = job | {"signIn": call.services.settings.sign_in_url}
    response = pages.render(call, "openid.html", title=title, message=message, job=json.dumps(job))
    response.status_code = status
    return response
