"""Reads the scripts, style sheets and icon in chalicelib/web, by the names that URLs use.

The source is grouped in folders, but URLs are flat: /static/NAME and /auth/page/VERSION/NAME.
A script's import paths are rewritten to those flat names when the script is read.
"""

import json
import posixpath
import re
from pathlib import Path

from ...base import brand, crypto
from ...base.settings import Settings
from ..request.context import RequestContext
from . import branding

WEB = Path(__file__).parents[3] / "web"
CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".ts": "text/plain; charset=utf-8",
}
# The URL name of each file in a subfolder, except console/. A file directly in chalicelib/web
# is served under its own name. These names are released: move a file, but do not change its key.
SOURCE_PATHS = {
    "account.js": "account/account-page.js",
    "api-keys.js": "account/api-keys.js",
    "activity.js": "account/audit-log.js",
    "my-data.js": "account/data-export.js",
    "factors.js": "account/mfa-methods.js",
    "profile.js": "account/profile.js",
    "recovery-codes.js": "account/recovery-codes.js",
    "sections.js": "account/sections.js",
    "sessions.js": "account/sessions.js",
    "token-panel.js": "account/token-demo.js",
    "app-requests.js": "oauth/authorization-requests.js",
    "connected-apps.js": "oauth/connected-apps.js",
    "consent.js": "oauth/consent-screen.js",
    "openid.js": "oauth/openid-page.js",
    "other-apps.js": "oauth/third-party-client-ui.js",
    "other-apps.css": "oauth/third-party-clients.css",
    "invitation.js": "orgs/accept-invitation.js",
    "org-audit-log.js": "orgs/audit-log.js",
    "org-people.js": "orgs/members-and-invitations.js",
    "org.js": "orgs/org-detail.js",
    "orgs.js": "orgs/org-list.js",
    "org-ui.js": "orgs/org-ui-helpers.js",
    "orgs.css": "orgs/orgs.css",
    "history-list.js": "shared/audit-log-list.js",
    "errors.js": "shared/error-messages.js",
    "language.js": "shared/page-language.js",
    "save-file.js": "shared/save-file.js",
    "confirm.js": "shared/step-up-dialog.js",
    "support-link.js": "shared/support-link.js",
    "kept.js": "shared/tab-storage.js",
    "texts.js": "shared/translations.js",
    "ui.js": "shared/ui-helpers.js",
    "mailed-link.js": "sign-in/email-link.js",
    "draft.js": "sign-in/form-draft.js",
    "providers.js": "sign-in/identity-providers.js",
    "ways-in.js": "sign-in/login-flow.js",
    "sign-in.js": "sign-in/password-forms.js",
    "needs.js": "sign-in/post-login-steps.js",
    "return-to.js": "sign-in/return-to.js",
    "fields.js": "sign-in/signup-fields.js",
}
_URL_NAMES = {path: name for name, path in SOURCE_PATHS.items()}

# The scripts that the pages load. Each is served as a bundle with everything that it imports.
ENTRY_SCRIPTS = "account.js", "openid.js"
# These are served empty while their feature is off. The bundle then also omits the modules that
# only they import.
_ORG_FILES = "auth.orgs.js", "invitation.js", "orgs.js", "orgs.css"
_THIRD_PARTY_CLIENT_FILES = "connected-apps.js", "consent.js", "other-apps.css"

_RELATIVE_IMPORT = r'(?m)^(import [^;"]+ from )"(\.\.?/[\w./-]+)";$'


def static_names(settings: Settings) -> list[str]:
    """The names under /static/. With the account page off, only those of the auth.js client."""
    names = _all_names()
    return [name for name in names if settings.page_path != "off" or name.startswith("auth.")]


def _all_names() -> list[str]:
    top_level = [path.name for path in WEB.glob("[!.]*") if path.suffix in CONTENT_TYPES]
    return sorted({*top_level, *SOURCE_PATHS})


def read(name: str) -> str:
    """The file that is served as /static/`name`."""
    return read_source(SOURCE_PATHS.get(name, name))


def read_source(path: str) -> str:
    """The file at `path` within chalicelib/web, with its imports rewritten to URL names."""

    def with_url_name(match: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), match[2]))
        return f'{match[1]}"./{_URL_NAMES.get(imported, posixpath.basename(imported))}";'

    text = (WEB / path).read_text("utf-8")
    return re.sub(_RELATIVE_IMPORT, with_url_name, text) if path.endswith(".js") else text


def files_for(ctx: RequestContext) -> dict[str, str]:
    """The pages' files by URL name, with this app's features and branding applied."""
    hooks = ctx.services.hooks
    files = {name: read(name) for name in _all_names()}
    if hooks.roles is None:
        files |= dict.fromkeys(_ORG_FILES, "")
    if not hooks.resources:
        files |= dict.fromkeys(_THIRD_PARTY_CLIENT_FILES, "")
    files["account.css"] += files["orgs.css"] + files["other-apps.css"]
    files["account.css"] += branding.styles(brand.FOLDER)
    files["icon.svg"] = branding.icon(brand.FOLDER) or files["icon.svg"]
    return files


def version_of(files: dict[str, str]) -> str:
    """A hash for cache busting. It covers the bundler too, which also decides what is served."""
    bundler_source = Path(__file__).with_name("bundle.py").read_text("utf-8")
    return crypto.digest(json.dumps([files, bundler_source]))[:12]
