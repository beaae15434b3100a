"""Handlers of the public GET routes: the account page, its files, /static/ and the JWKS."""

import json
from contextlib import suppress
from pathlib import Path

from chalice.app import Response

from ...base import brand, crypto
from ...base.errors import NotFound, Unavailable
from ...base.models.signing_keys import JWKS_CACHE_SECONDS
from ...base.settings import origin_of
from ..request.context import RequestContext
from ..response.security_headers import CONTENT_SECURITY_POLICY
from . import assets, branding
from .assets import WEB, files_for, static_names
from .rendering import FILES, base_path, render, render_in

__all__ = [
    "FILES",
    "WEB",
    "account_page",
    "files_for",
    "jwks",
    "page_file",
    "render",
    "render_in",
    "static_file",
    "static_names",
    "versioned_file",
]

_ORG_TRANSLATION_GROUPS = "invitation", "org_audit", "orgs", "role"
# An SVG can contain script (XSS). This policy blocks script, but allows the inline styles and
# embedded images that drawing programs put in a logo.
_SVG_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def jwks(ctx: RequestContext) -> Response:
    keys = ctx.services.signing_keys.get().jwks()
    return Response({"keys": keys}, {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"})


def account_page(ctx: RequestContext) -> Response:
    settings, hooks = ctx.services.settings, ctx.services.hooks
    providers = {}
    with suppress(Unavailable):  # Serve the page anyway: it can report the outage itself.
        providers = ctx.services.providers.latest()
    buttons = [
        button
        for feature in ctx.services.features
        if feature.buttons and providers
        for button in feature.buttons(providers)
    ]
    conditions = _template_conditions(
        ctx,
        has_providers=bool(providers),
        has_buttons=bool(buttons),
        has_enforced_sso=any(provider.get("exclusive") for provider in providers.values()),
    )
    unused_groups = _unused_translation_groups(conditions)
    catalogue = ctx.catalogue(by_account=False)
    scope_descriptions = {
        scope: catalogue.entries.get(f"page.scope.{scope}", description)
        for scope, description in hooks.resources.items()
    }
    response = render(
        ctx,
        "index.html",
        ctx.language_preference(),
        lambda group: group not in unused_groups,
        conditions,
        fields=json.dumps([field.to_json(catalogue) for field in hooks.fields]),
        home=_app_home_url(ctx),
        mfa=settings.mfa,
        min_length=str(settings.password_min_length),
        origins=json.dumps([*settings.allowed_origins, *settings.own_origins]),
        providers=json.dumps(buttons),
        roles=json.dumps(list(hooks.roles or ())),
        scopes=json.dumps(scope_descriptions),
    )
    if providers and branding.marks(brand.FOLDER):  # Providers' logos are data: URLs.
        policy = CONTENT_SECURITY_POLICY.replace("img-src 'self'", "img-src 'self' data:")
        response.headers["Content-Security-Policy"] = policy
    return response


def _template_conditions(
    ctx: RequestContext, *, has_providers: bool, has_buttons: bool, has_enforced_sso: bool
) -> dict[str, bool]:
    """The value of each `<!-- if NAME -->` in index.html and the files that it includes."""
    settings, hooks = ctx.services.settings, ctx.services.hooks
    has_email, has_email_codes = bool(settings.mail_from), settings.email_code == "on"
    has_orgs, has_passkeys = hooks.roles is not None, bool(settings.passkey_domain)
    is_registration_open = settings.registration == "open"
    are_orgs_restricted = bool(hooks.strict_orgs) and not is_registration_open
    return {
        "api_keys": settings.api_keys == "on",
        "buttons": has_buttons,
        "codes": has_email_codes,
        "create_orgs": not are_orgs_restricted,
        "demo": settings.page_demo == "on",
        "exclusive": has_enforced_sso,
        "fields": bool(hooks.fields),
        "invite": has_email and (not are_orgs_restricted or bool(hooks.before_invitation)),
        "invitees_only": has_orgs and not is_registration_open,
        "mail": has_email,
        "orgs": has_orgs,
        "other_ways": has_buttons or has_email_codes or has_passkeys,
        "passkeys": has_passkeys,
        "providers": has_providers,
        "registration": is_registration_open,
        "resources": bool(hooks.resources),
    }


def _unused_translation_groups(conditions: dict[str, bool]) -> set[str]:
    """The groups that the account page's script does not need, so that the page stays small."""
    unused = {"consent", "openid", "scope"}
    unused.update(group for group in ("api_keys", "demo") if not conditions[group])
    if not conditions["resources"]:
        unused.add("apps")
    if not conditions["orgs"]:
        unused.update(_ORG_TRANSLATION_GROUPS)
    return unused


def _app_home_url(ctx: RequestContext) -> str:
    """The best guess at your app's URL, for the "Back to APP" link when there is no referrer."""
    settings = ctx.services.settings
    if web_origins := [origin for origin in settings.allowed_origins if origin_of(origin)]:
        return web_origins[0] + "/"
    if settings.front_door == "on":
        return "/"
    has_own_root_route = settings.page_path != "/" and "GET" in ctx.app.routes.get("/", {})
    return base_path(ctx) if has_own_root_route else ""


def page_file(ctx: RequestContext, version: str, name: str) -> Response:
    return versioned_file(ctx, version, name, files_for(ctx), assets.ENTRY_SCRIPTS)


def versioned_file(
    ctx: RequestContext,
    version: str,
    name: str,
    files: dict[str, str],
    entry_scripts: tuple[str, ...],
) -> Response:
    """Serves one of `files`. An entry script is bundled with the modules that it imports."""
    from . import bundle  # Imported here to keep it out of cold starts.

    if name not in files:
        raise NotFound("The page has no such file.")
    # A page loaded before a deployment requests an old version. It gets the current file, which
    # must not be cached under the old version's URL.
    is_current = version == assets.version_of(files)
    cache_control = "public, max-age=31536000, immutable" if is_current else "no-store"
    text = bundle.of(name, files) if name in entry_scripts else files[name]
    return _file_response(ctx, name, text, cache_control)


def static_file(ctx: RequestContext) -> Response:
    # No path traversal is possible: each file has its own route, and `path` is that route's
    # pattern, not text from the client.
    name = ctx.request.path.removeprefix("/static/")
    return _file_response(ctx, name, assets.read(name), "no-cache")


def _file_response(ctx: RequestContext, name: str, text: str, cache_control: str) -> Response:
    etag = f'"{crypto.short_digest(text)}"'
    content_type = assets.CONTENT_TYPES[Path(name).suffix]
    headers = {"Content-Type": content_type, "Cache-Control": cache_control}
    if name.endswith(".svg"):
        headers["Content-Security-Policy"] = _SVG_POLICY
    if etag in (ctx.gateway_event.header("if-none-match") or ""):
        return Response("", {**headers, "ETag": etag}, 304)
    return Response(text, {**headers, "ETag": etag})
