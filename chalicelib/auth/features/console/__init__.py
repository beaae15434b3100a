"""The admin console for support staff. `Auth` imports this if AUTH_ADMIN is on.

Each action is one route that calls core/account/admin_actions.py. staff_access.py authorizes the
caller. The store checks each change against base/security/staff_scopes.py, and writes the audit
log.
"""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, USER_SESSION, Feature, Route
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import console_page as _console_page
    from . import endpoints as _endpoints
else:
    _console_page = lazy_module(".console_page", __name__)
    _endpoints = lazy_module(".endpoints", __name__)

FILES = "/auth/admin/page"
_USERS = "/auth/admin/users"

FEATURE = Feature(
    routes=[
        # The page contains no user data. Its script calls the routes below.
        Route("GET", "/auth/admin", PUBLIC, _console_page.console),
        Route("GET", FILES + "/{version}/{name}", PUBLIC, _console_page.file),
        Route("GET", _USERS, USER_SESSION, _endpoints.search),
        Route("POST", _USERS, USER_SESSION, _endpoints.invite),
        Route("GET", f"{_USERS}/{{id}}", USER_SESSION, _endpoints.get_user),
        Route("GET", f"{_USERS}/{{id}}/history", USER_SESSION, _endpoints.get_audit_log),
        Route("POST", f"{_USERS}/{{id}}/send-reset", USER_SESSION, _endpoints.send_reset),
        Route("POST", f"{_USERS}/{{id}}/end-sessions", USER_SESSION, _endpoints.end_sessions),
        Route("POST", f"{_USERS}/{{id}}/end-grant", USER_SESSION, _endpoints.end_grant),
        # These need auth:admin, a step-up and a reason.
        Route("POST", f"{_USERS}/{{id}}/disable", USER_SESSION, _endpoints.disable),
        Route("POST", f"{_USERS}/{{id}}/enable", USER_SESSION, _endpoints.enable),
        Route("POST", f"{_USERS}/{{id}}/reset-mfa", USER_SESSION, _endpoints.reset_mfa),
        Route(
            "POST",
            f"{_USERS}/{{id}}/revoke-credentials",
            USER_SESSION,
            _endpoints.revoke_credentials,
        ),
        Route("POST", f"{_USERS}/{{id}}/set-email", USER_SESSION, _endpoints.set_email),
        Route("POST", f"{_USERS}/{{id}}/scopes", USER_SESSION, _endpoints.change_scopes),
        Route("POST", f"{_USERS}/{{id}}/delete", USER_SESSION, _endpoints.delete),
    ],
)
