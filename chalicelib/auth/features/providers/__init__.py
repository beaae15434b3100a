"""Signing in with another provider, such as Google or a company's own.

Its routes are always there, since adding a provider needs no deployment. Read code_flow.py first.
"""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, USER_SESSION, Feature, Route, SignInMethod
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import apple_revocation as _apple_revocation
    from . import endpoints as _endpoints
    from . import login_effects as _login_effects
    from . import sso_domains as _sso_domains
    from . import vendor_quirks as _vendors
else:
    _login_effects = lazy_module(".login_effects", __name__)
    _sso_domains = lazy_module(".sso_domains", __name__)
    _apple_revocation = lazy_module(".apple_revocation", __name__)
    _endpoints = lazy_module(".endpoints", __name__)
    _vendors = lazy_module(".vendor_quirks", __name__)

_CALLBACK = "/auth/providers/{name}/callback"

FEATURE = Feature(
    routes=[
        Route("GET", "/auth/providers", PUBLIC, _endpoints.list_providers),
        Route("POST", "/auth/providers/{name}/start", PUBLIC, _endpoints.start),
        Route(
            "POST", "/auth/providers/{name}/connect", USER_SESSION, _endpoints.connect
        ),  # step-up
        Route("POST", "/auth/providers/{name}/nonce", PUBLIC, _endpoints.nonce),
        Route("GET", _CALLBACK, PUBLIC, _endpoints.callback),
        Route("POST", _CALLBACK, PUBLIC, _endpoints.callback, _vendors.uses_form_post),
        Route("POST", "/auth/providers/{name}/finish", PUBLIC, _endpoints.finish),
        Route("GET", "/auth/identities", USER_SESSION, _endpoints.list_identities),
        Route("DELETE", "/auth/identities/{id}", USER_SESSION, _endpoints.disconnect),  # step-up
    ],
    sign_in_methods=[
        SignInMethod(
            field="id_token",
            parse_request=_endpoints.parse_login,
            is_usable_by=lambda services, account: any(
                one.provider in services.providers.get() for one in account.identities.values()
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
    buttons=_vendors.buttons,
    after_credentials_removed=lambda services, was: (
        _apple_revocation.revoke_all(services, was) if was.revocable else None
    ),
)
