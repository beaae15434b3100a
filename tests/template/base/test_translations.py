"""The catalogue is complete in every language, and a mistake in the app's own file is reported."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from babel import Locale

from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.base import brand, errors
from chalicelib.auth.base.i18n import messages, translation_checks
from chalicelib.auth.base.i18n.messages import Catalogue, Translations, msg
from chalicelib.auth.base.i18n.translation_checks import placeholders
from chalicelib.auth.base.settings import Settings, SettingsError
from chalicelib.auth.deployer import babel_locales
from chalicelib.auth.features import orgs
from chalicelib.auth.http.response import responses
from tools import project

LANGUAGES = "en", "de", "es", "fr", "pt", "ja", "ar"
ENGLISH = messages.shipped("en")
SOURCE = {path: path.read_text() for path in messages.SHIPPED.parent.rglob("*.py")}

# Where every error is a programmer's or an operator's, or is a clause inside another.
NO_END_USER = """
    core/account/admin_actions.py base/security/staff_scopes.py features/console app/users.py
    base/models/user_metadata.py base/models/scopes.py base/http_client.py http/request/json_body.py
    http/request/form_params.py http/middleware.py http/security/redirect_allowlist.py
    http/pages/pages.py features/passwords/imported_hashes features/openid/third_party/endpoints.py
    features/providers/provider_api.py features/providers/oidc_discovery.py
    features/providers/github_oauth.py features/providers/mobile_id_tokens.py
    features/providers/oidc_client.py features/providers/apple_revocation.py
""".split()  # noqa: SIM905
# How the remaining untranslated messages begin. Only a faulty client can cause one.
FOR_PROGRAMMERS = (
    *("Send ", "client must be", "client_id is not", "The path does not", "Idempotency-Key"),
    *("A token bought with", "An app's token", "The API key is unknown", "An id_token goes"),
    *("credential is missing", "{} is missing", "This service takes no", "Another account has"),
    "cursor is not",
    *("its userinfo did not", "The account no longer wants"),  # these two reach no client
)


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_each_language_has_every_key_placeholder_and_plural_form(language):
    translated, rule = messages.shipped(language), Locale(language).plural_form
    assert (translated is not ENGLISH, list(translated)) == (True, list(ENGLISH))
    for key, text in translated.items():
        assert placeholders(text) == placeholders(ENGLISH[key]) - {"reason"}, key
        assert list(translation_checks._faults({key: text}, ENGLISH)) == []
        assert str(text).count("[") == str(ENGLISH[key]).count("[") == str(text).count("]"), key
        if isinstance(text, dict) or isinstance(ENGLISH[key], dict):
            assert set(map(rule, range(1000))) <= set(text), key
        elif len(ENGLISH[key].split()) > 5:
            assert text != ENGLISH[key], key
        if key.endswith(".text"):  # the HTML part goes by these
            alone = r"(?m)^\{(?:link|code|site|forgot)\}$"
            assert re.findall(alone, text) == re.findall(alone, ENGLISH[key]), key


def test_each_key_in_the_code_exists_and_none_is_unused():
    services, code = Services(Settings("any")), "".join(SOURCE.values())
    services.enabled = (orgs.FEATURE,)
    named = set(re.findall(r'msg\(\s*"([\w.]+)"', code))
    named |= {f"mail.{kind}.{part}" for kind in services.mails for part in ("subject", "text")}
    named |= {
        f"mail.{name}.button" for name in services.mails if "{link}" in ENGLISH[f"mail.{name}.text"]
    }
    named |= {f"error.{code}" for code in responses._GENERIC_MESSAGE_CODES}
    built = "too_many_wrong_passwords too_many_wrong_codes sign_in_again sign_in_again_or_passkey"
    named |= {
        f"error.{name}"
        for name in f"{built} details_too_large data_too_large only_an_admin".split()
    }
    backend_keys = {key for key in ENGLISH if not key.startswith(("page.", "field.", "direction"))}
    assert {key for key in named if not key.startswith("page.")} == backend_keys


def test_no_error_that_an_end_user_can_meet_is_outside_the_catalogue():
    kinds = {k: v for k, v in vars(errors).items() if isinstance(v, type) and hasattr(v, "code")}
    specific = {
        name for name, kind in kinds.items() if kind.code not in responses._GENERIC_MESSAGE_CODES
    }
    outside, seen = [], 0
    for path, code in SOURCE.items():
        tree = ast.parse(code)
        constants = {
            ast.unparse(node.targets[0]): node.value
            for node in tree.body
            if type(node) is ast.Assign
        }
        for call in ast.walk(tree):
            if type(call) is ast.Call and ast.unparse(call.func) in specific and call.args:
                message, seen = constants.get(ast.unparse(call.args[0]), call.args[0]), seen + 1
                parts = message.values if type(message) is ast.JoinedStr else [message]
                text = "".join(node.value if type(node) is ast.Constant else "{}" for node in parts)
                is_excused = any(place in path.as_posix() for place in NO_END_USER)
                if text != "{}" and not is_excused and not text.startswith(FOR_PROGRAMMERS):
                    outside.append(f"{path.name}: {text}")
    assert (outside, seen > 100) == ([], True)


def test_plurals_and_dates_are_each_languages_own():
    arabic, key = Catalogue("ar"), "error.try_again"
    forms = arabic.entries[key]
    for count, form in {1: "one", 2: "two", 5: "few", 11: "many", 100: "other"}.items():
        assert arabic.render(msg(key, cause="", count=count)) == forms[form].format(
            cause="", count=count
        )
    assert [Catalogue(language).format_time(1797600000) for language in ("en", "de", "ja")] == [
        *("2026-12-18 13:20 UTC", "18. Dezember 2026, 13:20 UTC", "2026年12月18日, 13:20 UTC")
    ]
    assert "\u2068{provider}.\u2069" in arabic.render(msg("way.passkey", name="{provider}."))


def test_the_nearest_language_on_offer_is_chosen():
    best_match = Translations(
        Settings.from_env(
            {"AUTH_NAMESPACE": "any", "AUTH_LANGUAGES": "fr, PT_br,de,de-CH"}
        ).languages
    ).best_match
    requested = "DE-at", "de-ch-1996", "pt", "pt-PT", "fra", "en", "", "../fr", None
    assert list(map(best_match, requested)) == ["de", "de-CH", "pt-BR", "pt-BR", *[""] * 5]
    with pytest.raises(SettingsError, match="AUTH_LANGUAGES must be"):
        Settings.from_env({"AUTH_NAMESPACE": "any", "AUTH_LANGUAGES": "German"})


@pytest.fixture
def write_texts(tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()

    def write(name, content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        (tmp_path / "texts" / name).write_bytes(text.encode(encoding))

    return write


def test_each_mistake_in_the_apps_file_is_named(write_texts, start):
    for content, expected in [
        ('{"field.name": "Name",}', "not valid JSON.*line 1"),
        ("[]", "one object"),
        ('{"field.name": "A", "field.name": "B"}', "field.name twice"),
        ({"field.nme": "Name"}, "Did you mean field.name"),
        ({"field.name": ""}, "field.name must be a string"),
        ({"field.name": {"other": "x"}}, "field.name must be a string"),
        ({"field.name": "{name"}, "field.name has a brace"),
        ('{"field.name": "\\ud83d"}', "half of a character"),
        ({"way.passkey": "{nmae}"}, "has {nmae}, and takes {name}"),
        ({"mail.reset.text": "Hello"}, "mail.reset.text must have {link}"),
        ({"error.password_too_short": {"one": "x"}}, 'the form "other"'),
        ({"direction": "left"}, '"ltr" or "rtl"'),
    ]:
        write_texts("de.json", content)
        with pytest.raises(SettingsError, match=rf"(?s)texts/de\.json .*{expected}"):
            translation_checks.check(("en", "de-AT"))
    translation_checks.check(("en", "fr"))
    write_texts("de.json", {"field.name": "Größe"}, "cp1252")
    with pytest.raises(SettingsError, match="UTF-8"):
        start(AUTH_LANGUAGES="de")
    with pytest.raises(SettingsError, match=r"write chalicelib/brand/texts/nl\.json"):
        start(AUTH_LANGUAGES="nl")
    write_texts("German.json", {})
    with pytest.raises(SettingsError, match=r"German\.json must be named"):
        start()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_rewords_a_text_or_adds_a_language(write_texts, capsys, encoding):
    forms = {"one": "{count} znak", "few": "{count} znaki", "other": "{count} znaków"}
    write_texts("pl.json", {"error.password_too_short": forms}, encoding)
    write_texts("de.json", {"field.name": "Anrede", "field.company": "Betrieb"})
    write_texts("de-CH.json", {"field.name": "Grüezi"}, encoding)
    assert (
        babel_locales.is_unused("babel/locale-data/pl.dat"),
        babel_locales.is_unused("babel/locale-data/it_CH.dat"),
    ) == (False, True)
    translation_checks.check(languages := ("pl", "de-CH"))
    assert json.loads(capsys.readouterr().out)["event"] == "texts_missing"
    polish, swiss = map(Translations(languages).catalogue_for, languages)
    rendered = [polish.render(msg("error.password_too_short", count=n)) for n in (1, 22, 25)]
    assert (rendered, polish.render(msg("field.name"))) == (
        ["1 znak", "22 znaki", "25 znaków"],
        "Name",
    )
    assert [swiss.render(msg(f"field.{name}")) for name in ("name", "company", "given_name")] == [
        *("Grüezi", "Betrieb", "Vorname")
    ]


def test_make_texts_prints_a_file_that_is_taken(write_texts):
    command = [sys.executable, "-m", "tools.texts", "ja"]
    write_texts("ja.json", subprocess.check_output(command, cwd=project.ROOT).decode())
    translation_checks.check(("ja",))
    assert Catalogue("ja", Path(brand.FOLDER, "texts")).app_entries == messages.shipped("ja")
