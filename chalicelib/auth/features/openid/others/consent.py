"""From another's app's request to a code, by way of the user's consent. Nothing is stored.

Anyone can name a redirect URI here, so every error is shown on our own page (RFC 9700, 4.11.2).
"""

import math
import time
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

from ....base import events, opaque
from ....base.errors import InvalidRequest, StepUpRequired, TooManyAttempts
from ....base.grants import Grants
from ....base.settings import HOUR, is_loopback, origin_of
from ....base.texts import Catalogue, say
from ....http.call import Call
from .. import authorizing, sealed
from ..authorizing import Asked
from ..protocol import OAuthError
from . import resources, strangers

PREFIX = "g."  # of a code and of a refresh token, by which the token route tells them from others
MAX_CODES_PER_HOUR = 100  # for one user, since each code that is redeemed sends an urgent email


@dataclass(frozen=True)
class Request:
    asked: Asked  # whose scopes are all the resource's
    resource: str  # its URL
    name: str
    must_ask: bool  # even if the user has allowed all this before

    @property
    def host(self) -> str:
        return strangers.host_of(self.asked.redirect_uri)

    @property
    def is_local(self) -> bool:
        """Then any program on the user's device could be the one that is asking."""
        origin = origin_of(self.asked.redirect_uri) or ""
        return not origin.startswith("https:") or is_loopback(origin) or self.host == "::1"


def is_for_us(call: Call, given: Mapping[str, str]) -> bool:
    """One of the team's own apps is treated like any other once it names a resource."""
    if "resume" in given:
        return _unsealed(call, given["resume"]) is not None
    names_a_resource = resources.named(call, given.get("resource", "")) is not None
    return names_a_resource or not strangers.is_the_teams(call.services, given.get("client_id", ""))


def job(call: Call, given: Mapping[str, str], catalogue: Catalogue) -> dict[str, Any]:
    """For the page."""
    try:
        text = given.get("resume") or _seal(call, _read(call, given))
        request = unseal(call, text)
        texts = resources.require(call, request.resource).scopes
    except OAuthError as error:
        raise InvalidRequest(say("error.app_request", reason=f"{error.code}: {error}")) from None
    asked, services = request.asked, call.services
    scopes = [catalogue.entries.get(f"page.scope.{x}", texts.get(x, x)) for x in asked.scopes]
    shown = {"host": request.host, "isLocal": request.is_local, "scopes": scopes}
    return {
        "request": text,
        "id": opaque.short_digest(text),
        "allowId": allowing(text),
        "loginHint": asked.login_hint,
        "fresh": asked.afresh,
        "app": request.name,
        "resumed": "resume" in given,
        "consent": shown | {"publisher": strangers.publisher_of(asked.client_id)},
        "declined": authorizing.answer(
            services, asked.redirect_uri, asked.state, error="access_denied"
        ),
    }


def allowing(text: str) -> str:
    """What the path names once the user has pressed Allow. See `pages.grant`."""
    return opaque.short_digest(f"allow {text}")


def unseal(call: Call, text: str) -> Request:
    request = _unsealed(call, text)
    if request is None:
        raise InvalidRequest(say("error.app_request_expired"))
    client = strangers.known(call.services, request.asked.client_id)
    if client is None:
        raise InvalidRequest(say("error.unknown_app"))
    if client.redirect_uris and not client.takes(request.asked.redirect_uri):
        raise InvalidRequest(say("error.app_redirect"))
    return request


def grant(call: Call, request: Request, is_allowed: bool) -> str | None:
    """The URL that takes a code to the app. None if the user must be asked first."""
    services, user, asked = call.services, call.user, request.asked
    account, key_set = services.accounts.require(user.id), services.signing_keys.get()
    if asked.since and account.session(user.session_id).signed_in_at < asked.since:
        raise StepUpRequired(say("error.app_wants_sign_in"))
    said = {name: getattr(request, name) for name in ("resource", "name", "host")}
    said |= {name: getattr(asked, name) for name in ("redirect_uri", "scopes", "code_challenge")}
    said |= {"client": opaque.short_digest(asked.client_id), "dpop_jkt": asked.dpop_jkt}
    if not is_allowed:
        grants = {} if request.must_ask else services.grants.of(account, key_set.epoch)
        earlier = matching(grants, said)
        if earlier is None or not set(asked.scopes) <= set(grants[earlier].scopes):
            return None
        said["under"] = earlier  # which must still be there when the code is used
    _limit_codes(call)
    said |= {"sub": user.id, "sid": user.session_id, "jti": opaque.new_id()}
    said["until"] = time.time() + authorizing.CODE_SECONDS
    code = PREFIX + sealed.issue(key_set, "grant code", authorizing.REUSE_NOTICED_SECONDS, said)
    return authorizing.answer(services, asked.redirect_uri, asked.state, code=code)


def _limit_codes(call: Call) -> None:
    now = time.time()
    hour_ends = (int(now) // HOUR + 1) * HOUR
    count = call.services.counters.count_client(f"grant codes {call.user.id}", hour_ends)
    if count > MAX_CODES_PER_HOUR:
        events.emit("throttled", user=call.user.id, reason="authorizations")
        raise TooManyAttempts(say("error.too_many_authorizations"), math.ceil(hour_ends - now))


def matching(grants: Grants, code: Mapping[str, Any]) -> str | None:
    wanted = code["client"], code["host"], code["resource"]
    return next((k for k, x in grants.items() if (x.client, x.host, x.resource) == wanted), None)


def _read(call: Call, given: Mapping[str, str]) -> Request:
    client = strangers.require(call.services, given.get("client_id", ""), call.visitor)
    uri = given.get(
        "redirect_uri", client.redirect_uris[0] if len(client.redirect_uris) == 1 else ""
    )
    if not client.takes(uri):
        raise InvalidRequest(say("error.app_redirect"))
    asked = authorizing.parse({**given, "redirect_uri": uri})
    resource = resources.require(call, given.get("resource"))
    if asked.code_challenge is None:
        raise OAuthError("invalid_request", "code_challenge is missing.")
    if asked.silent:
        raise OAuthError("invalid_request", "prompt=none is not offered to other people's apps.")
    # A client may ask for all that any of our resources has.
    wanted = resources.asked_for(given.get("scope", "")) or resource.scopes
    allowed = list(filter(client.may_have_accounts, resource.scopes))
    if not allowed:
        raise OAuthError("invalid_scope", "The client's --scope has none of this resource's.")
    if not (scopes := [one for one in allowed if one in wanted]):
        raise OAuthError("invalid_scope", f"Ask for some of: {' '.join(allowed)}")
    name = client.name or strangers.publisher_of(client.id) or strangers.host_of(uri)
    request = Request(replace(asked, scopes=scopes), resource.url, name, must_ask=False)
    return replace(request, must_ask=request.is_local or "consent" in given.get("prompt", ""))


def _seal(call: Call, request: Request) -> str:
    said = asdict(request) | {"asked": astuple(request.asked)}
    key_set = call.services.signing_keys.get()
    text = sealed.issue(key_set, "consent", authorizing.REQUEST_SECONDS, said)
    return authorizing.short_enough(text, request.asked)


def _unsealed(call: Call, text: str) -> Request | None:
    said = sealed.read(call.services.signing_keys.get(), "consent", text)
    if said is None:
        return None
    return Request(Asked(*said["asked"]), said["resource"], said["name"], said["must_ask"])
