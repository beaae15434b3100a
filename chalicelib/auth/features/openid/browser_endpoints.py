"""The OpenID provider's routes that an app sends a browser to.

Coming from another site, it sends no Strict cookie. So each serves a small page, openid.html, whose
own requests have them all.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from chalice.app import Response

from ...base import crypto
from ...base.errors import InvalidRequest
from ...base.i18n.messages import LanguagePreference, Message, msg
from ...http.pages import pages
from ...http.request import form_params
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import redirect
from . import authorization_request, id_tokens, oauth_clients
from .oauth_protocol import OAuthError

TEXT_GROUPS = "common", "error", "form", "openid"


def with_error_page(
    route: Callable[[RequestContext], Response],
) -> Callable[[RequestContext], Response]:
    @wraps(route)
    def answering(ctx: RequestContext) -> Response:
        try:
            return route(ctx)
        except InvalidRequest as error:
            return render_page(
                ctx,
                msg("page.common.failed", app_name=ctx.services.app_name),
                {},
                error.message,
                400,
            )

    return answering


@with_error_page
def authorize(ctx: RequestContext) -> Response:
    services, given = ctx.services, form_params.parameters(ctx)
    title = msg("page.openid.signing_in", app_name=services.app_name)
    if "resume" in given:
        asked, request = authorization_request.decrypt(services, given["resume"]), given["resume"]
        client = authorization_request.require_client(services, asked.client_id, asked.redirect_uri)
    else:
        uri = given.get("redirect_uri", "")
        client = authorization_request.require_client(services, given.get("client_id", ""), uri)
        try:
            asked = authorization_request.validate(services, client, given)
            request = authorization_request.encrypt(services, asked)
        except OAuthError as error:
            return redirect(
                authorization_request.error_redirect_url(services, uri, given.get("state"), error)
            )

    job: dict[str, Any] = {"request": request, "id": crypto.short_digest(request)}
    job |= {"loginHint": asked.login_hint, "fresh": asked.needs_fresh_login}
    job |= {"app": client.name, "resumed": "resume" in given}
    back = asked.redirect_uri, asked.state
    if client.needs_confirmation(asked.redirect_uri):
        job["confirm"] = client.name
        job["declined"] = authorization_request.redirect_url(services, *back, error="access_denied")
    if asked.silent:
        job["otherwise"] = authorization_request.redirect_url(
            services, *back, error="login_required"
        )
    elif "email" in asked.scopes and client.unverified_email is False:
        job["verifyFor"] = client.name if services.settings.mail_from else None
    return render_page(ctx, title, job)


def grant(ctx: RequestContext, digest: str) -> dict[str, Any]:
    """A DPoP proof covers the path and not the body. So the path names the request, or a copy of
    this call could fetch a code for the copier's own.
    """
    request = JsonBody(ctx.request).text("request")
    if digest != crypto.short_digest(request):
        raise InvalidRequest("The path does not name this request.")
    asked = authorization_request.decrypt(ctx.services, request)
    return {"url": authorization_request.issue_code(ctx.services, ctx.user, asked)}


@with_error_page
def logout(ctx: RequestContext) -> Response:
    """This ends nothing: the page does, in its own browser. It asks first unless the ID token is of
    that browser's sign-in, since anyone who has seen one can send it here.
    """
    services, given = ctx.services, form_params.parameters(ctx)
    client_id, session_id = given.get("client_id", ""), None
    if "id_token_hint" in given:
        hint = id_tokens.hinted(services, given["id_token_hint"])
        if hint and client_id not in ("", hint["aud"]):
            raise InvalidRequest("client_id is not the one in id_token_hint.")
        client_id, session_id = (hint["aud"], hint["sid"]) if hint else ("", None)
    client = oauth_clients.find_first_party(services, client_id)
    uri, onward = given.get("post_logout_redirect_uri", ""), None
    if client and client.allows_redirect_uri(uri, after_logout=True):
        onward = oauth_clients.with_query(uri, {"state": given.get("state")})
    job = {"logout": True, "onward": onward, "session": session_id if client else None}
    # The same request as a GET, for the page to ask its question in another language.
    again = {"client_id": client_id, "post_logout_redirect_uri": uri, "state": given.get("state")}
    job["again"] = urlencode({k: v for k, v in again.items() if v and onward})
    return render_page(ctx, msg("page.openid.signing_out", app_name=ctx.services.app_name), job)


def render_page(
    ctx: RequestContext,
    title: Message,
    job: dict[str, Any],
    message: Message = "",
    status: int = 200,
) -> Response:
    job, language_preference = (
        job | {"signIn": ctx.services.settings.sign_in_url},
        language_preference_of(ctx),
    )
    put = ctx.services.translations.catalogue_for(*language_preference).render
    said = {"title": put(title), "message": put(message), "job": json.dumps(job)}
    shown = {"waiting": not message, "consent": "consent" in job}
    groups = (*TEXT_GROUPS, "consent") if shown["consent"] else TEXT_GROUPS
    response = pages.render(
        ctx, "openid.html", language_preference, groups.__contains__, shown, **said
    )
    response.status_code = status
    return response


def language_preference_of(ctx: RequestContext) -> LanguagePreference:
    """ui_locales may have come in a form, and that form may be what is wrong with the request."""
    with suppress(InvalidRequest):
        return ctx.language_preference(
            {**(ctx.request.query_params or {}), **form_params.parameters(ctx)}
        )
    return ctx.language_preference()
