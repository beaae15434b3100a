"""What anyone may fetch: the public keys, the account page and the files of chalicelib/web."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from chalice.app import Response

from ...base import brand as own
from ...base import crypto
from ...base.errors import NotFound, Unavailable
from ...base.i18n.messages import PLACEHOLDER, Catalogue, LanguagePreference, msg
from ...base.models.signing_keys import JWKS_CACHE_SECONDS
from ...base.settings import Settings, origin_of
from .. import api_gateway
from ..request.context import RequestContext
from ..response.security_headers import CONTENT_SECURITY_POLICY
from . import branding, bundle, html_templates

WEB = Path(__file__).parents[3] / "web"
FILES = "/auth/page"  # then a version, so that a browser can keep each file for good
ENTRIES = "account.js", "openid.js"
# Emptied with organisations off, which leaves out whatever only they import.
FOR_ORGS = "auth.orgs.js", "invitation.js", "orgs.js", "orgs.css"
ORG_TEXTS = "invitation", "org_audit", "orgs", "role"
# And these while no route is open to other people's apps.
FOR_RESOURCES = "connected-apps.js", "consent.js", "other-apps.css"
# The texts in API errors that tell people to contact support.
SUPPORT_ERRORS = "error.provider_not_the_owner", "mail.ask_support"
CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".ts": "text/plain; charset=utf-8",
}
# A logo from a drawing program has inline styles and pictures. Script it may not have.
_IMAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def jwks(ctx: RequestContext) -> Response:
    keys = ctx.services.signing_keys.get().jwks()
    return Response({"keys": keys}, {"Cache-Control": f"public, max-age={JWKS_CACHE_SECONDS}"})


def account_page(ctx: RequestContext) -> Response:
    settings, stored = ctx.services.settings, {}
    with suppress(Unavailable):  # the page has a view for saying that the service is down
        stored = ctx.services.providers.latest()
    exclusive = any(one.get("exclusive") for one in stored.values())
    makers = [one.buttons for one in ctx.services.features if one.buttons and stored]
    buttons = [button for make in makers for button in make(stored)]
    fields, catalogue = ctx.services.hooks.fields, ctx.catalogue(by_account=False)
    roles, scopes = ctx.services.hooks.roles, ctx.services.hooks.resources
    shown = {
        "api_keys": settings.api_keys == "on",
        "buttons": bool(buttons),
        "codes": settings.email_code == "on",
        "demo": settings.page_demo == "on",
        "exclusive": exclusive,
        "fields": bool(fields),
        "mail": bool(settings.mail_from),
        "orgs": roles is not None,
        "passkeys": bool(settings.passkey_domain),
        "providers": bool(stored),
        "registration": settings.registration == "open",
        "resources": bool(scopes),
    }
    shown["other_ways"] = shown["buttons"] or shown["codes"] or shown["passkeys"]
    shown["invitees_only"] = shown["orgs"] and not shown["registration"]
    is_restricted = bool(ctx.services.hooks.strict_orgs) and not shown["registration"]
    shown["create_orgs"] = not is_restricted
    shown["invite"] = shown["mail"] and (
        not is_restricted or bool(ctx.services.hooks.before_invitation)
    )
    unused = {"consent", "openid", "scope"}
    unused.update(name for name in ("api_keys", "demo") if not shown[name])
    unused.update(() if scopes else ["apps"])
    unused.update(() if shown["orgs"] else ORG_TEXTS)
    page = render(
        ctx,
        "index.html",
        ctx.language_preference(),
        lambda group: group not in unused,
        shown,
        fields=json.dumps([one.to_json(catalogue) for one in fields]),
        home=_home(ctx, base_of(ctx)),
        mfa=settings.mfa,
        min_length=str(settings.password_min_length),
        origins=json.dumps([*settings.allowed_origins, *settings.own_origins]),
        providers=json.dumps(buttons),
        roles=json.dumps(list(roles or ())),
        scopes=json.dumps({k: catalogue.entries.get(f"page.scope.{k}", scopes[k]) for k in scopes}),
    )
    if stored and branding.marks(own.FOLDER):
        policy = CONTENT_SECURITY_POLICY.replace("img-src 'self'", "img-src 'self' data:")
        page.headers["Content-Security-Policy"] = policy
    return page


def render(
    ctx: RequestContext,
    name: str,
    language_preference: LanguagePreference,
    uses: Callable[[str], bool],
    shown: dict[str, bool],
    /,
    **values: str,
) -> Response:
    """`uses` says whether the page's script needs the texts of a group, as in page.GROUP.title."""
    catalogue = ctx.services.translations.catalogue_for(*language_preference)
    values |= {
        "asked_language": language_preference.requested,
        "files": folder_of(ctx, FILES, files_for(ctx)),
    }
    return render_in(ctx, name, catalogue, uses, shown, values)


def render_in(
    ctx: RequestContext,
    name: str,
    catalogue: Catalogue,
    uses: Callable[[str], bool],
    shown: dict[str, bool],
    values: dict[str, str],
) -> Response:
    texts = ctx.services.translations
    needed = {
        key: text
        for key, text in catalogue.entries.items()
        if key.startswith("page.") and uses(key.split(".")[1])
    }
    messages = _messages_to_replace(catalogue)
    if support_url := ctx.services.settings.support_url:
        messages["support"] = {"url": support_url, "errors": _support_errors(catalogue)}
    values = values | {
        "app_name": ctx.services.app_name,
        "base": base_of(ctx),
        "language": catalogue.language,
        "direction": catalogue.direction,
        "languages": json.dumps(texts.languages),
        "messages": json.dumps(messages),
        "texts": json.dumps(needed, ensure_ascii=False, separators=(",", ":")),
    }
    shown = shown | {"languages": len(texts.languages) > 1}
    page = html_templates.fill(WEB / name, catalogue, shown, values)
    headers = {"Content-Type": "text/html; charset=utf-8", "Content-Language": catalogue.language}
    return Response(page, {**headers})


def _messages_to_replace(catalogue: Catalogue) -> dict[str, object]:
    """Their error codes are those of other messages too, so errors.js knows them by their words."""
    fixed = {
        message for status, _, message in api_gateway.GATEWAY_RESPONSES.values() if status != 401
    }
    return {
        "ofTheGateway": sorted(fixed),
        "wrongFactor": catalogue.render(msg("error.wrong_factor")),
    }


def _support_errors(catalogue: Catalogue) -> list[list[str]]:
    """The text around each error's placeholders, by which support-link.js recognises it."""
    return [re.split(PLACEHOLDER, str(catalogue.entries[key]))[::2] for key in SUPPORT_ERRORS]


def base_of(ctx: RequestContext) -> str:
    # This path has the stage or base path in it, and may lack the slash that relative URLs need.
    parts = list(filter(None, (ctx.gateway_event.context.get("path") or "/").split("/")))
    root = parts[: len(parts) - ctx.request.path.rstrip("/").count("/")]
    return "/" + "".join(f"{quote(part)}/" for part in root)


def folder_of(ctx: RequestContext, path: str, files: dict[str, str]) -> str:
    return f"{base_of(ctx)}{path[1:]}/{_version(files)}/"


def page_file(ctx: RequestContext, version: str, name: str) -> Response:
    return versioned_file(ctx, version, name, files_for(ctx), ENTRIES)


def versioned_file(
    ctx: RequestContext, version: str, name: str, files: dict[str, str], entries: tuple[str, ...]
) -> Response:
    if name not in files:
        raise NotFound("The page has no such file.")
    # A page from before a deployment asks for a version that is gone, which must not be kept.
    caching = "public, max-age=31536000, immutable" if version == _version(files) else "no-store"
    text = bundle.of(name, files) if name in entries else files[name]
    return _file(ctx, name, text, caching)


def static_names(settings: Settings) -> list[str]:
    names = sorted(path.name for path in WEB.glob("[!.]*") if path.suffix in CONTENT_TYPES)
    return [name for name in names if settings.page_path != "off" or name.startswith("auth.")]


def static_file(ctx: RequestContext) -> Response:
    # `path` is the route's pattern, not the client's text: each file has a route of its own.
    name = ctx.request.path.removeprefix("/static/")
    return _file(ctx, name, (WEB / name).read_text("utf-8"), "no-cache")


def _file(ctx: RequestContext, name: str, text: str, caching: str) -> Response:
    tag = f'"{crypto.short_digest(text)}"'
    headers = {"Content-Type": CONTENT_TYPES[Path(name).suffix], "Cache-Control": caching}
    if name.endswith(".svg"):
        headers["Content-Security-Policy"] = _IMAGE_POLICY
    if tag in (ctx.gateway_event.header("if-none-match") or ""):
        return Response("", {**headers, "ETag": tag}, 304)
    return Response(text, {**headers, "ETag": tag})


def files_for(ctx: RequestContext) -> dict[str, str]:
    hooks = ctx.services.hooks
    return _page_files(with_orgs=hooks.roles is not None, with_resources=bool(hooks.resources))


def _page_files(with_orgs: bool = True, with_resources: bool = True) -> dict[str, str]:
    files = {name: (WEB / name).read_text("utf-8") for name in static_names(Settings("any"))}
    files |= dict.fromkeys(() if with_orgs else FOR_ORGS, "")
    files |= dict.fromkeys(() if with_resources else FOR_RESOURCES, "")
    files["account.css"] += (
        files["orgs.css"] + files["other-apps.css"] + branding.styles(own.FOLDER)
    )
    files["icon.svg"] = branding.icon(own.FOLDER) or files["icon.svg"]
    return files


def _version(files: dict[str, str]) -> str:
    return crypto.digest(json.dumps([files, Path(bundle.__file__).read_text("utf-8")]))[:12]


def _home(ctx: RequestContext, base: str) -> str:
    """Where the app itself most likely is, for a visitor who did not come from it."""
    settings = ctx.services.settings
    if sites := [origin for origin in settings.allowed_origins if origin_of(origin)]:
        return sites[0] + "/"
    if settings.front_door == "on":
        return "/"
    return base if settings.page_path != "/" and "GET" in ctx.app.routes.get("/", {}) else ""
