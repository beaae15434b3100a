import dataclasses
import re

import pytest

from chalicelib.auth.base.settings import Settings, SettingsError
from tools import project
from tools.project import ROOT


def settings(**variables):
    return Settings.from_env({"AUTH_NAMESPACE": "shop-dev", **variables})


def test_defaults():
    assert dataclasses.astuple(settings()) == (
        *("shop-dev", "header", 900, 7 * 86400, 30 * 86400, 30, 20, (), "Strict", 15, 60),
        *("open", "optional", "", "", 0, "off", "", "/", "off", "on", ""),
        *("optional", "", "off", "", "off", (), ("en",), "off", (), "off", "authorizer"),
        *(None, None, ""),
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AUTH_TRANSPORT", "native"),
        ("AUTH_ACCESS_TTL_SECONDS", "0"),
        ("AUTH_ACCESS_TTL_SECONDS", "86401"),
        ("AUTH_ACCESS_TTL_SECONDS", 900),
        ("AUTH_REFRESH_GRACE_SECONDS", "301"),
        ("AUTH_REFRESH_GRACE_SECONDS", ""),
        ("AUTH_PASSWORD_MIN_LENGTH", "7"),
        ("AUTH_ALLOWED_ORIGINS", "*"),
        ("AUTH_ALLOWED_ORIGINS", "null"),
        ("AUTH_ALLOWED_ORIGINS", "https://*.example.com"),
        ("AUTH_ALLOWED_ORIGINS", "https://a.example.com,b.example.com"),
        ("AUTH_ALLOWED_ORIGINS", "https://example.com/app"),
        ("AUTH_COOKIE_SAMESITE", "off"),
        ("AUTH_PUBLIC_URL", "http://example.com"),
        ("AUTH_PUBLIC_URL", "https://example.com/#"),
        ("AUTH_MAIL_FROM", "a@example.com"),  # with no URL for its links
        ("AUTH_EMAIL_VERIFICATION", "required"),  # with no sender
        ("AUTH_EMAIL_CODE", "on"),  # the same
        ("AUTH_PASSKEY_DOMAIN", "https://example.com"),
        ("AUTH_PASSKEY_DOMAIN", "127.0.0.1"),
        ("AUTH_BREACH_CHECK_URL", "http://example.com/range/"),
        ("AUTH_OPENID", "on"),  # with no issuer
        ("AUTH_UNVERIFIED_MAIL_PER_HOUR", "0"),
        ("AUTH_INVITATIONS_PER_DAY", "many"),
        ("AUTH_SUPPORT_URL", "javascript:alert(1)"),
        ("AUTH_SUPPORT_URL", "http://example.com/help"),
        ("AUTH_SUPPORT_URL", 'https://example.com/"><b>'),
        ("AUTH_SUPPORT_URL", "help@example.com"),
        ("AUTH_SUPPORT_URL", "mailto:help"),
        ("AUTH_NAMESPACE", "shop/dev"),
        ("auth_transport", "cookie"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(SettingsError, match=name):
        settings(**{name: value})


@pytest.mark.parametrize("text", ["15m", "1_000", "+5", "\u0665"])
def test_a_number_is_plain_digits(text):
    with pytest.raises(SettingsError, match="a whole number from 1 to 86400"):
        settings(AUTH_ACCESS_TTL_SECONDS=text)


@pytest.mark.parametrize("sender", ["a@example.com\nBcc: b@example.com", "Zoë <a@example.com>"])
def test_a_sender_is_one_ascii_mailbox(sender):
    with pytest.raises(SettingsError, match="AUTH_MAIL_FROM must be"):
        settings(AUTH_MAIL_FROM=sender, AUTH_PUBLIC_URL="https://example.com")


def test_there_is_no_default_namespace():
    with pytest.raises(SettingsError, match="AUTH_NAMESPACE is not set"):
        Settings.from_env({})


def test_a_misspelt_setting_stops_the_app_with_a_hint():
    with pytest.raises(SettingsError, match=r"AUTH_TRANSPROT .* Did you mean AUTH_TRANSPORT"):
        project.load_app({"AUTH_TRANSPROT": "cookie"})


def test_the_docs_list_every_setting():
    table = (ROOT / "docs" / "settings.md").read_text()
    names = {f"AUTH_{field.name.upper()}" for field in dataclasses.fields(Settings)}
    assert set(re.findall(r"^\| `(AUTH_\w+)`", table, re.MULTILINE)) == names
