"""The console's page. Its files are in web/console/, where no other route looks."""

import json
import re

from chalice.app import Response

from ...base import brand
from ...base.i18n.messages import ENGLISH, PLACEHOLDER, Catalogue
from ...http.pages import pages
from ...http.request.context import RequestContext
from . import FILES

FOLDER = pages.WEB / "console"
ENTRY = "console.js"
# Of the modules that it shares with the account page.
TEXT_GROUPS = "common", "confirm", "error", "form", "sessions"


def console(ctx: RequestContext) -> Response:
    settings = ctx.services.settings
    english = Catalogue(ENGLISH, brand.FOLDER / "texts")
    of_answers = ctx.services.translations.catalogue_for(
        ENGLISH
    )  # another language, if the stage has no English
    shown = {"mail": bool(settings.mail_from), "passkeys": bool(settings.passkey_domain)}
    values = {
        "account_page": pages.base_of(ctx) + settings.page_path.removeprefix("/"),
        "answers_in": of_answers.language,
        "files": pages.folder_of(ctx, FILES, _files(ctx)),
        "in_english": json.dumps(_errors_in_english(of_answers, english)),
        "mfa": settings.mfa,
    }
    uses = TEXT_GROUPS.__contains__
    return pages.render_in(ctx, "console/console.html", english, uses, shown, values)


def file(ctx: RequestContext, version: str, name: str) -> Response:
    return pages.versioned_file(ctx, version, name, _files(ctx), (ENTRY,))


def _files(ctx: RequestContext) -> dict[str, str]:
    own = (path for path in sorted(FOLDER.glob("[!.]*")) if path.suffix in pages.CONTENT_TYPES)
    files = pages.files_for(ctx) | {path.name: path.read_text("utf-8") for path in own}
    files["console.css"] = files["account.css"] + files["console.css"]
    return files


def _errors_in_english(spoken: Catalogue, english: Catalogue) -> dict[str, str]:
    """For the script to put back, since the API answers only in the stage's languages."""
    if spoken.is_english:
        return {}
    return {
        text: str(english.entries[key])
        for key, text in spoken.entries.items()
        if key.startswith("error.") and isinstance(text, str) and not re.search(PLACEHOLDER, text)
    }
