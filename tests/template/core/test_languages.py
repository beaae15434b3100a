"""Errors and emails in the reader's language, and the email's HTML part."""

import re
import sys
from html.parser import HTMLParser

import pytest

from chalicelib.auth import admin, users
from chalicelib.auth.base import brand
from chalicelib.auth.base.i18n import messages
from chalicelib.auth.base.i18n.messages import Catalogue, msg
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, log_events, mailed_token
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.openid.app import App
from tests.template.features.orgs import team


@pytest.fixture
def system(start):
    return start(**EVERYTHING_ON | {"AUTH_LANGUAGES": "de,en,fr,ar", "AUTH_APP_NAME": "A&B"})


def language_of(text, key):
    [language] = [
        tag for tag in ("de", "en", "fr", "ar") if Catalogue(tag).render(msg(key)) in text
    ]
    return language


def accepting(languages):
    return {"headers": {"Accept-Language": languages}}


def test_an_anonymous_callers_error_goes_by_the_request_and_never_by_the_account(sign_in, client):
    sign_in(EMAIL, language="ar")
    for query, accepted, expected in [
        ("", None, "de"),
        ("", "it, en;q=0.4, fr-CA;q=0.5", "fr"),
        ("", "fr;q=0, *;q=x,,\u00e9", "de"),
        ("?lang=en", "fr", "en"),
        ("?lang=it&ui_locales=ja%20en-GB", "fr", "en"),
    ]:
        body = {"email": EMAIL, "password": "wrong"}
        answer = client.post(f"/auth/login{query}", body, **accepting(accepted)).json
        assert answer["error"] == "invalid_credentials"
        assert language_of(answer["message"], "error.wrong_login") == expected


def test_the_accounts_language_is_stored_shown_changed_and_followed(client, outage, capsys):
    body = {"email": EMAIL, "password": PASSWORD, "details": {"name": "Ada"}}
    client.post("/auth/register", body, **accepting("fr-FR"))
    assert client.signed_in().get("/auth/me").json["language"] == "fr"
    me = client.patch("/auth/me", {"language": "AR"}).json
    assert (me["language"], me["details"]) == ("ar", {"name": "Ada"})
    assert client.patch("/auth/me", {"details": {}}).json["language"] == "ar"
    me = client.patch("/auth/me", {"details": {"a": 1}, "language": "ar"}).json
    assert me["details"] == {"a": 1}
    for bad in ({"language": "ja"}, {"language": ""}, {"language": 7}, {}):
        assert client.patch("/auth/me", bad).status == 400
    for query, expected in {"": "ar", "?lang=fr": "fr"}.items():
        refused = client.post(f"/auth/step-up{query}", {"password": "x"}, **accepting("en"))
        assert language_of(refused.json["message"], "error.wrong_password") == expected
    assert log_events(capsys, "request_refused")[-1]["reason"] == "The password is wrong."
    outage.add("dynamodb")
    assert language_of(client.login().json["message"], "error.unavailable") == "de"


def test_a_mail_that_is_asked_for_follows_the_same_order(system, sign_in, client):
    sign_in(EMAIL, language="fr")
    for path, address, kind, expected in [
        ("/auth/password/forgot", EMAIL, "reset", "fr"),
        ("/auth/password/forgot?lang=ar", EMAIL, "reset", "ar"),
        ("/auth/code", EMAIL, "code", "fr"),
        ("/auth/code", "new@example.com", "code", "en"),
    ]:
        client.post(path, {"email": address}, **accepting("en"))
        mail = system.mail()[-1]
        assert language_of(mail["subject"], f"mail.{kind}.subject") == expected
        assert (
            f'<html lang="{expected}" dir="{"rtl" if expected == "ar" else "ltr"}">' in mail["html"]
        )
        assert kind == "code" or f"/?action=reset&lang={expected}#token=" in mail["text"]
        large = re.findall("font-size:30px[^>]*>([^<]*)", mail["html"])
        assert large == re.findall(r"(?m)^[0-9]{8}$", mail["text"])


def test_an_invitations_link_names_no_language_that_was_only_guessed(system, sign_in):
    team.enable(system)
    ada = sign_in(EMAIL, language="fr")
    org = ada.new_org()
    for address, language in {"bob@example.com": None, "cy@example.com": "ar"}.items():
        users.invite(address, language=language)
        team.invite(ada, org, address)
        named = re.findall(r"lang=(\w+)#token", system.mail()[-1]["text"])
        assert named == ([language] if language else [])


@pytest.mark.parametrize("languages", ["en", "en,fr"])
def test_the_mailer_reads_no_account_for_a_language_that_is_settled(start, aws_calls, languages):
    system = start(AUTH_LANGUAGES=languages)
    user_id = Client(system).register().json["id"]
    system.mail()
    admin.reset_mfa(system.services, user_id)
    aws_calls.clear()
    assert len(system.mail()) == 2
    assert [call for call in aws_calls if "ACCOUNT" in str(call.params.get("Key"))] == []


def test_a_warning_is_in_its_owners_language_whatever_the_request_says(system, sign_in):
    ada = sign_in(EMAIL, language="fr")
    Client(system).post("/auth/login?lang=ar", {"email": EMAIL, "password": PASSWORD})
    ada.post("/auth/email/change?lang=en", {"email": "b@example.com"}, headers=ada.step_up())
    ada.post("/auth/email/verify?lang=ar", {"token": mailed_token(system, "b@example.com")})
    *_, new_device, _, moved = system.mail()
    assert language_of(new_device["subject"], "mail.new_device.subject") == "fr"
    assert (language_of(moved["subject"], "mail.email_changed.subject"), moved["to"]) == (
        "fr",
        EMAIL,
    )


def test_no_english_is_left_in_what_a_mail_or_a_link_tells_of(system, sign_in, client, stand_in):
    ada = sign_in(EMAIL, language="ar")
    before = len(system.mail())
    passkey = ada.new_passkey("1")
    ada.with_mfa().new_api_key(name="2")
    ada.post("/auth/step-up", {"password": PASSWORD, "recovery_code": ada.recovery_codes[0]})
    ada.post("/auth/mfa/recovery-codes", headers=ada.step_up())
    ada.delete("/auth/mfa/totp", headers=ada.step_up())
    client.post("/auth/password/forgot", {"email": EMAIL})
    token = mailed_token(system)
    told = client.post("/auth/link", {"token": token}).json["other_ways_in"]
    assert (
        client.post("/auth/password/reset", {"token": token, "new_password": NEW_PASSWORD}).status
        == 204
    )
    admin.reset_mfa(system.services, ada.user_id)
    mails = system.mail()[before:]
    assert (len(mails), len(told), bool(passkey)) == (8, 1, True)
    all_text = re.sub(
        r"https:\S+", "", " ".join([*told, *(mail["subject"] + mail["text"] for mail in mails)])
    )
    assert set(re.findall("[a-z-]{3,}", all_text)) == {"reset-mfa"}


@pytest.mark.parametrize("language", ["en", "fr"])
def test_a_stage_with_one_language_loads_no_other(start, monkeypatch, language):
    read, real = set(), messages.read
    monkeypatch.setattr(messages, "read", lambda file: read.add(file.stem) or real(file))
    messages.shipped.cache_clear()
    messages._english.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "babel"]:
        monkeypatch.delitem(sys.modules, name)
    system = start(AUTH_LANGUAGES=language)
    assert (read, "babel" in sys.modules) == (set(), False)
    client = Client(system)
    assert client.register(password="short").status == 400
    assert (client.register().status, len(system.mail())) == (201, 1)
    assert client.signed_in().with_mfa().login(password="wrong").status == 401
    assert (client.get("/?lang=de").status, len(system.mail())) == (200, 2)
    assert (read, "babel" in sys.modules) == ({language}, language != "en")


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_html_part_has_the_apps_look_and_users_text_as_text(
    system, sign_in, tmp_path, monkeypatch
):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "colors.css").write_text(
        "@media (prefers-color-scheme: dark) { :root { --card: #111 } }\n/* --text: red; */"
        ':root { --accent: #0a6e5c; --page: url("https://example.com/x"); }'
    )
    ada, hostile = sign_in(EMAIL, language="en"), '<img src=x> {link} https://evil.example "'
    client = Client(system, user_agent=hostile)
    ada.new_passkey(hostile)
    client.login()
    client.post("/auth/password/forgot", {"email": EMAIL})
    *_, added, new_device, reset = system.mail()
    for mail in (added, new_device):
        parsed = Parsed(mail["html"])
        expected_text = (
            '<img src=x> {link} https[:]//evil[.]example "' if mail is added else "Unknown"
        )
        assert expected_text in mail["text"]
        assert (expected_text in parsed.text, "A&B" in parsed.text) == (True, True)
        page = "https://api.example.com/?lang=en" + "#forgot" * (mail is new_device)
        assert ("img" in parsed.tags, parsed.links) == (False, [page])
    parsed = Parsed(reset["html"])
    assert set(parsed.links) == {reset["text"].split()[-1]}
    assert "Choose a new password" in parsed.text
    assert "background:#0a6e5c" in reset["html"]
    assert not re.search(r"#111|:red|url\(", reset["html"])


def test_a_hooks_mail_goes_out_as_it_is_written(system, client):
    @system.auth.mail_text("invite")
    def invitation(mail):
        return f"{mail.user.name} {mail.language}", mail.link

    users.invite(EMAIL, details={"name": "Ada"}, language="fr")
    [mail] = system.mail()
    assert (mail["subject"], mail["html"], mail["text"][:8]) == ("Ada fr", "", "https://")
    users.invite(EMAIL, language="ar")
    assert system.mail()[-1]["subject"] == "Ada ar"


def test_the_apps_own_words_are_used_in_mails_and_errors(start, tmp_path, monkeypatch, outage):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts" / "en.json").write_text(
        '{"mail.verify.subject": "Welcome, {to}", "error.wrong_login": "No.",'
        ' "error.unavailable": "Back soon."}'
    )
    client = Client(system := start())
    client.register()
    assert system.mail()[0]["subject"] == f"Welcome, {EMAIL}"
    assert client.login(password="x").json["message"] == "No."
    outage.add("dynamodb")
    assert client.login().json["message"] == "Back soon."


def test_an_app_with_the_profile_scope_is_told_the_language(system, sign_in):
    ada, app = sign_in(EMAIL, language="fr"), App(system)
    for scope, told in {"openid profile": "fr", "openid": None}.items():
        app.sign_in(ada, scope=scope)
        assert app.client.get("/oauth/userinfo").json.get("locale") == told


def test_a_front_ends_language_comes_back_from_a_provider(start, stand_in):
    site, provider = "https://app.example.com", stand_in()
    client = Client(start(AUTH_LANGUAGES="en,fr", AUTH_ALLOWED_ORIGINS=site))
    started = client.post("/auth/providers/company/start?lang=fr", headers={"Origin": site})
    back = client.get(
        f"/auth/providers/company/callback?state={provider.answer(client, started)['state']}"
    )
    assert "/?action=provider&lang=fr#" in back.header("Location")


def test_a_hook_is_told_which_language_to_refuse_in(system, client):
    seen = []
    system.auth.before_registration(lambda registration: seen.append(registration.language))
    system.auth.before_sign_in(lambda proved: seen.append(proved.language))
    body = {"email": EMAIL, "password": PASSWORD}
    for path in ("register?lang=fr", "login", "login?lang=ar"):
        client.post(f"/auth/{path}", body, **accepting("en"))
    assert seen == ["fr", "fr", "ar"]
