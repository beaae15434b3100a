"""Renders an HTML page of chalicelib/web, with the data and translations that its script needs."""

import json
import re
from collections.abc import Callable
from urllib.parse import quote

from chalice.app import Response

from ...base.i18n.messages import PLACEHOLDER, Catalogue, LanguagePreference, msg
from .. import api_gateway
from ..request.context import RequestContext
from . import assets

# File URLs are FILES/VERSION/NAME. The version lets a browser cache each file forever.
FILES = "/auth/page"
# The translation keys of the API errors that tell the user to contact support.
SUPPORT_ERRORS = "error.provider_not_the_owner", "mail.ask_support"


def render(
    ctx: RequestContext,
    template: str,
    language_preference: LanguagePreference,
    uses_group: Callable[[str], bool],
    conditions: dict[str, bool],
    /,
    **values: str,
) -> Response:
    """Renders a page that uses the account page's files, in the best available language."""
    catalogue = ctx.services.translations.catalogue_for(*language_preference)
    values |= {
        "asked_language": language_preference.requested,
        "files": versioned_folder(ctx, FILES, assets.files_for(ctx)),
    }
    return render_in(ctx, template, catalogue, uses_group, conditions, values)


def render_in(
    ctx: RequestContext,
    template: str,
    catalogue: Catalogue,
    uses_group: Callable[[str], bool],
    conditions: dict[str, bool],
    values: dict[str, str],
) -> Response:
    """Renders a page in the language of `catalogue`.

    The page embeds the translations page.GROUP.* of each group for which `uses_group` is true.
    `conditions` and `values` fill in the template: see html_templates.py.
    """
    from . import html_templates  # Imported here to keep it out of cold starts.

    languages = ctx.services.translations.languages
    translations = {
        key: text
        for key, text in catalogue.entries.items()
        if key.startswith("page.") and uses_group(key.split(".")[1])
    }
    values = values | {
        "app_name": ctx.services.app_name,
        "base": base_path(ctx),
        "language": catalogue.language,
        "direction": catalogue.direction,
        "languages": json.dumps(languages),
        "messages": json.dumps(
            _errors_matched_by_text(catalogue, ctx.services.settings.support_url)
        ),
        "texts": json.dumps(translations, ensure_ascii=False, separators=(",", ":")),
    }
    conditions = conditions | {"languages": len(languages) > 1}
    html = html_templates.fill(assets.WEB / template, catalogue, conditions, values)
    headers = {"Content-Type": "text/html; charset=utf-8", "Content-Language": catalogue.language}
    return Response(html, {**headers})


def _errors_matched_by_text(catalogue: Catalogue, support_url: str) -> dict[str, object]:
    """Errors that have no error code of their own, so the page must recognise their text.

    shared/error-messages.js and shared/support-link.js in chalicelib/web read this.
    """
    gateway_errors = {
        text for status, _, text in api_gateway.GATEWAY_RESPONSES.values() if status != 401
    }
    errors: dict[str, object] = {
        "ofTheGateway": sorted(gateway_errors),
        "wrongFactor": catalogue.render(msg("error.wrong_factor")),
    }
    if support_url:
        fixed_parts = [_around_placeholders(str(catalogue.entries[key])) for key in SUPPORT_ERRORS]
        errors["support"] = {"url": support_url, "errors": fixed_parts}
    return errors


def _around_placeholders(text: str) -> list[str]:
    return re.split(PLACEHOLDER, text)[::2]


def base_path(ctx: RequestContext) -> str:
    """The API's root as the browser sees it, with a trailing slash: "/" or "/api/", for example."""
    # API Gateway's path includes the stage or base path. Remove the route's own segments from it.
    full_path = ctx.gateway_event.context.get("path") or "/"
    segments = [segment for segment in full_path.split("/") if segment]
    root_segments = segments[: len(segments) - ctx.request.path.rstrip("/").count("/")]
    return "/" + "".join(f"{quote(segment)}/" for segment in root_segments)


def versioned_folder(ctx: RequestContext, route_prefix: str, files: dict[str, str]) -> str:
    """The URL path of the folder from which a page loads `files`."""
    return f"{base_path(ctx)}{route_prefix[1:]}/{assets.version_of(files)}/"
