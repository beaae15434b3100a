"""What real networks, proxies, apps and people do to sign-in."""

import json
import time
from dataclasses import replace

import jwt
import pytest
import zxcvbn.matching

from chalicelib.auth import admin
from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import WeakPassword
from chalicelib.auth.base.models.account import Account, ApiKey, Identity, Passkey, Session, Totp
from chalicelib.auth.base.settings import Settings, SettingsError
from chalicelib.auth.core.protection import known_devices
from chalicelib.auth.core.sign_in import step_up_tokens
from chalicelib.auth.core.tokens import email_links
from chalicelib.auth.features.api_keys import key_lifecycle
from chalicelib.auth.features.orgs.memberships import MAX_ORGS
from chalicelib.auth.features.passkeys import webauthn
from chalicelib.auth.features.passwords import brute_force, hashing
from chalicelib.auth.features.providers import account_linking
from chalicelib.auth.store import field_names
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    REFRESH,
    Client,
    error,
    in_parallel,
    mailed_token,
    stored_items,
)
from tests.template.doc_examples import blocks
from tools.bench.dynamodb_units import item_bytes

KEY, OTHER_KEY = {"Idempotency-Key": "k" * 22}, {"Idempotency-Key": "o" * 64}


@pytest.mark.parametrize("hash_seconds", [0, 0.4])
def test_twenty_right_logins_at_once_all_get_in(system, signed_in, monkeypatch, hash_seconds):
    matches = hashing.matches
    monkeypatch.setattr(hashing, "matches", lambda *a: time.sleep(hash_seconds) or matches(*a))
    assert in_parallel(lambda _: Client(system, native=True).login().status, 20) == [200] * 20


def test_parallel_wrong_ones_get_no_extra_tries_however_slow_the_hash(system, monkeypatch):
    tried = []
    monkeypatch.setattr(hashing, "matches", lambda *_: tried.append(time.sleep(1.2)))
    monkeypatch.setattr(
        brute_force, "PASSWORD_BACKOFF", replace(brute_force.PASSWORD_BACKOFF, first_wait=60)
    )
    statuses = in_parallel(lambda _: Client(system).login().status, 12)
    assert (sorted(statuses), len(tried)) == ([401] * 5 + [429] * 7, 5)


def refresh(client, headers):
    return client.send("POST", "/auth/refresh", client.refresh_body(), headers)


def token_of(client):
    return client.refresh_token if client.native else client.cookies[REFRESH]


@pytest.mark.parametrize("native", [False, True])
class TestALostRefresh:
    @pytest.fixture
    def client(self, clock, system, signed_in, native):
        return Client(system, native=native).signed_in()

    def test_is_repeated_however_late(self, clock, system, client, namespace):
        first = client.copy()
        first.receive(refresh(client, KEY))
        for _ in range(2):
            clock.advance(86400)
            answer = refresh(client, {"Idempotency-Key": f'"{KEY["Idempotency-Key"]}"'})
        assert client.receive(answer).status == 200
        assert (token_of(client), client.admitted()) == (token_of(first), True)
        assert "We ended one of your sessions" not in str(system.mail())
        assert {item["format"]["N"] for item in stored_items(namespace)} == {"1"}
        assert KEY["Idempotency-Key"] not in str(stored_items(namespace))

    @pytest.mark.parametrize(("first", "again"), [(KEY, OTHER_KEY), (KEY, {}), ({}, KEY), ({}, {})])
    def test_without_its_key_is_theft(self, clock, client, first, again):
        assert refresh(client, first).status == refresh(client, again).status == 200
        clock.advance(31)
        assert "used before" in refresh(client, again).json["message"]

    @pytest.mark.parametrize("next_key", [KEY, OTHER_KEY, {}])
    def test_is_theft_once_its_successor_is_retired(self, clock, client, next_key):
        stale = client.copy()
        client.receive(refresh(client, KEY))
        clock.advance(31)
        client.receive(refresh(client, next_key))
        assert (refresh(stale, KEY).status, client.admitted()) == (401, False)

    def test_leaves_its_key_no_power_over_a_later_one(self, clock, client):
        client.receive(refresh(client, KEY))
        clock.advance(31)
        refresh(client, {})
        clock.advance(31)
        assert refresh(client, KEY).status == 401

    @pytest.mark.parametrize("key", ["short", "x" * 65, "a space" * 4, ""])
    def test_with_a_bad_key_is_refused_and_ends_nothing(self, client, key):
        assert error(refresh(client, {"Idempotency-Key": key})) == (400, "invalid_request")
        assert client.refresh().status == 200


@pytest.mark.parametrize("transport", ["cookie"])
def test_the_docs_way_to_render_on_a_server_signs_nobody_out(clock, system, signed_in):
    names = {}
    exec(blocks("browser.md", "python")[0], names)
    url, cookie = system.serve(), signed_in.credentials()["Cookie"]
    assert names["user_for"](url, cookie)["email"] == EMAIL
    for _ in range(2):
        clock.advance(1000)
        assert names["user_for"](url, cookie) is None
    assert signed_in.refresh().status == 200


class TestVerificationLinks:
    @pytest.fixture
    def system(self, start):
        return start(AUTH_EMAIL_VERIFICATION="required")

    def test_registering_again_brings_one_however_many_were_resent(self, system, client):
        client.register()
        for _ in range(6):
            client.post("/auth/email/resend", {"email": EMAIL})
        assert len(system.mail()) == 5
        client.register()
        assert client.post("/auth/email/verify", {"token": mailed_token(system)}).status == 204
        assert client.login().status == 200

    def test_when_no_more_can_be_sent_the_last_lets_the_owner_choose_a_password(
        self, system, client
    ):
        for _ in range(20):
            Client(system).register(password="a stranger's own password")
            system.mail()
        assert len(system.mail()) == 6
        link = {"token": mailed_token(system)}
        assert client.post("/auth/email/verify", link).status == 400
        assert client.post("/auth/link", link).json == {"action": "reset", "email": EMAIL}
        assert client.post("/auth/password/reset", link | {"new_password": PASSWORD}).status == 204
        assert client.login().status == 200


def test_a_link_can_be_described_until_it_is_spent(system, signed_in, client):
    signed_in.post("/auth/email/change", {"email": "new@example.com"}, headers=signed_in.step_up())
    for address in (EMAIL, "new@example.com"):
        link = {"token": mailed_token(system, address)}
        assert client.post("/auth/link", link).json == {"action": "verify", "email": address}
        assert client.post("/auth/email/verify", link).status == 204
        assert error(client.post("/auth/link", link)) == (400, "invalid_token")
    assert error(client.post("/auth/link", {"token": "0" * 96})) == (400, "invalid_token")


@pytest.mark.parametrize(
    "app", ["capacitor://localhost", "tauri://localhost", "chrome-extension://a"]
)
def test_a_listed_installed_app_gets_native_tokens_and_no_web_page_does(start, signed_in, app):
    web = "https://app.example.com"
    phone = Client(start(AUTH_ALLOWED_ORIGINS=f"{app}/, {web}"), native=True)
    login = {"email": EMAIL, "password": PASSWORD, "client": "native"}
    answer = phone.post("/auth/login", login, headers={"Origin": app})
    assert (answer.header("Access-Control-Allow-Origin"), phone.admitted()) == (app, True)
    assert phone.post("/auth/refresh", phone.refresh_body(), headers={"Origin": app}).status == 200
    for origin in (web, "ionic://localhost", f"{app}.evil", "null"):
        assert phone.post("/auth/login", login, headers={"Origin": origin}).status == 403


@pytest.mark.parametrize("origin", ["file://x", "data://x", "tauri://", "tauri://a/b", "tauri://*"])
def test_what_is_no_apps_origin_cannot_be_listed(origin):
    with pytest.raises(SettingsError):
        Settings.from_env({"AUTH_NAMESPACE": "a-dev", "AUTH_ALLOWED_ORIGINS": origin})


@pytest.mark.parametrize("transport", ["header", "cookie"])
def test_a_proxys_own_token_hides_neither_of_ours(signed_in):
    proxy_token = jwt.encode({"iss": "urn:auth:other"}, "k" * 32, headers={"typ": "at+jwt"})
    our_header = signed_in.credentials().get("Authorization")
    for added in ("Bearer opaque", f"Bearer {proxy_token}", "Basic YTpi", "Bearer"):
        for values in ([added, our_header], [our_header, added]):
            headers = {"Authorization": ", ".join(filter(None, values))}
            assert signed_in.get("/hello", headers=headers).status == 200
    twice = {"Authorization": f"Bearer {signed_in.jwt}, Bearer {signed_in.jwt}"}
    assert signed_in.get("/hello", headers=twice).status == 401


def test_judging_a_password_takes_a_bounded_number_of_searches(monkeypatch):
    searches, search = [], zxcvbn.matching.dictionary_match
    monkeypatch.setattr(
        zxcvbn.matching, "dictionary_match", lambda *a, **k: searches.append(1) or search(*a, **k)
    )
    hashing.check_strength("4@8({[<3691!|70$5+%24@8({[<3691!", EMAIL, 15)
    assert 0 < len(searches) < 40
    with pytest.raises(WeakPassword):
        hashing.check_strength("p@$$w0rdp@$$w0rd", EMAIL, 15)


def test_no_password_is_judged_before_the_limit(clock, start, signed_in, monkeypatch):
    signed_in.post("/auth/password/forgot", {"email": EMAIL})
    body = {"token": mailed_token(signed_in.system), "current_password": PASSWORD}
    signed_in.system = start(AUTH_IP_ATTEMPTS_PER_MINUTE=1)
    monkeypatch.setattr(hashing, "check_strength", None)
    for path in ("/auth/password", "/auth/password/reset"):
        assert signed_in.post(path, body | {"new_password": NEW_PASSWORD}).status == 429


@pytest.mark.parametrize(
    "spell",
    [
        lambda n: f"one.box+{n}@example.com",
        lambda n: f"{'abcdefghi'[: n + 1]}.{'bcdefghij'[n:]}@gmail.com",
    ],
)
def test_aliases_of_one_mailbox_share_its_rate_limit(system, client, spell):
    for number in range(8):
        assert client.register(spell(number)).status == 201
    assert len(system.mail()) == 5


@pytest.mark.parametrize("owner", ["ada@example.com", "ada+shop@example.com"])
def test_aliases_cannot_use_up_a_verified_owners_rate_limit(system, client, owner):
    client.register(owner)
    if "+" in owner:
        client.post("/auth/email/verify", {"token": mailed_token(system, owner)})
    client.register("ada+stranger@example.com")
    for address in ["ada+stranger@example.com"] * 6 + [owner]:
        client.post("/auth/password/forgot", {"email": address})
    assert (system.mail()[-1]["to"], system.mail()[-1]["subject"]) == (owner, "Reset your password")


def test_a_verified_account_gets_no_extra_quota_by_changing_to_an_alias(system, signed_in):
    signed_in.verified()
    for number in range(6):
        body = {"email": f"bob+{number}@example.com"}
        assert signed_in.post("/auth/email/change", body, headers=signed_in.step_up()).status == 202
        sent = [mail for mail in system.mail() if mail["to"].startswith("bob+")]
    assert len(sent) == 5


def test_each_spelling_that_an_account_leaves_is_told(system, signed_in):
    for number in range(6):
        left, new = f"ada+{number}@example.com", f"new{number}@example.com"
        admin.set_email(system.services, signed_in.user_id, left)
        signed_in.post("/auth/email/change", {"email": new}, headers=signed_in.step_up())
        signed_in.post("/auth/email/verify", {"token": mailed_token(system, new)})
    assert system.mail()[-1]["to"] == left


def test_the_largest_account_is_under_360_kb(system, namespace):
    now, address = time.time() + 1e-7, f"{'a' * 64}@{'b.' * 93}com"
    account = Account.new(address, hashing.hash_password(PASSWORD))
    account.pending_email, account.details = address, {"a": "\\" * 1020}
    account.sso_provider, account.recovered_at = "p" * 32, now
    account.data, account.language = account.details, "zh-Hant-TW"
    account.consents = {f"{n:040}": {"version": "v" * 64, "at": "t" * 20} for n in range(10)}
    account.orgs = {crypto.new_id(): "m" * 8 for _ in range(MAX_ORGS)}
    account.imported_id = "\U0001f511" * 256
    account.scopes = [f"{number:064}" for number in range(admin.MAX_SCOPES)]
    for _ in range(100):
        unspent = {crypto.new_secret(): now for _ in range(step_up_tokens.MAX_PER_SESSION)}
        account.sessions[crypto.new_id()] = Session(
            *(account.next_serial(), False, False, int(now), now, now, now, now, "😀" * 200),
            *("f" * 45, 10**11, now, now, unspent, crypto.new_id()),
            amr=["fed", "hwk", "mfa", "otp", "pwd", "swk"],
            key="k" * 43,
            verified_with=[f"identity:{number:012}" for number in range(webauthn.MAX_PASSKEYS + 3)],
            provider_auth_time=now,
        )
    for _ in range(key_lifecycle.MAX_KEYS):
        name = "😀" * key_lifecycle.MAX_NAME_LENGTH
        key = ApiKey(
            account.next_serial(), crypto.new_secret(), name, account.scopes, now, now, now
        )
        account.api_keys[crypto.new_id()] = key
    for _ in range(known_devices.MAX_DEVICES):
        known_devices.remember(account, crypto.new_secret())
        for purpose in email_links.LIFETIME_SECONDS:
            email_links.issue(account, purpose)
    account.totp, account.recovery_codes = Totp("s" * 64, 10**8, 99, now), ["d" * 64] * 10
    for _ in range(webauthn.MAX_PASSKEYS):
        name, data = "😀" * webauthn.MAX_NAME_LENGTH, "c" * (webauthn.MAX_CREDENTIAL_BYTES * 4 // 3)
        account.passkeys[crypto.new_id()] = Passkey(name, data, 2**32, now, now)
    for number in range(account_linking.MAX_IDENTITIES):
        identity = Identity("p" * 32, "https://" + "i" * 200, f"{number}{'s' * 254}", address, now)
        account.identities[identity.id], account.revocable[identity.id] = (
            identity,
            ["c" * 255, "t" * 720],
        )
    store = system.services.accounts
    store.create(account)
    assert store.get(account.id) == account
    [stored] = [item for item in stored_items(namespace) if item["sk"]["S"] == "ACCOUNT"]
    assert 200_000 < item_bytes(stored) < 360_000
    beside = {
        *("invitation_mark", "awaits_sso", "former_languages"),
        "grant_mark",
        "revision",
        "lock_priority",
        "recovered_at",
        "revocable",
        "language",
        "invited",
        "former_password",
    }
    assert (
        set(field_names.from_stored(json.loads(stored["data"]["S"]))) == set(vars(account)) - beside
    )
