"""`Auth`, the class that app.py uses to add authentication to a Chalice app."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

from chalice.app import Chalice

from .. import cold_start
from ..base import brand
from ..base.settings import Settings
from ..core.tokens.verifier import User
from ..http import chalice_internals
from ..http.middleware import AuthMiddleware
from ..http.request.context import current_user
from ..http.security import decorators
from . import current_services, route_registration
from .feature_registry import Services
from .hook_decorators import HookDecorators

if TYPE_CHECKING:
    from ..features.orgs.public_types import Member
    from .orgs import Orgs
    from .users import Users


class Auth(HookDecorators):
    """Adds the /auth routes to an app, and protects every route that is not marked public.

    Create it directly after the app, so that it wraps the app's other middleware. Call it `auth`,
    because the mailer and authctl find it by that name.
    """

    public = staticmethod(decorators.public)
    requires = staticmethod(decorators.requires)
    requires_mfa = staticmethod(decorators.requires_mfa)
    step_up = staticmethod(decorators.step_up)

    def __init__(self, app: Chalice) -> None:
        if any(kind in ("all", "http") for _, kind in app.middleware_handlers):
            raise ValueError("Make Auth(app) before adding middleware, which could bypass it.")
        settings = Settings.from_env({"AUTH_NAMESPACE": f"{app.app_name}-dev", **os.environ})
        self.services = Services(settings, app.app_name)
        super().__init__(lambda change: change(self.services))
        if (brand.FOLDER / "texts").is_dir() or settings.languages != ("en",):
            from ..base.i18n import translation_checks

            translation_checks.check(settings.languages)
        self.authorizer = chalice_internals.add_functions(app, self.services)
        if find_spec("chalice.local"):  # which Lambda's copy of Chalice lacks
            from ..deployer import chalice_patches

            chalice_patches.install()
        app.register_middleware(AuthMiddleware(app, self.services), "http")
        route_registration.add_to(app, route_registration.routes_for(settings))
        self.services.add_routes = partial(route_registration.add_to, app)
        current_services.set_current(self.services)
        if settings.admin == "on":
            from ..features import console

            self.services.enable(console.FEATURE)
        cold_start.finish(self.services, cold_start.API)

    @property
    def user(self) -> User:
        return current_user()

    @cached_property
    def users(self) -> "Users":
        from .users import Users

        return Users(lambda: self.services)

    # The organisations feature is not imported until one of the members below is used.

    def enable_orgs(
        self, roles: Mapping[str, Iterable[str]] | None = None, *, strict: bool | None = None
    ) -> None:
        """Add organisations, with these roles and their permissions beside `owner` and `admin`.

        Pass `strict=True`, which turns off three unsafe defaults. docs/orgs.md lists them.
        """
        from ..features.orgs import FEATURE
        from ..features.orgs.role_permissions import parse_roles

        if self.services.hooks.roles is not None:
            raise ValueError("enable_orgs has been called already. Name every role in one call.")
        if not isinstance(strict, bool | None):
            raise TypeError(f"strict must be True or False, not {strict!r}.")
        self.services.hooks.roles, self.services.hooks.strict_orgs = parse_roles(roles), strict
        self.services.enable(FEATURE)

    def requires_member(self, *permissions: str) -> Callable[[decorators.View], decorators.View]:
        """The caller must be a member of the route's {org_id}, with all of these permissions."""
        from ..features.orgs.authorization import requires_member

        return requires_member(*permissions)

    @property
    def member(self) -> "Member":
        from ..features.orgs.authorization import current_member

        return current_member()

    @cached_property
    def orgs(self) -> "Orgs":
        from .orgs import Orgs

        return Orgs(lambda: self.services)
