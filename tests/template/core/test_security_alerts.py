"""Security alerts reach the account's owner, in words that a thief has not chosen."""

import json
from pathlib import Path

import pytest

from chalicelib.auth import admin
from chalicelib.auth.base import brand
from chalicelib.auth.base.settings import DAY
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, mailed_token

MAC_CHROME = (
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/140.0.0.0 Safari/537.36"
)
LURE = "Call 555-0100 or visit evil.example"
CHANGED = {"en": "Your password was changed", "ja": "パスワードが変更されました"}


@pytest.fixture
def settings():
    return {}


@pytest.fixture
def system(clock, start, settings):
    return start(**{"AUTH_LANGUAGES": "en,ja,ar", "AUTH_PASSKEY_DOMAIN": "example.com"} | settings)


def change_password(user, **more):
    body = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert user.post("/auth/password", body, **more).status == 204
    return user.system.mail()[-1]


@pytest.mark.parametrize(
    ("user_agent", "device_name"),
    [(f"{MAC_CHROME} {LURE}", "Chrome on macOS"), (LURE, "Unknown device"), ("Android", "Android")],
)
def test_a_device_is_named_and_never_quoted(system, signed_in, user_agent, device_name):
    Client(system, user_agent=user_agent).signed_in()
    alert = system.mail()[-1]
    assert f"Browser or app: {device_name}\n" in alert["text"]
    assert "555" not in alert["text"] + alert["html"].replace("#555", "")


def test_the_apps_own_text_still_gets_the_header(system, signed_in):
    system.auth.mail_text("new_device")(lambda mail: ("Hello", mail.user_agent))
    Client(system, user_agent=LURE).signed_in()
    assert system.mail()[-1]["text"] == LURE


def test_the_name_of_a_passkey_or_key_is_no_link(system, signed_in):
    passkey = signed_in.new_passkey("https://evil.example/a")
    signed_in.delete(passkey.path, headers=signed_in.step_up())
    signed_in.new_api_key(name="evil.example")
    admin.reset_mfa(system.services, signed_in.user_id)
    texts = [message["text"] for message in system.mail() if "evil" in message["text"]]
    assert (len(texts), ["evil.example" in text or "https://evil" in text for text in texts]) == (
        *(3, [False] * 3),
    )


def test_ordinary_names_and_addresses_are_left_alone():
    from chalicelib.auth.base.text import defang

    for name in ("J.P. Morgan & Co., Inc.", "Team: Sales", "株式会社アクメ。", "O'Brien (U.K.)"):
        assert defang.name(name) == name
    assert defang.name("go to 10.0.0.1, a.io or tel:5") == "go to 10[.]0[.]0[.]1, a[.]io or tel[:]5"
    assert defang.email_address("ada.l+x@example.com") == "ada.l+x@example.com"
    assert defang.email_address("evil.example/x@example.com") == "evil[.]example/x@example.com"


def test_the_old_address_hears_of_an_operators_change(system, signed_in):
    before = len(system.mail())
    admin.set_email(system.services, signed_in.user_id, EMAIL)
    admin.set_email(system.services, signed_in.user_id, "new@example.org")
    [alert] = system.mail()[before:]
    assert (alert["to"], alert["subject"]) == (EMAIL, "Your email address was changed")
    assert ("Time: " in alert["text"], "IP address" in alert["text"]) == (True, False)


def test_from_authctl_too(system, signed_in, ctl):
    ctl("users", "set-email", EMAIL, "new@example.org", "--yes").ok()
    assert (system.mail()[-1]["to"], "changed" in system.mail()[-1]["subject"]) == (EMAIL, True)


def test_after_a_change_of_language_an_alert_is_in_both(system, signed_in):
    for language in ("ar", "ja"):
        signed_in.patch("/auth/me", {"language": language})
    alert = change_password(signed_in)
    assert alert["subject"].split(" / ")[::2] == [CHANGED["en"], CHANGED["ja"]]
    assert ("reset your password now" in alert["text"], "再設定" in alert["text"]) == (True, True)
    for tag in ('<html lang="en"', '<div lang="ar" dir="rtl"', '<div lang="ja" dir="ltr"'):
        assert tag in alert["html"]


def test_a_month_later_it_is_in_the_new_language_alone(system, signed_in, clock):
    signed_in.patch("/auth/me", {"language": "ja"}), system.mail(), clock.advance(30 * DAY + 1)
    assert change_password(signed_in.signed_in())["subject"] == CHANGED["ja"]


def test_a_thiefs_header_does_not_choose_for_an_account_with_no_language(system, signed_in):
    system.services.accounts.update(
        signed_in.user_id, lambda account: setattr(account, "language", None)
    )
    alert = change_password(signed_in, headers={"Accept-Language": "ja"})
    assert alert["subject"] == f"{CHANGED['en']} / {CHANGED['ja']}"


def test_the_apps_own_text_is_asked_for_each_language(system, signed_in):
    system.auth.mail_text("password_changed")(lambda mail: (mail.language, f"In {mail.language}"))
    signed_in.patch("/auth/me", {"language": "ja"})
    alert = change_password(signed_in)
    assert (alert["subject"], alert["text"]) == ("en / ja", "In en\n\nIn ja")


def test_a_stored_job_in_two_languages_is_still_delivered(system):
    job = (Path(__file__).parents[2] / "formats" / "mail_jobs" / "5.json").read_text()
    system.invoke("mailer", {"Records": [{"body": job}]})
    assert [(message["to"], " / " in message["subject"]) for message in system.mail()] == [
        (EMAIL, True)
    ]


def test_only_such_a_job_needs_the_new_format(signed_in, aws_calls):
    change_password(signed_in), signed_in.patch("/auth/me", {"language": "ja"})
    Client(signed_in.system).signed_in(password=NEW_PASSWORD)
    jobs = [call.params["MessageBody"] for call in aws_calls if call.operation == "SendMessage"]
    assert [json.loads(job)["format"] for job in jobs] == [3, 5]


@pytest.mark.parametrize(
    "settings",
    [{"AUTH_SUPPORT_URL": url} for url in ("mailto:help@example.com", "https://a.io/?b&c")],
)
def test_an_alert_links_to_support(system, signed_in, settings):
    url = settings["AUTH_SUPPORT_URL"]
    assert (bool(mailed_token(system)), url in system.mail()[0]["text"]) == (True, False)
    alert = change_password(signed_in)
    assert alert["text"].endswith(f"\nContact support:\n{url}\n")
    assert f'<a href="{url.replace("&", "&amp;")}"' in alert["html"]


def test_an_apps_subject_may_still_name_the_organisation(start, tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts" / "en.json").write_text('{"mail.org_invitation.subject": "Join {detail}"}')
    system = start()
    system.auth.enable_orgs(strict=True), system.redeploy()
    ada = Client(system)
    ada.register(), ada.signed_in()
    ada.post(
        f"/auth/orgs/{ada.new_org()}/invitations", {"email": "b@example.com", "role": "member"}
    )
    assert system.mail()[-1]["subject"] == "Join Acme"
