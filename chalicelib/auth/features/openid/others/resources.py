"""The app's routes that are protected resources (RFC 9728). Each is named by its URL."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ....base.scopes import valid_scopes
from ....base.settings import origin_of
from ....http import access
from ....http.call import Call
from ..protocol import OAuthError
from ..scopes import EVERYONES, GROUPS, OPENID_SCOPES


@dataclass(frozen=True)
class Resource:
    path: str
    url: str
    scopes: dict[str, str]  # with what each means, in the app's words


def declared(scopes: object) -> dict[str, str]:
    is_a_mapping = isinstance(scopes, Mapping) and scopes
    given = dict(scopes) if isinstance(scopes, Mapping) else {}
    if not (is_a_mapping and all(isinstance(x, str) and x for one in given.items() for x in one)):
        raise TypeError('Say what each scope allows: scopes={"notes:read": "Read your notes"}.')
    for scope in valid_scopes(given):
        if scope in (*EVERYONES, GROUPS) or scope.startswith("auth:"):
            raise ValueError(f"The scope {scope} has a meaning already. Give yours another name.")
    return given


def asked_for(scope: str) -> set[str]:
    """What a request's `scope` asks of a resource. Clients add OpenID's scopes by habit."""
    return set(scope.split()) - {*OPENID_SCOPES, GROUPS}


def all_of(call: Call) -> list[Resource]:
    base, found = call.services.settings.api_url, access.resources_of(call.app)
    return [Resource(path, base + path, scopes) for path, scopes in found.items()]


def named(call: Call, url: str) -> Resource | None:
    return next((one for one in all_of(call) if _plain(one.url) == _plain(url)), None)


def require(call: Call, url: str | None) -> Resource:
    """Where there is only one, an app need not name it."""
    every = all_of(call)
    found = every[0] if url is None and len(every) == 1 else named(call, url or "")
    if found is None:
        listed = ", ".join(one.url for one in every)
        raise OAuthError("invalid_target", f"resource must be one of: {listed}")
    return found


def metadata(call: Call, resource: Resource) -> dict[str, Any]:
    return {
        "resource": resource.url,
        "resource_name": call.services.app_name,
        "authorization_servers": [call.services.settings.api_url],
        "scopes_supported": list(resource.scopes),
        "bearer_methods_supported": ["header"],
        "dpop_signing_alg_values_supported": ["ES256"],
    }


def _plain(url: str) -> tuple[str | None, str]:
    """Clients differ in the host's case, and in a last slash."""
    return origin_of(url), re.sub("^[^/]*//[^/?#]*", "", url).rstrip("/")
