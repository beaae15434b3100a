"""Authentication for a Chalice app. See docs/python.md for the API, and docs/architecture.md.

app.py needs only `Auth`. A blueprint cannot import app.py, so it imports the same decorators and
hooks from here.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import cold_start

cold_start.begin()


class _FormerPaths:
    """An import finder that sends former module paths to moved/. It comes before Python's own
    finder, which would mistake a removed folder's leftover __pycache__ for a package.
    """

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            return spec
        from .moved import spec_of

        return spec_of(name)


sys.meta_path.insert(0, _FormerPaths)

# Set AUTH_NAMESPACE while app.py is being imported, except on Lambda, which already has it.
if "app" in sys.modules and "LAMBDA_TASK_ROOT" not in os.environ and find_spec("click"):
    from .deployer.stage import export_namespace

    export_namespace()

if TYPE_CHECKING:
    from . import admin
    from .app.auth import Auth
    from .app.blueprint_api import (
        after_address_verified,
        after_registration,
        ask,
        before_invitation,
        before_mail_request,
        before_org_creation,
        before_registration,
        before_sign_in,
        extra_claims,
        former_password,
        mail_text,
        on_deletion,
        on_export,
        on_org_deletion,
        resource,
        users,
    )
    from .app.orgs import orgs
    from .base import errors, tracing
    from .base.models.account import MailRequest, Profile, Registration, SignIn
    from .base.models.signup_fields import Consent, Text
    from .core.email_templates import Mail
    from .core.tokens.verifier import User
    from .features.orgs.authorization import current_member, requires_member
    from .features.orgs.public_types import Member, Membership, NewInvitation, NewOrg, Org, Person
    from .http.request.context import current_user
    from .http.security.decorators import public, requires, requires_mfa, step_up
    from .store.cognito import cognito
else:
    _MODULE_BY_NAME = {
        **dict.fromkeys(
            ["public", "requires", "requires_mfa", "step_up"], ".http.security.decorators"
        ),
        "Auth": ".app.auth",
        "current_user": ".http.request.context",
        "Mail": ".core.email_templates",
        **dict.fromkeys(
            ["MailRequest", "Profile", "Registration", "SignIn"], ".base.models.account"
        ),
        **dict.fromkeys(["Consent", "Text"], ".base.models.signup_fields"),
        **dict.fromkeys(
            ["users", "ask", "extra_claims", "mail_text", "on_deletion"], ".app.blueprint_api"
        ),
        **dict.fromkeys(["before_registration", "after_registration"], ".app.blueprint_api"),
        **dict.fromkeys(["before_sign_in", "after_address_verified"], ".app.blueprint_api"),
        **dict.fromkeys(["before_org_creation", "on_org_deletion"], ".app.blueprint_api"),
        **dict.fromkeys(["before_invitation", "before_mail_request"], ".app.blueprint_api"),
        **dict.fromkeys(["current_member", "requires_member"], ".features.orgs.authorization"),
        **dict.fromkeys(
            ["Member", "Membership", "NewInvitation", "NewOrg", "Org", "Person"],
            ".features.orgs.public_types",
        ),
        **dict.fromkeys(["former_password", "on_export", "resource"], ".app.blueprint_api"),
        "cognito": ".store.cognito",
        "orgs": ".app.orgs",
        "User": ".core.tokens.verifier",
    }

    def __getattr__(name):
        """Import on first use: the authorizer enters through here too, and needs no routes."""
        if name in _MODULE_BY_NAME:
            return getattr(import_module(_MODULE_BY_NAME[name], __name__), name)
        module = (
            f"{__name__}.base.{name}" if name in ("errors", "tracing") else f"{__name__}.{name}"
        )
        if name.startswith("_") or not find_spec(module):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module(module)


__all__ = [
    "Auth",
    "Consent",
    "Mail",
    "MailRequest",
    "Member",
    "Membership",
    "NewInvitation",
    "NewOrg",
    "Org",
    "Person",
    "Profile",
    "Registration",
    "SignIn",
    "Text",
    "User",
    "admin",
    "after_address_verified",
    "after_registration",
    "ask",
    "before_invitation",
    "before_mail_request",
    "before_org_creation",
    "before_registration",
    "before_sign_in",
    "cognito",
    "current_member",
    "current_user",
    "errors",
    "extra_claims",
    "former_password",
    "mail_text",
    "on_deletion",
    "on_export",
    "on_org_deletion",
    "orgs",
    "public",
    "requires",
    "requires_member",
    "requires_mfa",
    "resource",
    "step_up",
    "tracing",
    "users",
]
