"""The `AUTH_` environment variables. An invalid or unknown variable raises an error that names it.

Each field of `Settings` is the variable `AUTH_<FIELD>`; docs/settings.md describes them.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# Key rotation keeps a retired key for this long, so no token may outlive it.
MAX_ACCESS_TTL_SECONDS = DAY
# Browsers limit a cookie's lifetime to this (RFC 6265bis).
MAX_COOKIE_SECONDS = 400 * DAY

LANGUAGE = r"[a-z]{2,3}(-[A-Z][a-z]{3})?(-[A-Z]{2}|-[0-9]{3})?"  # the usual part of BCP 47
_ORIGIN = r"(https?)://([a-z0-9.-]+|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?"
# The origin of an installed (native) app: any scheme except the web's own.
_APP_ORIGIN = (
    r"(?!(?:https?|wss?|ftp|file|data|blob|about|javascript):)[a-z][a-z0-9+.-]*://[A-Za-z0-9.-]+/?"
)


class SettingsError(ValueError):
    pass


@dataclass(frozen=True)
class Settings:
    namespace: str
    transport: str = "header"
    access_ttl_seconds: int = 15 * MINUTE
    session_idle_seconds: int = 7 * DAY
    session_max_seconds: int = 30 * DAY  # NIST SP 800-63B-4, AAL1
    refresh_grace_seconds: int = 30
    max_sessions: int = 20
    allowed_origins: tuple[str, ...] = ()
    cookie_samesite: str = "Strict"
    password_min_length: int = 15  # NIST SP 800-63B-4, for a password used alone
    ip_attempts_per_minute: int = 60
    registration: str = "open"
    email_verification: str = "optional"
    mail_from: str = ""
    public_url: str = ""
    revocation_cache_seconds: int = 0
    front_door: str = "off"
    app_name: str = ""
    page_path: str = "/"
    page_demo: str = "off"
    api_keys: str = "on"
    api_url: str = ""
    mfa: str = "optional"
    passkey_domain: str = ""
    email_code: str = "off"
    breach_check_url: str = ""
    openid: str = "off"
    passkey_origins: tuple[str, ...] = ()
    languages: tuple[str, ...] = ("en",)
    admin: str = "off"
    client_hosts: tuple[str, ...] = ()
    client_registration: str = "off"
    check: str = "authorizer"
    unverified_mail_per_hour: int | None = None  # None for no limit
    invitations_per_day: int | None = None  # None for the default, which depends on `strict`
    support_url: str = ""

    @property
    def own_origins(self) -> tuple[str, ...]:
        return tuple(filter(None, map(origin_of, (self.public_url, self.api_url))))

    @property
    def page_url(self) -> str:
        """Where emailed links lead. A public URL that is not the API's root is a front end."""
        uses_account_page = self.page_path != "off" and self.api_url in ("", self.public_url)
        if uses_account_page and self.page_path != "/":
            return self.public_url.removesuffix(self.page_path) + self.page_path
        return self.public_url + "/"

    @property
    def sign_in_url(self) -> str:
        """The account page or, if that is off, the front end that replaces it."""
        return self.page_url if self.page_path == "off" else self.api_url + self.page_path

    @classmethod
    def from_env(cls, environ: Mapping[str, str]) -> "Settings":
        values = {}
        for name, text in environ.items():
            if name.upper().startswith("AUTH_"):
                values[name.removeprefix("AUTH_").lower()] = _parse(name, text)
        if "namespace" not in values:
            raise SettingsError("AUTH_NAMESPACE is not set. `chalice deploy` sets it.")
        values["api_url"] = values.get("api_url") or values.get("public_url", "")
        settings = cls(**values)
        if settings.mail_from and not settings.public_url:
            raise SettingsError("AUTH_MAIL_FROM needs AUTH_PUBLIC_URL, to build mailed links from.")
        if settings.email_verification == "required" and not settings.mail_from:
            raise SettingsError("AUTH_EMAIL_VERIFICATION=required needs AUTH_MAIL_FROM.")
        if settings.email_code == "on" and not settings.mail_from:
            raise SettingsError("AUTH_EMAIL_CODE=on needs AUTH_MAIL_FROM.")
        if settings.passkey_origins and not settings.passkey_domain:
            raise SettingsError("AUTH_PASSKEY_ORIGINS needs AUTH_PASSKEY_DOMAIN.")
        if settings.openid == "on" and (not settings.api_url or settings.page_path == "off"):
            raise SettingsError(
                "AUTH_OPENID=on needs AUTH_API_URL, its issuer, and the account page."
            )
        if (
            settings.client_hosts or settings.client_registration == "on"
        ) and settings.openid != "on":
            raise SettingsError(
                "AUTH_CLIENT_HOSTS and AUTH_CLIENT_REGISTRATION need AUTH_OPENID=on."
            )
        if settings.admin == "on" and settings.page_path == "off":
            raise SettingsError("AUTH_ADMIN=on needs the account page, where staff sign in.")
        return settings


def origin_of(url: str) -> str | None:
    """The origin of an http(s) URL, serialised as in a browser's Origin header."""
    match = re.match(_ORIGIN + r"(?:[/?#]|\Z)", url.lower())
    if not match:
        return None
    scheme, host, port = match.groups()
    default_port = "443" if scheme == "https" else "80"
    return f"{scheme}://{host}" + ("" if port in (None, default_port) else f":{port}")


def is_loopback(origin: str) -> bool:
    return bool(re.fullmatch(r"https?://(([a-z0-9-]+\.)*localhost|127\.0\.0\.1)(:\d+)?", origin))


def is_secure_url(url: str) -> bool:
    origin = origin_of(url) or ""
    return origin.startswith("https:") or is_loopback(origin)


def language_tag(text: str) -> str:
    """The canonical form, such as pt-BR for pt_br. Empty if the text is not a language tag."""
    first, *rest = re.split("[-_]", text.strip().lower())
    tag = "-".join([first, *(part.title() if len(part) == 4 else part.upper() for part in rest)])
    return tag if re.fullmatch(LANGUAGE, tag) else ""


def _parse(name: str, text: str) -> Any:
    if name not in _PARSERS:
        from difflib import get_close_matches

        hint = "".join(f" Did you mean {m}?" for m in get_close_matches(name.upper(), _PARSERS, 1))
        raise SettingsError(f"{name} is not a setting.{hint}")
    if not isinstance(text, str):
        raise SettingsError(f"{name} must be written as a string, in quotes.")
    try:
        return _PARSERS[name](text.strip())
    except ValueError as expected:
        raise SettingsError(f"{name} must be {expected}, not {text!r}.") from None


def _number(minimum: int, maximum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,12}", text) or not minimum <= int(text) <= maximum:
            raise ValueError(f"a whole number from {minimum} to {maximum}")
        return int(text)

    return parse


def _optional_number(minimum: int, maximum: int) -> Callable[[str], int | None]:
    return lambda text: _number(minimum, maximum)(text) if text else None


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise ValueError(" or ".join(choices))

    return parse


def _namespace(text: str) -> str:
    # 45 leaves room for the longest suffix within the 64 characters of a role's or rule's name.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{2,44}", text):
        raise ValueError("3 to 45 letters, digits and hyphens (it is APP_NAME-STAGE)")
    return text


def _origins(text: str) -> tuple[str, ...]:
    origins = []
    for part in filter(None, (part.strip() for part in text.split(","))):
        origin = origin_of(part)
        if re.fullmatch(_APP_ORIGIN, part):
            origins.append(part.rstrip("/"))
        elif origin is not None and re.fullmatch(_ORIGIN + "/?", part.lower()):
            origins.append(origin)
        else:
            raise ValueError(
                "origins like https://example.com or tauri://localhost, with no path or wildcard"
            )
    return tuple(dict.fromkeys(origins))


def _passkey_origins(text: str) -> tuple[str, ...]:
    origins = []
    for part in filter(None, (part.strip() for part in text.split(","))):
        if re.fullmatch("android:apk-key-hash:[A-Za-z0-9_-]{43}", part):
            origins.append(part)
        elif is_secure_url(part) and re.fullmatch(_ORIGIN + "/?", part.lower()):
            origins.append(str(origin_of(part)))
        else:
            raise ValueError(
                "origins like https://example.com, or android:apk-key-hash: and the signing "
                "certificate's SHA-256 in base64url with no padding"
            )
    return tuple(dict.fromkeys(origins))


def _languages(text: str) -> tuple[str, ...]:
    tags = [language_tag(tag) for tag in text.replace(",", " ").split()] or ["en"]
    if not all(tags):
        raise ValueError("languages like en,de,pt-BR")
    return tuple(dict.fromkeys(tags))


def _sender(text: str) -> str:
    address = r"[\w.+=-]+@[\w-]+(\.[\w-]+)*"
    name = r"""([\w .'&!-]+|"[\w .,'&!-]+" ?)"""
    if text and not re.fullmatch(f"{address}|{name}<{address}>", text, re.ASCII):
        raise ValueError("an ASCII sender like auth@example.com or Shop <auth@example.com>")
    return text


def _public_url(text: str) -> str:
    if text and (not is_secure_url(text) or re.search(r"[?#\s]", text)):
        raise ValueError("an https URL with no query or fragment")
    return text.rstrip("/")


def _range_url(text: str) -> str:
    if text and (not is_secure_url(text) or re.search(r"[#\s]", text)):
        raise ValueError("an https URL like https://api.pwnedpasswords.com/range/")
    return text if not text or text.endswith(("/", "=")) else text + "/"


def _support_url(text: str) -> str:
    is_a_link = text.startswith("https://") and origin_of(text)
    is_a_mailbox = re.match(r"mailto:[^@?]+@[\w-]+(\.[\w-]+)+(\?|\Z)", text)
    if text and not ((is_a_link or is_a_mailbox) and re.fullmatch(r"[!#-;=?-~]{1,500}", text)):
        raise ValueError("a link like https://example.com/help or mailto:help@example.com")
    return text


def _domain(text: str) -> str:
    if text and not re.fullmatch(r"([a-z0-9-]+\.)+[a-z][a-z0-9-]*|localhost", text.lower()):
        raise ValueError("a host name like example.com, with no scheme or port")
    return text.lower()


def _hosts(text: str) -> tuple[str, ...]:
    hosts = tuple(text.lower().replace(",", " ").split())
    if not all(
        re.fullmatch(r"([a-z0-9-]+\.)+(?!localhost$)[a-z][a-z0-9-]*", host) for host in hosts
    ):
        raise ValueError("host names like claude.ai,vscode.dev, with no scheme, port or wildcard")
    return hosts


def _app_name(text: str) -> str:
    if len(text) > 64 or not text.isprintable():
        raise ValueError("at most 64 printable characters")
    return text


def _page_path(text: str) -> str:
    if text.lower() == "off":
        return "off"
    path = text.rstrip("/")
    is_valid = text.startswith("/") and re.fullmatch(r"(/[A-Za-z0-9_-]+)*", path)
    # API Gateway reserves /ping and /sping.
    if not is_valid or re.match(r"/(auth|static)(/|$)|/s?ping$", path):
        raise ValueError('a path like /account that is not under /auth or /static, or "off"')
    return path or "/"


_PARSERS: dict[str, Callable[[str], Any]] = {
    "AUTH_NAMESPACE": _namespace,
    "AUTH_TRANSPORT": _one_of("header", "cookie", "dpop"),
    "AUTH_ACCESS_TTL_SECONDS": _number(1, MAX_ACCESS_TTL_SECONDS),
    "AUTH_SESSION_IDLE_SECONDS": _number(1, MAX_COOKIE_SECONDS),
    "AUTH_SESSION_MAX_SECONDS": _number(1, MAX_COOKIE_SECONDS),
    "AUTH_REFRESH_GRACE_SECONDS": _number(0, 300),
    # An account is one DynamoDB item, of at most 400 KB.
    "AUTH_MAX_SESSIONS": _number(1, 100),
    "AUTH_ALLOWED_ORIGINS": _origins,
    "AUTH_COOKIE_SAMESITE": _one_of("Strict", "Lax", "None"),
    "AUTH_PASSWORD_MIN_LENGTH": _number(8, 256),
    "AUTH_IP_ATTEMPTS_PER_MINUTE": _number(1, 10**9),
    "AUTH_REGISTRATION": _one_of("open", "closed"),
    "AUTH_EMAIL_VERIFICATION": _one_of("optional", "required"),
    "AUTH_MAIL_FROM": _sender,
    "AUTH_PUBLIC_URL": _public_url,
    "AUTH_REVOCATION_CACHE_SECONDS": _number(0, HOUR),
    "AUTH_FRONT_DOOR": _one_of("off", "on"),
    "AUTH_APP_NAME": _app_name,
    "AUTH_PAGE_PATH": _page_path,
    "AUTH_PAGE_DEMO": _one_of("off", "on"),
    "AUTH_API_KEYS": _one_of("on", "off"),
    "AUTH_API_URL": _public_url,
    "AUTH_MFA": _one_of("optional", "required"),
    "AUTH_PASSKEY_DOMAIN": _domain,
    "AUTH_PASSKEY_ORIGINS": _passkey_origins,
    "AUTH_EMAIL_CODE": _one_of("off", "on"),
    "AUTH_BREACH_CHECK_URL": _range_url,
    "AUTH_LANGUAGES": _languages,
    "AUTH_ADMIN": _one_of("off", "on"),
    "AUTH_OPENID": _one_of("off", "on"),
    "AUTH_CLIENT_HOSTS": _hosts,
    "AUTH_CLIENT_REGISTRATION": _one_of("off", "on"),
    "AUTH_CHECK": _one_of("authorizer", "inline"),
    "AUTH_UNVERIFIED_MAIL_PER_HOUR": _optional_number(1, 10**9),
    "AUTH_INVITATIONS_PER_DAY": _optional_number(1, 10**9),
    "AUTH_SUPPORT_URL": _support_url,
}
