"""Our OpenID provider, for the team's own apps: the code flow, and refresh tokens.

An app never begins a sign-in. The account page does, through the gate, and the app is given a
session inside that one. Read clients.py, authorizing.py, grants.py, claims.py and id_tokens.py in
that order. others/ lets in other people's apps, and `shared` is the one way there.
"""

from functools import partial, wraps
from typing import Any

from ...base.feature import ANY_SITE, ANYONE, PERSON, Code, Feature, MailKind, Route, later
from ...core.mail_texts import CHANGES_PER_HOUR, per_detail

here = partial(later, __name__)


def shared(name: str) -> Code:
    """Once the app has a resource, the function of the same name in others/ answers first. It
    passes on whatever is wholly one of the team's own apps'.
    """
    own, with_others = here(name), here(f"others.{name}")

    @wraps(own)
    def route(call: Any, *variables: str) -> Any:
        return (with_others if call.services.hooks.resources else own)(call, *variables)

    return route


FEATURE = Feature(
    is_on=lambda settings: settings.openid == "on",
    routes=[
        Route("GET", "/.well-known/openid-configuration", ANY_SITE, shared("routes.configuration")),
        Route("GET", "/oauth/jwks", ANY_SITE, shared("routes.jwks")),
        # Any site may send a browser here, and none may read the answer (OAuth 2.1, 3.1).
        Route("GET", "/oauth/authorize", ANYONE, shared("pages.authorize")),
        Route("POST", "/oauth/authorize", ANYONE, shared("pages.authorize"), lambda services: True),
        Route("POST", "/oauth/grant/{id}", PERSON, shared("pages.grant")),
        Route("POST", "/oauth/token", ANY_SITE, shared("routes.token")),
        Route("GET", "/oauth/userinfo", ANY_SITE, here("routes.userinfo")),
        Route("POST", "/oauth/userinfo", ANY_SITE, here("routes.userinfo")),
        Route("POST", "/oauth/revoke", ANY_SITE, shared("routes.revoke")),
        Route("GET", "/oauth/logout", ANY_SITE, here("pages.logout")),
        Route("POST", "/oauth/logout", ANY_SITE, here("pages.logout")),
    ],
    mails={
        "grant_added": MailKind(
            CHANGES_PER_HOUR, per_detail, is_alert=True, page_section="connected-apps"
        )
    },
    describe=lambda services, account: (
        {"grants": later("chalicelib.auth.core", "grants.described")(services, account)}
        if account.grant_mark
        else {"grants": []}
    ),
    narrow_profile=here("claims.of_own_profile"),
)
