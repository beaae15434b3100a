"""Serves the admin console's page, and its files from chalicelib/web/console.

Those files are never served under /static/, so they are unreachable while the console is off.
"""

import json
import re

from chalice.app import Response

from ...base import brand
from ...base.i18n.messages import ENGLISH, PLACEHOLDER, Catalogue
from ...http.pages import assets, pages, rendering
from ...http.request.context import RequestContext
from . import FILES

FOLDER = assets.WEB / "console"
ENTRY = "console.js"
# The translation groups of the modules that the console shares with the account page.
TEXT_GROUPS = "common", "confirm", "error", "form", "sessions"


def console(ctx: RequestContext) -> Response:
    settings = ctx.services.settings
    english = Catalogue(ENGLISH, brand.FOLDER / "texts")
    # The API responds in another language if AUTH_LANGUAGES does not include English.
    api_catalogue = ctx.services.translations.catalogue_for(ENGLISH)
    conditions = {"mail": bool(settings.mail_from), "passkeys": bool(settings.passkey_domain)}
    values = {
        "account_page": rendering.base_path(ctx) + settings.page_path.removeprefix("/"),
        "answers_in": api_catalogue.language,
        "files": rendering.versioned_folder(ctx, FILES, _files(ctx)),
        "in_english": json.dumps(_errors_in_english(api_catalogue, english)),
        "mfa": settings.mfa,
    }
    return rendering.render_in(
        ctx, "console/console.html", english, lambda group: group in TEXT_GROUPS, conditions, values
    )


def file(ctx: RequestContext, version: str, name: str) -> Response:
    return pages.versioned_file(ctx, version, name, _files(ctx), (ENTRY,))


def _files(ctx: RequestContext) -> dict[str, str]:
    """The account page's files and the console's own, by URL name."""
    files = assets.files_for(ctx)
    for path in sorted(FOLDER.glob("[!.]*")):
        if path.suffix in assets.CONTENT_TYPES:
            files[path.name] = assets.read_source(f"console/{path.name}")
    files["console.css"] = files["account.css"] + files["console.css"]
    return files


def _errors_in_english(api_catalogue: Catalogue, english: Catalogue) -> dict[str, str]:
    """Maps the API's translated error messages to English, the console's only language."""
    if api_catalogue.is_english:
        return {}
    return {
        text: str(english.entries[key])
        for key, text in api_catalogue.entries.items()
        if key.startswith("error.") and isinstance(text, str) and not re.search(PLACEHOLDER, text)
    }
