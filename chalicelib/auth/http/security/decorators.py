"""Access control: the decorators that say who may call a route.

A route with no decorator needs a signed-in user: deny by default (OWASP Authorization Cheat Sheet).
The decorators work above or below `@app.route`, and on blueprints.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from chalice.app import Chalice

from ...base.errors import InsufficientScope, MfaRequired, Unauthorized
from ...base.i18n.messages import msg
from ...base.models.scopes import valid_scopes
from ...core.sign_in import step_up_tokens
from ...core.tokens.verifier import User
from ..request.context import RequestContext, current_context

View = TypeVar("View", bound=Callable[..., Any])
Check = Callable[[RequestContext], None]


def public(view: View) -> View:
    """Let anyone call the route. It has no user."""
    vars(view)["auth_public"] = True
    return view


def requires(*scopes: str) -> Callable[[View], View]:
    """The caller must have every one of these scopes."""
    if not scopes or not all(isinstance(scope, str) for scope in scopes):
        raise TypeError('Name the scopes, as in @auth.requires("admin").')
    needed = valid_scopes(scopes)

    def check(ctx: RequestContext) -> None:
        if missing := [scope for scope in needed if scope not in ctx.user.scopes]:
            raise InsufficientScope(msg("error.needs_scope", scopes=", ".join(missing)))

    return lambda view: with_check(view, check)


def requires_mfa(view: View) -> View:
    """The caller's session must have completed MFA. An API key never has."""
    return with_check(view, require_mfa)


def step_up(view: View) -> View:
    """The caller must send a fresh step-up token, which is consumed before the route runs."""

    def check(ctx: RequestContext) -> None:
        require_user_session(ctx)
        if not ctx.stepped_up:
            step_up_tokens.consume_now(ctx.services, ctx.user, ctx.step_up_token)
            ctx.stepped_up = True

    return with_check(view, check)


def mark_as_resource(view: View, scopes: dict[str, str]) -> View:
    """Lets third-party OAuth clients call the route. See `HookDecorators.resource`."""
    vars(view)["auth_resource"] = scopes
    return with_check(view, lambda ctx: None)  # a route with any check cannot be public


def resources_of(app: Chalice) -> dict[str, dict[str, str]]:
    """The scopes of each protected resource, by path."""
    scopes_by_path: dict[str, dict[str, str]] = {}
    for path, methods in app.routes.items():
        for route in methods.values():
            if scopes := getattr(route.view_function, "auth_resource", None):
                scopes_by_path[path] = scopes_by_path.get(path, {}) | scopes
    return scopes_by_path


def restrict_to_resource(user: User, view: Callable[..., Any]) -> User:
    """Limits a third-party client's token to the scopes that this route declares now.

    The authorizer checks only the path. The methods and current scopes are known only to the app.
    """
    if not user.resource:
        return user
    scopes = getattr(view, "auth_resource", None)
    if not scopes:
        raise Unauthorized("The token is not meant for this route.")
    return replace(user, scopes=user.scopes.intersection(scopes))


def require_user_session(ctx: RequestContext) -> None:
    if ctx.user.via_api_key:
        raise InsufficientScope("A token bought with an API key cannot do this. Sign in instead.")
    if ctx.user.client_id:
        raise InsufficientScope("An app's token cannot do this. Use the account page.")


def require_mfa(ctx: RequestContext) -> None:
    if not ctx.user.mfa:
        raise MfaRequired(msg("error.needs_factor"))


def allows_mfa_enrolment(view: Callable[..., Any]) -> bool:
    return getattr(view, "auth_enrolling", False)


def accepts_cross_site_form(view: Callable[..., Any], ctx: RequestContext) -> bool:
    """Whether this built-in route accepts a form from another site, without the CSRF check."""
    predicate = getattr(view, "auth_takes_form", None)
    return bool(predicate and predicate(ctx.services, *(ctx.request.uri_params or {}).values()))


def is_public(view: Callable[..., Any]) -> bool:
    return getattr(view, "auth_public", False) and not checks_of(view)


def is_built_in(view: Callable[..., Any]) -> bool:
    return getattr(view, "auth_ours", False)


def checks_of(view: Callable[..., Any]) -> tuple[Check, ...]:
    return getattr(view, "auth_checks", ())


def path_variables_of(view: Callable[..., Any]) -> set[str]:
    """The path variables that the view's checks read."""
    return {name for check in checks_of(view) if (name := getattr(check, "auth_variable", None))}


def validate_route_path(view: Callable[..., Any], path: str) -> None:
    if getattr(view, "auth_resource", None) and "{" in path:
        raise ValueError(f"The route {path} is a resource, so its path can have no variable.")
    for name in path_variables_of(view):
        if f"{{{name}}}" not in path.split("/"):
            raise ValueError(
                f"The route {path} requires a member, so needs {{{name}}} in its path."
            )


def with_check(view: View, check: Check) -> View:
    # The view is marked, in case `@app.route` has already registered the undecorated function. It
    # is also wrapped, in case another decorator hides the mark. Either way, the check runs.
    vars(view)["auth_checks"] = (check, *checks_of(view))

    @wraps(view)
    def checked_view(*args: Any, **kwargs: Any) -> Any:
        check(current_context())
        return view(*args, **kwargs)

    return cast(View, checked_view)
