"""Discovery, registration and a user's list; and this feature's part of the provider's routes."""

from typing import Any

from chalice.app import Response

from ....base.errors import InvalidRequest, NotFound
from ....base.keys import JWKS_CACHE_SECONDS
from ....core import dpop, grants
from ....http import forms
from ....http.body import Body
from ....http.call import Call
from ....http.responses import no_content
from .. import id_tokens, protocol
from .. import routes as own
from ..protocol import OAuthError, in_oauths_form, require
from . import consent, resources, strangers, tokens

Json = dict[str, Any]
_CACHED = {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"}


def configuration(call: Call) -> Response:
    """RFC 8414, and the same as OpenID's discovery."""
    settings, every = call.services.settings, resources.all_of(call)
    found = protocol.metadata(settings) | {"protected_resources": [one.url for one in every]}
    found["scopes_supported"] += sorted({scope for one in every for scope in one.scopes})
    if settings.client_hosts:
        found["client_id_metadata_document_supported"] = True
    if settings.client_registration == "on":
        found["registration_endpoint"] = f"{settings.api_url}/oauth/register"
    return Response(found, {**_CACHED})


def resource(call: Call) -> Response:
    path = (call.request.uri_params or {}).get("path", "")
    every = resources.all_of(call)
    found = resources.named(call, f"{call.services.settings.api_url}/{path}")
    if found is None and (path or len(every) != 1):
        raise NotFound("There is no such resource.")
    return Response(resources.metadata(call, found or every[0]), {**_CACHED})


@in_oauths_form
def register(call: Call) -> Response:
    if call.services.settings.client_registration != "on":
        raise NotFound("Apps cannot register themselves here.")
    try:
        body = Body(call.request)
    except InvalidRequest as error:
        raise OAuthError("invalid_client_metadata", str(error)) from None
    asked = {name: body.unchecked(name) for name in ("client_name", "redirect_uris")}
    return Response(strangers.register(call.services, asked), status_code=201)


def list_grants(call: Call) -> Json:
    return {"grants": grants.described(call.services, call.services.accounts.require(call.user.id))}


def end_grant(call: Call, grant_id: str) -> Response:
    account = call.services.accounts.require(call.user.id)
    account.session(call.user.session_id)
    grants.end(call.services, account, grant_id)
    return no_content()


@in_oauths_form
def jwks(call: Call) -> Response:
    """With the keys of access tokens, since a grant's must verify through discovery."""
    keys = id_tokens.jwks(call.services) + call.services.signing_keys.get().jwks()
    return Response({"keys": keys}, {**_CACHED})


@in_oauths_form
def token(call: Call) -> Any:
    services, given = call.services, forms.parameters(call)
    client_id, secret = own.credentials(call, given)
    is_a_refresh = protocol.is_a_refresh(given)
    shown = given.get("refresh_token" if is_a_refresh else "code", "")
    if not shown.startswith(consent.PREFIX) and strangers.is_the_teams(services, client_id):
        return own.token(call)
    client = strangers.authenticate(services, client_id, secret)
    signed = call.incoming.signed(services.settings)
    key = dpop.check(signed) if signed.proof is not None or client.needs_dpop else None
    url = resources.require(call, given["resource"]).url if "resource" in given else None
    if is_a_refresh:
        require(given, "refresh_token")
        return tokens.renew(services, client, given, key, url)
    require(given, "grant_type", "code")  # OAuth 2.1 has PKCE in place of redirect_uri
    return tokens.redeem(services, client, given, key, url)


@in_oauths_form
def revoke(call: Call) -> Any:
    """One of the team's own apps may hold either kind of token."""
    given = forms.parameters(call)
    client = strangers.authenticate(call.services, *own.credentials(call, given))
    require(given, "token")
    tokens.revoke(call.services, client, given["token"])
    return {} if client.third_party else own.revoke(call)
