"""Organisations: members, roles and invitations. `auth.enable_orgs` imports this.

Read access.py for the check, then members.py, invitations.py and deleting.py. store/orgs.py says
why their changes cannot get in each other's way.
"""

from functools import partial

from ...base.feature import ANYONE, PERSON, Feature, MailKind, Route, later

here = partial(later, __name__)
_ORG = "/auth/orgs/{id}"

FEATURE = Feature(
    routes=[
        Route("POST", "/auth/orgs", PERSON, here("routes.create")),
        Route("GET", "/auth/orgs", PERSON, here("routes.list_own")),
        Route("GET", _ORG, PERSON, here("routes.show")),
        Route("PATCH", _ORG, PERSON, here("routes.change")),
        Route("DELETE", _ORG, PERSON, here("routes.delete")),  # step-up
        Route("GET", f"{_ORG}/history", PERSON, here("routes.history")),
        Route("GET", f"{_ORG}/members", PERSON, here("routes.list_members")),
        # These three need a step-up where an owner is concerned, or if strict, a new admin.
        Route("PATCH", f"{_ORG}/members/{{user}}", PERSON, here("routes.change_role")),
        Route("DELETE", f"{_ORG}/members/{{user}}", PERSON, here("routes.remove_member")),
        Route("POST", f"{_ORG}/invitations", PERSON, here("routes.invite")),
        Route("GET", f"{_ORG}/invitations", PERSON, here("routes.list_invitations")),
        Route("DELETE", f"{_ORG}/invitations/{{invitation}}", PERSON, here("routes.withdraw")),
        Route("POST", "/auth/invitations/describe", ANYONE, here("routes.describe")),
        Route("POST", "/auth/invitations/accept", PERSON, here("routes.accept")),
    ],
    # Its sender is told of a lower limit, so this one holds none back.
    mails={
        "org_invitation": MailKind(
            per_hour=40, prepare=here("invitations.mint"), is_bulk=True, has_own_limit=True
        )
    },
    invites=here("invitations.require_for"),
    after_losing_all=here("cleanup.delete_dead_links"),
)
