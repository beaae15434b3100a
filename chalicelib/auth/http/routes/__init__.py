"""The routes that belong to no feature. Each parses a request, calls core/ and responds."""

from ...base.feature_interface import ANY_TOKEN, MFA_ENROLMENT, PUBLIC, USER_SESSION, Route
from ..pages import pages
from . import account_routes, mfa_routes, session_routes

# For the routes marked "step-up", the code that they call checks the step-up token.
ALWAYS = [
    Route("GET", "/.well-known/jwks.json", PUBLIC, pages.jwks),
    Route("POST", "/auth/login", PUBLIC, session_routes.login),
    Route("POST", "/auth/refresh", PUBLIC, session_routes.refresh),
    Route("POST", "/auth/logout", PUBLIC, session_routes.logout),
    Route("POST", "/auth/logout-all", MFA_ENROLMENT, session_routes.logout_all),
    Route("GET", "/auth/sessions", USER_SESSION, session_routes.list_sessions),
    Route("DELETE", "/auth/sessions/{id}", USER_SESSION, session_routes.end_session),
    Route("POST", "/auth/mfa/verify", PUBLIC, mfa_routes.verify),
    Route("GET", "/auth/mfa", MFA_ENROLMENT, mfa_routes.status),
    Route("POST", "/auth/step-up", MFA_ENROLMENT, mfa_routes.step_up),
    Route("GET", "/auth/me", ANY_TOKEN, account_routes.me),
    Route("PATCH", "/auth/me", USER_SESSION, account_routes.change_details),
    Route("GET", "/auth/me/history", USER_SESSION, account_routes.history),
    Route("GET", "/auth/me/export", USER_SESSION, account_routes.export),  # step-up
    Route("POST", "/auth/link", PUBLIC, account_routes.describe_link),
    Route("POST", "/auth/email/verify", PUBLIC, account_routes.verify_email),
    Route("POST", "/auth/email/resend", PUBLIC, account_routes.resend_verification),
    # These two work before MFA enrolment, so that a user can fix a mistyped email address. If the
    # account has an MFA method, the step-up requires it.
    Route("POST", "/auth/email/change", MFA_ENROLMENT, account_routes.change_email),  # step-up
    Route("DELETE", "/auth/me", MFA_ENROLMENT, account_routes.delete),  # step-up
]
