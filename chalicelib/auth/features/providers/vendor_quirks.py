"""Each vendor's ways, as one row. docs/provider-recipes.md says where each fact is from.

Whose ways a provider has goes by its issuer, whatever name the operator has given it.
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
    issuer: str = ""  # unless the operator gives another
    hosts: str = "(?!)"  # a pattern
    by_name: bool = True  # whether its name, on any other host, brings its ways too
    # Other spellings of that issuer, which are stored as it.
    aliases: tuple[str, ...] = ()
    # Of an issuer where anyone can have an account, the path. Any other is one company's own.
    open_paths: str | None = ".*"
    scope: str = "openid email profile"
    pkce: bool = True
    returns_nonce: bool = True
    secret_in_form: bool = False  # whatever its metadata says
    posts_answer: bool = False
    verified_claim: str = "email_verified"
    has_userinfo: bool = True  # that says more than its ID token
    revokes_at: str = ""  # under the issuer, if it is to be told when an account goes
    # What asks for a new sign-in there, or comes nearest to it; and for a choice of account.
    afresh: Mapping[str, str] = field(default_factory=dict)
    choice: Mapping[str, str] = field(default_factory=dict)

    def has_open_signup(self, issuer: str) -> bool:
        path = urlsplit(issuer).path.lower()
        return self.open_paths is not None and bool(re.fullmatch(self.open_paths, path))

    def canonical_issuer(self, issuer: object) -> object:
        return self.issuer if issuer in self.aliases else issuer


_ANEW, _CHOOSE = {"prompt": "login", "max_age": "0"}, {"prompt": "select_account"}
_PERSONAL_ACCOUNTS = "9188040d-6c67-4c5b-b112-36a304b66dad"  # a tenant of Microsoft's

GENERIC = Vendor(open_paths=None, afresh=_ANEW, choice={"prompt": "login"})
VENDORS = [
    Vendor(
        *("google", "Google", "https://accounts.google.com", r"accounts\.google\.com"),
        afresh=_CHOOSE,
        choice=_CHOOSE,
    ),
    Vendor(
        *("microsoft", "Microsoft", "https://login.microsoftonline.com/common/v2.0"),
        r"login\.(microsoftonline\.(com|us)|microsoft\.com|windows\.net|partner\.microsoftonline\.cn)",
        open_paths=f"/(common|organizations|consumers|{_PERSONAL_ACCOUNTS})(/.*)?",
        secret_in_form=True,
        # Any tenant can give a user any address. This says that it owns the domain.
        verified_claim="xms_edov",
        has_userinfo=False,
        afresh=_ANEW,
        choice=_CHOOSE,
    ),
    Vendor(
        *("apple", "Apple", "https://appleid.apple.com", r"(appleid|account)\.apple\.com"),
        aliases=("https://account.apple.com",),
        scope="openid email name",
        secret_in_form=True,
        posts_answer=True,  # or it gives no address
        revokes_at="/auth/revoke",
    ),
    Vendor(
        *("github", "GitHub", "https://github.com", r"github\.com|[a-z0-9-]+\.ghe\.com"),
        scope="user:email",
        afresh=_CHOOSE,
        choice=_CHOOSE,
    ),
    Vendor(
        *("linkedin", "LinkedIn", "https://www.linkedin.com/oauth", r"(www\.)?linkedin\.com"),
        by_name=False,
        aliases=("https://www.linkedin.com",),
        pkce=False,
        returns_nonce=False,
        secret_in_form=True,
    ),
    Vendor(
        *("slack", "Slack", "https://slack.com", r"slack\.com"),
        by_name=False,
        pkce=False,
        secret_in_form=True,
    ),
]


def identify(name: str, issuer: str) -> Vendor:
    """On a host that is no vendor's, such as a GitHub Enterprise Server, the name says whose."""
    host = (urlsplit(issuer).hostname or "").rstrip(".")
    by_name = next((one for one in VENDORS if one.by_name and one.id == name), GENERIC)
    return next((one for one in VENDORS if re.fullmatch(one.hosts, host)), by_name)


def buttons(stored: Mapping[str, Any]) -> list[dict[str, str]]:
    return [
        {"name": name, "label": one["label"], "vendor": identify(name, one["issuer"]).id}
        for name, one in stored.items()
        if one.get("button", True)
    ]


def uses_form_post(services: Services, name: str) -> bool:
    """Apple does, from its own site. The callback reads no cookie and changes nothing."""
    issuer = "" if name == "apple" else services.providers.latest().get(name, {}).get("issuer", "")
    return identify(name, issuer).posts_answer
