"""How each vendor differs from standard OpenID Connect. docs/provider-recipes.md has the sources.

A provider's issuer decides which vendor it is, whatever name the operator has given it.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from ...core.services import Services


@dataclass(frozen=True)
class Vendor:
    id: str = ""
    label: str = ""
    issuer: str = ""  # the default; the operator may give another
    hosts: str = "(?!)"  # a regular expression for the issuer's host; the default matches nothing
    by_name: bool = True  # whether a provider with this name is this vendor on other hosts too
    # Other spellings of `issuer`. Identities are always stored under `issuer`.
    aliases: tuple[str, ...] = ()
    # A regular expression for the paths of issuers where anyone can sign up. Any other issuer
    # belongs to one company.
    open_paths: str | None = ".*"
    scope: str = "openid email profile"
    pkce: bool = True
    returns_nonce: bool = True
    secret_in_form: bool = False  # use client_secret_post, whatever the metadata says
    posts_answer: bool = False  # use response_mode=form_post
    verified_claim: str = "email_verified"
    has_userinfo: bool = True  # whether userinfo says more than the ID token
    revokes_at: str = ""  # the revocation endpoint's path, if the vendor requires revocation
    # Query parameters that force a new login, or the closest that the vendor offers.
    afresh: Mapping[str, str] = field(default_factory=dict)
    # Query parameters that show the account chooser.
    choice: Mapping[str, str] = field(default_factory=dict)

    def has_open_signup(self, issuer: str) -> bool:
        path = urlsplit(issuer).path.lower()
        return self.open_paths is not None and bool(re.fullmatch(self.open_paths, path))

    def canonical_issuer(self, issuer: object) -> object:
        return self.issuer if issuer in self.aliases else issuer


_FORCE_LOGIN = {"prompt": "login", "max_age": "0"}
_SELECT_ACCOUNT = {"prompt": "select_account"}
_PERSONAL_ACCOUNTS_TENANT = "9188040d-6c67-4c5b-b112-36a304b66dad"  # Microsoft's consumer tenant

GENERIC = Vendor(open_paths=None, afresh=_FORCE_LOGIN, choice={"prompt": "login"})
VENDORS = [
    Vendor(
        id="google",
        label="Google",
        issuer="https://accounts.google.com",
        hosts=r"accounts\.google\.com",
        afresh=_SELECT_ACCOUNT,
        choice=_SELECT_ACCOUNT,
    ),
    Vendor(
        id="microsoft",
        label="Microsoft",
        issuer="https://login.microsoftonline.com/common/v2.0",
        hosts=r"login\.(microsoftonline\.(com|us)|microsoft\.com|windows\.net|partner\.microsoftonline\.cn)",
        open_paths=f"/(common|organizations|consumers|{_PERSONAL_ACCOUNTS_TENANT})(/.*)?",
        secret_in_form=True,
        # Any tenant can give a user any email address. This claim says that it owns the domain.
        verified_claim="xms_edov",
        has_userinfo=False,
        afresh=_FORCE_LOGIN,
        choice=_SELECT_ACCOUNT,
    ),
    Vendor(
        id="apple",
        label="Apple",
        issuer="https://appleid.apple.com",
        hosts=r"(appleid|account)\.apple\.com",
        aliases=("https://account.apple.com",),
        scope="openid email name",
        secret_in_form=True,
        posts_answer=True,  # otherwise Apple sends no email address
        revokes_at="/auth/revoke",
    ),
    Vendor(
        id="github",
        label="GitHub",
        issuer="https://github.com",
        hosts=r"github\.com|[a-z0-9-]+\.ghe\.com",
        scope="user:email",
        afresh=_SELECT_ACCOUNT,
        choice=_SELECT_ACCOUNT,
    ),
    Vendor(
        id="linkedin",
        label="LinkedIn",
        issuer="https://www.linkedin.com/oauth",
        hosts=r"(www\.)?linkedin\.com",
        by_name=False,
        aliases=("https://www.linkedin.com",),
        pkce=False,
        returns_nonce=False,
        secret_in_form=True,
    ),
    Vendor(
        id="slack",
        label="Slack",
        issuer="https://slack.com",
        hosts=r"slack\.com",
        by_name=False,
        pkce=False,
        secret_in_form=True,
    ),
]


def identify(name: str, issuer: str) -> Vendor:
    """The issuer's host decides. On an unknown host (GitHub Enterprise Server), the name does."""
    host = (urlsplit(issuer).hostname or "").rstrip(".")
    by_name = next((vendor for vendor in VENDORS if vendor.by_name and vendor.id == name), GENERIC)
    return next((vendor for vendor in VENDORS if re.fullmatch(vendor.hosts, host)), by_name)


def buttons(stored: Mapping[str, Any]) -> list[dict[str, str]]:
    return [
        {"name": name, "label": config["label"], "vendor": identify(name, config["issuer"]).id}
        for name, config in stored.items()
        if config.get("button", True)
    ]


def uses_form_post(services: Services, name: str) -> bool:
    """Whether the provider posts its response to the callback from its own site, as Apple does.

    The callback is then exempt from the CSRF check. That is safe because it reads no cookie and
    changes nothing.
    """
    issuer = "" if name == "apple" else services.providers.latest().get(name, {}).get("issuer", "")
    return identify(name, issuer).posts_answer
