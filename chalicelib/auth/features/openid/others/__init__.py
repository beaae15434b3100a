"""Other people's apps, MCP clients among them. The first `@auth.resource` imports this.

Such an app gets a token for one route, with the scopes that the user has allowed, and nothing else.
Read resources.py, strangers.py, consent.py and tokens.py in that order. routes.py and pages.py
stand in front of the provider's /oauth routes: see `shared` in ../__init__.py.
"""

from functools import partial

from ....base.feature import ANY_SITE, PERSON, Feature, Route, later
from ....http.challenges import RESOURCE_METADATA

here = partial(later, __name__)
SERVER_METADATA = "/.well-known/oauth-authorization-server"

FEATURE = Feature(
    routes=[
        Route("GET", SERVER_METADATA, ANY_SITE, here("routes.configuration")),
        Route("GET", RESOURCE_METADATA, ANY_SITE, here("routes.resource")),
        Route("GET", RESOURCE_METADATA + "/{path+}", ANY_SITE, here("routes.resource")),
        Route("POST", "/oauth/register", ANY_SITE, here("routes.register")),
        Route("GET", "/auth/grants", PERSON, here("routes.list_grants")),
        Route("DELETE", "/auth/grants/{id}", PERSON, here("routes.end_grant")),
    ],
)
