"""Social login and SSO: signing in with an OAuth or OpenID Connect (OIDC) identity provider.

The routes are always registered, so that adding a provider needs no deployment. Read code_flow.py
first, and then account_linking.py.
"""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, USER_SESSION, Feature, Route, SignInMethod
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import apple_revocation as _apple_revocation
    from . import endpoints as _endpoints
    from . import login_effects as _login_effects
    from . import sso_domains as _sso_domains
    from . import vendor_quirks as _vendor_quirks
else:
    _login_effects = lazy_module(".login_effects", __name__)
    _sso_domains = lazy_module(".sso_domains", __name__)
    _apple_revocation = lazy_module(".apple_revocation", __name__)
    _endpoints = lazy_module(".endpoints", __name__)
    _vendor_quirks = lazy_module(".vendor_quirks", __name__)

_CALLBACK = "/auth/providers/{name}/callback"

FEATURE = Feature(
    routes=[
        Route("GET", "/auth/providers", PUBLIC, _endpoints.list_providers),
        Route("POST", "/auth/providers/{name}/start", PUBLIC, _endpoints.start),
        # Also needs a step-up token.
        Route("POST", "/auth/providers/{name}/connect", USER_SESSION, _endpoints.connect),
        Route("POST", "/auth/providers/{name}/nonce", PUBLIC, _endpoints.nonce),
        Route("GET", _CALLBACK, PUBLIC, _endpoints.callback),
        Route(
            "POST", _CALLBACK, PUBLIC, _endpoints.callback, takes_form=_vendor_quirks.uses_form_post
        ),
        Route("POST", "/auth/providers/{name}/finish", PUBLIC, _endpoints.finish),
        Route("GET", "/auth/identities", USER_SESSION, _endpoints.list_identities),
        # Also needs a step-up token.
        Route("DELETE", "/auth/identities/{id}", USER_SESSION, _endpoints.disconnect),
    ],
    sign_in_methods=[
        SignInMethod(
            field="id_token",
            parse_request=_endpoints.parse_login,
            is_usable_by=lambda services, account: any(
                identity.provider in services.providers.get()
                for identity in account.identities.values()
            ),
        )
    ],
    enforced_sso=_sso_domains.enforced_sso_for,
    on_login=_login_effects.on_login,
    after_login=_login_effects.after_login,
    describe=lambda services, account: {
        "identities": _endpoints.describe_identities(account),
        "exclusive_provider": account.sso_provider or None,
    },
    buttons=_vendor_quirks.buttons,
    after_credentials_removed=lambda services, before: (
        _apple_revocation.revoke_all(services, before) if before.revocable else None
    ),
)
