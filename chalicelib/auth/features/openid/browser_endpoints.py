"""The endpoints that an OAuth client sends a browser to: authorization and logout.

A browser that comes from another site sends no SameSite=Strict cookies. So each endpoint serves a
small page, openid.html, whose own requests carry all the cookies.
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
    def wrapper(ctx: RequestContext) -> Response:
        try:
            return route(ctx)
        except InvalidRequest as error:
            return render_page(
                ctx,
                msg("page.common.failed", app_name=ctx.services.app_name),
                page_data={},
                message=error.response_message,
                status=400,
            )

    return wrapper


@with_error_page
def authorize(ctx: RequestContext) -> Response:
    services, params = ctx.services, form_params.parameters(ctx)
    title = msg("page.openid.signing_in", app_name=services.app_name)
    if "resume" in params:
        encrypted = params["resume"]
        request = authorization_request.decrypt(services, encrypted)
        client = authorization_request.require_client(
            services, request.client_id, request.redirect_uri
        )
    else:
        uri = params.get("redirect_uri", "")
        client = authorization_request.require_client(services, params.get("client_id", ""), uri)
        try:
            request = authorization_request.validate(services, client, params)
            encrypted = authorization_request.encrypt(services, request)
        except OAuthError as error:
            return redirect(
                authorization_request.error_redirect_url(services, uri, params.get("state"), error)
            )

    page_data: dict[str, Any] = {
        "request": encrypted,
        "id": crypto.short_digest(encrypted),
        "loginHint": request.login_hint,
        "fresh": request.needs_fresh_login,
        "app": client.name,
        "resumed": "resume" in params,
    }
    if client.needs_confirmation(request.redirect_uri):
        page_data["confirm"] = client.name
        page_data["declined"] = authorization_request.redirect_url(
            services, request.redirect_uri, request.state, error="access_denied"
        )
    if request.silent:
        page_data["otherwise"] = authorization_request.redirect_url(
            services, request.redirect_uri, request.state, error="login_required"
        )
    elif "email" in request.scopes and client.unverified_email is False:
        page_data["verifyFor"] = client.name if services.settings.mail_from else None
    return render_page(ctx, title, page_data)


def grant(ctx: RequestContext, digest: str) -> dict[str, Any]:
    """Issues a code to the signed-in user. The page calls this.

    A DPoP proof covers the path but not the body, so the path holds a digest of the request.
    Otherwise an attacker could replay this call to get a code for their own request.
    """
    encrypted = JsonBody(ctx.request).text("request")
    if digest != crypto.short_digest(encrypted):
        raise InvalidRequest("The path does not name this request.")
    request = authorization_request.decrypt(ctx.services, encrypted)
    return {"url": authorization_request.issue_code(ctx.services, ctx.user, request)}


@with_error_page
def logout(ctx: RequestContext) -> Response:
    """OpenID Connect RP-Initiated Logout. This only serves a page, which then ends the session.

    To stop logout CSRF, the page asks the user first, unless the ID token is from this browser's
    session. Anyone who has seen an ID token can send it here.
    """
    services, params = ctx.services, form_params.parameters(ctx)
    client_id, session_id = params.get("client_id", ""), None
    if "id_token_hint" in params:
        hint = id_tokens.hinted(services, params["id_token_hint"])
        if hint and client_id not in ("", hint["aud"]):
            raise InvalidRequest("client_id is not the one in id_token_hint.")
        client_id, session_id = (hint["aud"], hint["sid"]) if hint else ("", None)
    client = oauth_clients.find_first_party(services, client_id)
    uri, redirect_url = params.get("post_logout_redirect_uri", ""), None
    if client and client.allows_redirect_uri(uri, after_logout=True):
        redirect_url = oauth_clients.with_query(uri, {"state": params.get("state")})
    page_data = {"logout": True, "onward": redirect_url, "session": session_id if client else None}
    # The same request as a GET query, so that the page can reload in another language.
    query = {"client_id": client_id, "post_logout_redirect_uri": uri, "state": params.get("state")}
    page_data["again"] = urlencode(
        {name: value for name, value in query.items() if value and redirect_url}
    )
    return render_page(
        ctx, msg("page.openid.signing_out", app_name=ctx.services.app_name), page_data
    )


def render_page(
    ctx: RequestContext,
    title: Message,
    page_data: dict[str, Any],
    message: Message = "",
    status: int = 200,
) -> Response:
    page_data = page_data | {"signIn": ctx.services.settings.sign_in_url}
    language_preference = language_preference_of(ctx)
    translate = ctx.services.translations.catalogue_for(*language_preference).render
    values = {
        "title": translate(title),
        "message": translate(message),
        "job": json.dumps(page_data),
    }
    sections = {"waiting": not message, "consent": "consent" in page_data}
    groups = (*TEXT_GROUPS, "consent") if sections["consent"] else TEXT_GROUPS
    response = pages.render(
        ctx, "openid.html", language_preference, lambda group: group in groups, sections, **values
    )
    response.status_code = status
    return response


def language_preference_of(ctx: RequestContext) -> LanguagePreference:
    """`ui_locales` may be in the form body, and that body may be malformed."""
    with suppress(InvalidRequest):
        return ctx.language_preference(
            {**(ctx.request.query_params or {}), **form_params.parameters(ctx)}
        )
    return ctx.language_preference()
