"""Setting and clearing our cookies.

HttpOnly stops XSS from reading them, Secure keeps them off plain HTTP, and SameSite limits CSRF
(OWASP Session Management Cheat Sheet).
"""

from ...base.settings import MAX_COOKIE_SECONDS, Settings
from ..request.gateway_event import ACCESS_COOKIE, DEVICE_COOKIE, FINGERPRINT_COOKIE, REFRESH_COOKIE


def set_cookie(settings: Settings, name: str, value: str, max_age: int | None) -> str:
    """With no `max_age`, the cookie is deleted when the browser closes."""
    cookie = f"{name}={value}; Path=/; Secure; HttpOnly; SameSite={settings.cookie_samesite}"
    return cookie if max_age is None else f"{cookie}; Max-Age={max_age}"


def device_cookie(settings: Settings, value: str) -> str:
    return set_cookie(settings, DEVICE_COOKIE, value, MAX_COOKIE_SECONDS)


def clear_session_cookies(settings: Settings) -> list[str]:
    """Clears all but the device cookie."""
    names = FINGERPRINT_COOKIE, REFRESH_COOKIE, ACCESS_COOKIE
    return [set_cookie(settings, name, "", 0) for name in names]
