"""API keys, which machine clients exchange for short-lived access tokens."""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, USER_SESSION, Feature, Route
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import endpoints as _endpoints
else:
    _endpoints = lazy_module(".endpoints", __name__)


FEATURE = Feature(
    is_on=lambda settings: settings.api_keys == "on",
    routes=[
        Route("POST", "/auth/api-keys", USER_SESSION, _endpoints.create),  # step-up
        Route("GET", "/auth/api-keys", USER_SESSION, _endpoints.list_keys),
        Route("DELETE", "/auth/api-keys/{id}", USER_SESSION, _endpoints.delete),
        Route("POST", "/auth/token", PUBLIC, _endpoints.exchange),
    ],
    describe=lambda services, account: _endpoints.describe_keys(account),
)
