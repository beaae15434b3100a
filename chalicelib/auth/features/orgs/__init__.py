"""Organisations (multi-tenancy): members, roles and invitations.

`auth.enable_orgs` imports this. Read authorization.py first, then memberships.py,
email_invitations.py and deletion.py. store/orgs.py explains how concurrent changes are kept
consistent.
"""

from typing import TYPE_CHECKING

from ...base.feature_interface import PUBLIC, USER_SESSION, EmailKind, Feature, Route
from ...base.lazy_import import lazy_module

if TYPE_CHECKING:
    from . import email_invitations as _email_invitations
    from . import endpoints as _endpoints
    from . import invitation_cleanup as _invitation_cleanup
else:
    _invitation_cleanup = lazy_module(".invitation_cleanup", __name__)
    _email_invitations = lazy_module(".email_invitations", __name__)
    _endpoints = lazy_module(".endpoints", __name__)

_ORG = "/auth/orgs/{id}"

FEATURE = Feature(
    routes=[
        Route("POST", "/auth/orgs", USER_SESSION, _endpoints.create),
        Route("GET", "/auth/orgs", USER_SESSION, _endpoints.list_user_orgs),
        Route("GET", _ORG, USER_SESSION, _endpoints.get_org),
        Route("PATCH", _ORG, USER_SESSION, _endpoints.update_settings),
        Route("DELETE", _ORG, USER_SESSION, _endpoints.delete),  # step-up
        Route("GET", f"{_ORG}/history", USER_SESSION, _endpoints.get_audit_log),
        Route("GET", f"{_ORG}/members", USER_SESSION, _endpoints.list_members),
        # These three need a step-up if they involve an owner or, in strict mode, a new admin.
        Route("PATCH", f"{_ORG}/members/{{user}}", USER_SESSION, _endpoints.change_role),
        Route("DELETE", f"{_ORG}/members/{{user}}", USER_SESSION, _endpoints.remove_member),
        Route("POST", f"{_ORG}/invitations", USER_SESSION, _endpoints.invite),
        Route("GET", f"{_ORG}/invitations", USER_SESSION, _endpoints.list_invitations),
        Route(
            "DELETE",
            f"{_ORG}/invitations/{{invitation}}",
            USER_SESSION,
            _endpoints.withdraw_invitation,
        ),
        Route("POST", "/auth/invitations/describe", PUBLIC, _endpoints.describe_invitation),
        Route("POST", "/auth/invitations/accept", USER_SESSION, _endpoints.accept_invitation),
    ],
    # rate_limits.py has a lower limit, which is reported to the sender. So the mailer's limit here
    # never drops an invitation.
    mails={
        "org_invitation": EmailKind(
            per_hour=40, prepare=_email_invitations.create_link, is_bulk=True, has_own_limit=True
        )
    },
    verify_invitation=_email_invitations.verify_for_signup,
    after_credentials_removed=_invitation_cleanup.delete_dead_links,
)
