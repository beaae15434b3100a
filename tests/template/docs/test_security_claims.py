"""What docs/asvs.md and docs/security.md claim, or admit, that no feature's own tests show."""

import json
import math
import re
import secrets
from base64 import b32decode

import jwt
import pytest

from chalicelib.auth import admin
from chalicelib.auth.base.settings import DAY, HOUR, MINUTE, Settings
from chalicelib.auth.core.tokens import refresh_tokens
from chalicelib.auth.features.email_codes import code_login
from chalicelib.auth.features.passwords import brute_force
from chalicelib.auth.features.totp import authenticator
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    REFRESH,
    Client,
    error,
    mailed_code,
    mailed_token,
    stored_items,
)
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.cross_feature.test_mfa_at_login import callers_of
from tests.template.features.openid.app import App
from tests.template.features.providers.fake_provider import THEIR_EMAIL
from tools.project import ROOT

DEFAULTS, WEB = Settings("defaults"), ROOT / "chalicelib" / "web"
NEEDS_A_FACTOR, WEAK = (403, "mfa_required"), (400, "weak_password")
required = pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])


@pytest.fixture
def settings():
    return {}


@pytest.fixture
def system(clock, start, settings):
    return start(**EVERYTHING_ON | settings)


def section(heading):
    page = (ROOT / "docs" / "security.md").read_text()
    return re.search(rf"(?ms)^## {heading}\n(.*?)^## ", page)[1]


def prose(heading):
    return " ".join(section(heading).split())


def table(heading):
    """Each row's other cells, by its first."""
    rows = [line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\| .*", section(heading))]
    return {first: rest for first, *rest in rows[1:]}


def seconds(words):
    count, unit = words.removesuffix("s").split()
    return int(count) * {"second": 1, "minute": MINUTE, "hour": HOUR, "day": DAY}[unit]


def reset(client):
    client.post("/auth/password/forgot", {"email": EMAIL})
    body = {"token": mailed_token(client.system), "new_password": NEW_PASSWORD}
    assert client.post("/auth/password/reset", body).status == 204


def machine_with(system, key):
    machine = Client(system)
    assert machine.post("/auth/token", {"api_key": key["api_key"]}).status == 200
    return machine


# The documented figures.


def test_the_documented_limits_on_guessing_are_the_codes():
    documented = {
        what: (int(free), seconds(first), seconds(longest))
        for what, (free, first, longest) in table("Guessing").items()
    }
    assert documented == {
        what: (limits.free, limits.first_wait, limits.longest_wait)
        for what, limits in {
            "A password": brute_force.PASSWORD_BACKOFF,
            "An authenticator app's code": authenticator.CODE_BACKOFF,
            "An address's mailed codes": code_login.CODE_BACKOFF,
        }.items()
    }
    assert f"One mailed code takes {code_login.MAX_TRIES} tries" in prose("Guessing")
    assert f"gets {DEFAULTS.ip_attempts_per_minute} attempts a minute" in prose("Guessing")


def test_the_documented_lifetimes_and_cap_are_the_defaults():
    said = re.search(r"(\d+) idle days, and after (\d+) days.*?at most (\d+);", prose("Sessions"))
    assert (int(said[1]) * DAY, int(said[2]) * DAY, int(said[3])) == (
        DEFAULTS.session_idle_seconds,
        DEFAULTS.session_max_seconds,
        DEFAULTS.max_sessions,
    )


@pytest.mark.parametrize("settings", [dict(re.findall(r"`(AUTH_\w+)=(\d+)`", prose("Sessions")))])
def test_the_documented_settings_keep_to_nists_limits_for_two_factors(clock, system, signed_in):
    busy, idle = signed_in.with_mfa(), Client(system).signed_in()
    for half_hours in range(1, 49):
        clock.advance(HOUR / 2)
        assert busy.refresh().status == (200 if half_hours < 48 else 401)
        if half_hours == 2:
            assert (idle.admitted(), idle.refresh().status) == (False, 401)


def test_every_way_in_is_documented():
    ways = {"passwords": "Password", "email_codes": "Mailed code", "providers": "Provider"}
    ways |= {"passkeys": "Passkey", "api_keys": "API key"}
    # The deployer has an unrelated function called `complete`.
    logins = {file for file in callers_of("complete") if not file.startswith("deployer/")}
    # These two only continue a sign-in that one of the other methods began.
    files = (logins | callers_of("TokenSubject")) - {
        "core/sign_in/mfa.py",
        "core/session/refresh.py",
    }
    assert {ways.get(file.split("/")[-2], file) for file in files} == set(table("Ways in"))


# Passwords.


@pytest.mark.parametrize("settings", [{"AUTH_APP_NAME": "Zenbrook Quillfax"}])
def test_the_documented_words_are_the_ones_refused(client):
    assert "each word of `AUTH_APP_NAME`" in prose("Passwords")
    assert f"needs {DEFAULTS.password_min_length} characters" in prose("Passwords")
    address = "kx7vq2zm9wj4hd8pf@example.com"
    for password, reason in [
        ("ZENBROOKpassword", "name"),
        ("password qu1llf4x", "name"),
        (address, "address"),
        (address.partition("@")[0], "address"),
    ]:
        refused = client.register(address, password)
        assert (error(refused), reason in refused.json["message"]) == (WEAK, True)


def test_no_kind_of_character_is_required_or_barred(client):
    for number, password in enumerate(
        [
            "violetanchortundrameadow",
            "VIOLETANCHORTUNDRAMEADOW",
            "8305917264402958137",
            "<'%\"\\;&}~^ |?$#`(*",
            "紫錨凍原銅牧場提灯七十一森川雲橋",
        ]
    ):
        address = f"user{number}@example.com"
        assert client.register(address, password).status == 201, password
        assert client.login(address, password).status == 200


def test_a_password_change_needs_the_current_one(signed_in, client):
    change = {"new_password": NEW_PASSWORD}
    assert error(signed_in.post("/auth/password", change)) == (400, "invalid_request")
    wrong = change | {"current_password": "not it"}
    assert error(signed_in.post("/auth/password", wrong)) == (403, "wrong_password")
    assert client.login().status == 200


def test_a_password_change_asks_for_no_second_factor(signed_in):
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert signed_in.with_mfa().post("/auth/password", change).status == 204


def test_every_password_field_is_masked_and_takes_a_paste(client):
    fields = re.findall(r"<input [^>]*password[^>]*>", client.get("/").body.decode())
    assert len(fields) >= 6
    for field in fields:
        assert 'type="password"' in field
        assert not re.search(r'readonly|maxlength|autocomplete="off"', field)
    for file in [*WEB.rglob("*.js"), *WEB.rglob("*.html")]:
        assert not re.search(r"""onpaste|["'](paste|beforeinput)["']""", file.read_text()), file


def test_nothing_asks_for_a_hint_or_a_secret_question():
    fields = re.findall(r'\bname="(\w+)"', (WEB / "index.html").read_text())
    files = (
        *ROOT.glob("chalicelib/auth/http/routes/*.py"),
        *ROOT.glob("chalicelib/auth/features/*/endpoints.py"),
    )
    routes = "".join(file.read_text() for file in files)
    fields += re.findall(r'\.(?:texts?|optional|object|unchecked)\("(\w+)"', routes)
    assert {"password", "current", "new_password"} <= set(fields)
    assert [name for name in fields if re.search("hint|question|answer", name)] == []


# Secrets.


def test_every_secret_comes_from_the_operating_system(monkeypatch, system, client):
    drawn, token_bytes = [], secrets.token_bytes

    def noting(count):
        drawn.append(token_bytes(count))
        return drawn[-1]

    monkeypatch.setattr(secrets, "token_bytes", noting)
    client.register()
    link = mailed_token(system).removeprefix(client.signed_in().user_id)
    session = refresh_tokens.decode(system.services.signing_keys.get(), client.cookies[REFRESH])
    for secret in map(bytes.fromhex, (link, session.seed)):
        assert (len(secret), secret in drawn) == (32, True)
    codes = [b32decode(one.replace("-", "").upper()) for one in client.with_mfa().recovery_codes]
    assert {client.seed, *codes} <= set(drawn)
    client.post("/auth/code", {"email": EMAIL})
    assert mailed_code(system)
    [kept] = [one for one in stored_items(system.services.table.name) if one["sk"]["S"] == "CODE"]
    assert bytes.fromhex(json.loads(kept["data"]["S"])["salt"]) in drawn


def test_codes_have_the_documented_sizes(system, signed_in):
    codes = signed_in.with_mfa().recovery_codes
    assert {8 * len(b32decode(code.replace("-", "").upper())) for code in codes} == {120}
    signed_in.post("/auth/code", {"email": EMAIL})
    assert int(math.log2(10 ** len(mailed_code(system)))) == 26


def test_an_api_key_opens_no_route_itself(system, signed_in, client):
    key = signed_in.new_api_key()
    assert client.get("/hello", headers={"Authorization": f"Bearer {key['api_key']}"}).status == 401
    assert machine_with(system, key).get("/hello").status == 200


# Second factors, and what they do not stop.


@required
def test_an_api_key_needs_no_second_factor(system, signed_in):
    assert machine_with(system, signed_in.with_mfa().new_api_key()).get("/hello").status == 200


@required
def test_whoever_enrols_first_has_the_account(system, signed_in):
    assert Client(system).signed_in().with_mfa().get("/hello").status == 200
    reset(signed_in)
    assert signed_in.login(password=NEW_PASSWORD).json["error"] == "mfa_required"
    admin.reset_mfa(system.services, signed_in.user_id)
    assert signed_in.login(password=NEW_PASSWORD).status == 200


@pytest.mark.parametrize(("settings", "status"), [({}, 200), ({"AUTH_MFA": "required"}, 403)])
def test_a_reset_skips_a_passkey_only_where_factors_are_optional(signed_in, client, status):
    signed_in.new_passkey()
    reset(client)
    assert client.login(password=NEW_PASSWORD).status == status


def test_what_was_added_with_a_factor_survives_its_removal(system, signed_in, client):
    stolen = signed_in.new_passkey()
    client.post("/auth/login", client.answer(stolen))
    key, added = client.new_api_key(), client.new_passkey()
    assert signed_in.delete(stolen.path, headers=signed_in.step_up()).status == 204
    assert machine_with(system, key).admitted()
    assert client.post("/auth/login", client.answer(added)).status == 200


def test_the_token_in_hand_outlasts_the_last_factor(system, signed_in):
    system.app.route("/payouts")(system.auth.requires_mfa(lambda: {}))
    system.redeploy()
    signed_in.with_mfa()
    assert signed_in.delete("/auth/mfa/totp", headers=signed_in.step_up()).status == 204
    assert signed_in.get("/payouts").status == 200
    signed_in.refresh()
    assert error(signed_in.get("/payouts")) == NEEDS_A_FACTOR


# Other providers.


def test_one_subject_at_two_providers_is_two_people(stand_in, system):
    first, second = stand_in(), stand_in("other")
    assert first.person == second.person
    theirs = first.sign_in(Client(system)).json["user"]["id"]
    assert error(second.sign_in(Client(system))) == (409, "email_taken")
    second.person["email"] = "another@example.com"
    assert second.sign_in(Client(system)).json["user"]["id"] != theirs


def test_a_providers_tokens_stay_in_the_function(stand_in, client, namespace, monkeypatch):
    provider, given = stand_in(), []
    issue = provider._token

    def noting(*request):
        given.append(issue(*request))
        return given[-1]

    monkeypatch.setattr(provider, "_token", noting)
    answer = provider.sign_in(client)
    [tokens] = [one.json for one in given]
    seen = f"{answer.body}{client.cookies}{stored_items(namespace)}"
    assert (answer.status, tokens["id_token"] in seen) == (200, False)
    assert not re.search(f"""["']{tokens["access_token"]}["']""", seen)


def test_a_session_outlasts_its_provider_until_it_is_ended(clock, stand_in, system, client, ctl):
    provider = stand_in(domains=[THEIR_EMAIL.partition("@")[2]], exclusive=True)
    provider.sign_in(client)
    made = client.post("/auth/api-keys", {"name": "ci"}, headers=client.step_up(None)).json
    provider.cancels = True  # as it would for someone who has left
    provider.asked.clear()
    clock.advance(DAY)
    assert (client.refresh().status, machine_with(system, made).admitted()) == (200, True)
    ctl("providers", "remove", "company").ok()
    clock.advance(DAY)
    assert (client.refresh().status, provider.asked) == (200, [])
    ctl("users", "disable", THEIR_EMAIL).ok()
    exchange = Client(system).post("/auth/token", {"api_key": made["api_key"]})
    assert (client.admitted(), exchange.status) == (False, 401)


def test_a_trusted_provider_joins_again_after_a_disconnection(stand_in, sign_in, client):
    provider, owner = stand_in(trust_email=True), sign_in(THEIR_EMAIL).verified()
    provider.sign_in(client)
    [identity] = owner.get("/auth/identities").json["identities"]
    assert owner.delete(f"/auth/identities/{identity['id']}", headers=owner.step_up()).status == 204
    assert provider.sign_in(client).json["user"]["id"] == owner.user_id


# Our own apps.


def test_an_id_token_names_only_its_own_client(system, signed_in):
    for name in ("shop", "blog"):
        token = App(system, name).sign_in(signed_in)["id_token"]
        assert jwt.decode(token, options={"verify_signature": False})["aud"] == name


def test_a_route_goes_by_the_apps_scopes_and_not_the_users(system, signed_in):
    system.app.route("/bills")(system.auth.requires("billing")(lambda: {}))
    system.redeploy()
    app = App(system)
    app.sign_in(signed_in.grant("billing"), scope="openid")
    assert error(app.client.get("/bills")) == (403, "insufficient_scope")
    assert app.client.get("/hello").status == 200
    app.sign_in(signed_in, scope="openid billing")
    assert app.client.get("/bills").status == 200


def test_a_user_ends_an_apps_session(system, signed_in):
    app = App(system)
    app.sign_in(signed_in)
    [its] = [one for one in signed_in.get("/auth/sessions").json["sessions"] if "app" in one]
    assert signed_in.delete(f"/auth/sessions/{its['id']}").status == 204
    assert (app.client.admitted(), app.refresh().status, signed_in.admitted()) == (False, 400, True)


def test_a_confidential_client_needs_its_secret_to_refresh_and_revoke(system, signed_in):
    app = App(system, confidential=True)
    app.sign_in(signed_in)
    for secret in (None, "wrong"):
        revoking = app.post("/oauth/revoke", token=app.refresh_token, client_secret=secret)
        for refused in (revoking, app.refresh(client_secret=secret)):
            assert (refused.status, refused.json["error"]) == (401, "invalid_client")
    assert app.refresh().status == 200
