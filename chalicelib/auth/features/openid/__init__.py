"""Our OAuth 2.0 authorization server and OpenID Connect (OIDC) provider, for first-party clients.

It offers the authorization code flow and refresh tokens. An OAuth client never performs a login.
The user signs in on the account page, and the client gets a child session of that session.

Read oauth_clients.py, authorization_request.py, client_sessions.py, user_claims.py and
id_tokens.py, in that order. third_party/ adds third-party clients, and `_dispatch` is the only path
from these routes to it.
"""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec

from ...base.feature_interface import PUBLIC, PUBLIC_CORS, USER_SESSION, EmailKind, Feature, Route
from ...base.lazy_import import lazy_module
from ...core.email_templates import CREDENTIAL_ALERTS_PER_HOUR, counter_per_detail
from ...http.request.context import current_context

if TYPE_CHECKING:
    from ...core.session import oauth_grants as _oauth_grants
    from . import browser_endpoints as _first_party_browser
    from . import endpoints as _first_party_api
    from . import user_claims as _user_claims
    from .third_party import browser_endpoints as _third_party_browser
    from .third_party import endpoints as _third_party_api
else:
    _user_claims = lazy_module(".user_claims", __name__)
    _first_party_browser = lazy_module(".browser_endpoints", __name__)
    _first_party_api = lazy_module(".endpoints", __name__)
    _third_party_browser = lazy_module(".third_party.browser_endpoints", __name__)
    _third_party_api = lazy_module(".third_party.endpoints", __name__)
    _oauth_grants = lazy_module("...core.session.oauth_grants", __name__)
    shared = lazy_module("...moved.old_lazy_import", __name__).shared  # a released name

P = ParamSpec("P")


def _dispatch(first_party: Callable[P, Any], third_party: Callable[P, Any]) -> Callable[P, Any]:
    """Once the app has an `@auth.resource`, the handler in third_party/ gets every request.

    That handler passes requests from first-party clients on to `first_party`.
    """

    @wraps(first_party)
    def handler(*args: P.args, **kwargs: P.kwargs) -> Any:
        has_resources = current_context().services.hooks.resources
        return (third_party if has_resources else first_party)(*args, **kwargs)

    return handler


FEATURE = Feature(
    is_on=lambda settings: settings.openid == "on",
    routes=[
        Route(
            "GET",
            "/.well-known/openid-configuration",
            PUBLIC_CORS,
            _dispatch(_first_party_api.configuration, _third_party_api.configuration),
        ),
        Route(
            "GET",
            "/oauth/jwks",
            PUBLIC_CORS,
            _dispatch(_first_party_api.jwks, _third_party_api.jwks),
        ),
        # No CORS: any site may send a browser here, but none may read the response (OAuth 2.1,
        # 3.1).
        Route(
            "GET",
            "/oauth/authorize",
            PUBLIC,
            _dispatch(_first_party_browser.authorize, _third_party_browser.authorize),
        ),
        Route(
            "POST",
            "/oauth/authorize",
            PUBLIC,
            _dispatch(_first_party_browser.authorize, _third_party_browser.authorize),
            takes_form=lambda services: True,
        ),
        Route(
            "POST",
            "/oauth/grant/{id}",
            USER_SESSION,
            _dispatch(_first_party_browser.grant, _third_party_browser.grant),
        ),
        Route(
            "POST",
            "/oauth/token",
            PUBLIC_CORS,
            _dispatch(_first_party_api.token, _third_party_api.token),
        ),
        Route("GET", "/oauth/userinfo", PUBLIC_CORS, _first_party_api.userinfo),
        Route("POST", "/oauth/userinfo", PUBLIC_CORS, _first_party_api.userinfo),
        Route(
            "POST",
            "/oauth/revoke",
            PUBLIC_CORS,
            _dispatch(_first_party_api.revoke, _third_party_api.revoke),
        ),
        Route("GET", "/oauth/logout", PUBLIC_CORS, _first_party_browser.logout),
        Route("POST", "/oauth/logout", PUBLIC_CORS, _first_party_browser.logout),
    ],
    mails={
        "grant_added": EmailKind(
            CREDENTIAL_ALERTS_PER_HOUR,
            counter_per_detail,
            is_alert=True,
            page_section="connected-apps",
        )
    },
    describe=lambda services, account: (
        {"grants": _oauth_grants.list_grants(services, account)}
        if account.grant_mark
        else {"grants": []}
    ),
    narrow_profile=_user_claims.narrow_profile,
)
