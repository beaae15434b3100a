"""Identifying a vendor by its issuer, the domain allowlist, and enforced SSO."""

import pytest

from chalicelib.auth.features.providers import sso_domains
from chalicelib.auth.store.secrets_manager import KeyStore
from tests.harness import PASSWORD, Client, error, mailed_code, mailed_token, stored_items
from tests.outside_app import OutsideApp
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.openid.third_party import notes
from tests.template.features.providers.fake_provider import (
    CLIENT_ID,
    SECRET,
    TENANT,
    as_json,
    calls_go_to,
)

ANN, GOOGLE = "ann@corp.example", "https://accounts.google.com"
MICROSOFT = "https://login.microsoftonline.com"
ELSEWHERE, EXCLUSIVE = (403, "provider_refused"), ("--domain", "corp.example", "--exclusive")


@pytest.fixture
def system(clock, start, settings):
    return start(**EVERYTHING_ON | {"AUTH_IP_ATTEMPTS_PER_MINUTE": 999} | settings)


@pytest.fixture
def add(clock, ctl, system):
    """Adds a fake provider as an operator would. Ann is signed in at that provider."""

    def add(provider, *options):
        provider.person["email"] = ANN
        required = provider.name, "--client-id", CLIENT_ID, "--issuer", provider.issuer
        outcome = ctl("providers", "add", *required, *options, stdin=SECRET)
        clock.advance(30)
        return outcome

    return add


@pytest.fixture
def workspace(stand_in, monkeypatch):
    return calls_go_to(stand_in("workspace", "google", GOOGLE), monkeypatch)


def sent_on(response):
    return response.status, response.json.get("error"), response.json.get("provider")


TO_COMPANY = 403, "use_provider", "company"


def test_google_under_another_name_is_still_google(add, workspace, sign_in, client):
    ann = sign_in(ANN).verified()
    add(workspace, "--trust-email").ok()
    workspace.lies = {"iss": GOOGLE}
    assert error(workspace.sign_in(client)) == (403, "email_unverified")
    workspace.person["hd"], workspace.lies = "corp.example", {}
    assert workspace.sign_in(client).json["user"]["id"] == ann.user_id


def test_and_so_is_microsoft(add, stand_in, monkeypatch, client):
    entra = calls_go_to(stand_in("entra", "microsoft", MICROSOFT), monkeypatch)
    add(entra).ok()
    entra.lies = {"xms_edov": None, "email_verified": True}
    assert error(entra.sign_in(client)) == (403, "email_unverified")
    add(entra, "--domain", "corp.example").ok()
    assert error(entra.sign_in(client)) == ELSEWHERE
    entra.lies = {}
    assert entra.sign_in(client).status == 200


def test_and_apple_whose_answer_is_posted(stand_in, monkeypatch, client):
    ios = calls_go_to(stand_in("ios", "apple", "https://appleid.apple.com"), monkeypatch)
    assert ios.sign_in(client).status == 200


def test_one_tenant_of_microsofts_is_a_companys_own(add, stand_in, monkeypatch, client):
    entra = calls_go_to(stand_in("entra", "microsoft", MICROSOFT), monkeypatch)
    entra.issuer, entra.lies = f"{MICROSOFT}/{TENANT}/v2.0", {"xms_edov": None}
    add(entra, *EXCLUSIVE).ok()
    assert entra.sign_in(client).json["user"]["email"] == ANN


@pytest.mark.parametrize(
    ("hd", "status"), [(None, 403), ("other.example", 403), ("corp.example", 200)]
)
def test_googles_hd_must_match_the_domain(add, workspace, client, hd, status):
    add(workspace, *EXCLUSIVE).ok()
    workspace.person["hd"] = hd
    assert workspace.sign_in(client).status == status


def test_only_its_domains_sign_in_or_connect(add, provider, signed_in, client):
    add(provider, "--domain", "CORP.example", "bücher.example").ok()
    for email in ("a@sub.corp.example", "a@corp.example.org", "corp.example@evil.example", None):
        provider.person["email"] = email
        assert error(provider.sign_in(client)) == ELSEWHERE
    assert error(provider.connect(signed_in.verified(), signed_in.step_up())) == ELSEWHERE
    provider.person["email"] = "A@Bücher.example"
    assert provider.sign_in(client).status == 200
    add(provider, "--domain", "corp.example").ok()
    provider.person["email"] = "A@Bücher.example"
    assert error(provider.sign_in(client)) == ELSEWHERE


@pytest.mark.parametrize("joins", [["--trust-email"], ["--exclusive"]])
@pytest.mark.parametrize("verified", [None, False, "false", "only in userinfo"])
def test_a_companys_issuer_is_believed_but_a_no_joins_nothing(
    add, provider, sign_in, client, verified, joins
):
    sign_in(ANN).verified()
    add(provider, "--domain", "corp.example", *joins).ok()
    provider.person["email_verified"] = verified
    if verified == "only in userinfo":
        provider.person["email_verified"], provider.lies = False, {"email_verified": None}
    assert provider.sign_in(client).status == (200 if verified is None else 409)
    provider.person |= {"sub": "8", "email": "bob@corp.example"}
    assert provider.sign_in(client).status == 200
    assert client.get("/auth/me").json["email_verified"] == (verified is None)
    if verified is not None:
        link = {"token": mailed_token(client.system, "bob@corp.example")}
        assert client.post("/auth/email/verify", link).status == 204


@pytest.mark.parametrize(("status", "expected_status"), [(401, 200), (500, 503)])
def test_a_closed_userinfo_says_nothing_and_a_broken_one_might(
    add, provider, client, status, expected_status
):
    add(provider, "--domain", "corp.example").ok()
    provider.lies, provider.broken["userinfo"] = {"email_verified": None}, as_json({}, status)
    assert provider.sign_in(client).status == expected_status


def test_an_exclusive_address_has_no_other_way(add, stand_in, provider, system, sign_in, client):
    ann, bob, other = sign_in(ANN).verified(), sign_in("bob@example.com"), stand_in("other")
    passkey, moving, header = ann.new_passkey(), ann.step_up(), ann.step_up()
    other.connect(ann, ann.step_up())
    code = client.post("/auth/code", {"email": ANN}).json | {"code": mailed_code(system, ANN)}
    client.post("/auth/password/forgot", {"email": ANN})
    reset = {"token": mailed_token(system, ANN), "new_password": PASSWORD}
    links = []
    for user, email in ((ann, "ann@example.com"), (bob, "bob@corp.example")):
        user.post("/auth/email/change", {"email": email}, headers=user.step_up())
        links.append({"token": mailed_token(system, email)})
    add(provider, *EXCLUSIVE).ok()

    new, passwords = (
        "new@corp.example",
        dict.fromkeys(["current_password", "new_password"], PASSWORD),
    )
    answers = {
        "password": client.login(ANN),
        "wrong password": client.login(ANN, ""),
        "nobody's password": client.login(" New@Corp.example"),
        "registering": client.register(new),
        "passkey": client.post("/auth/login", client.answer(passkey)),
        "asking for a code": client.post("/auth/code", {"email": new}),
        "code": client.post("/auth/login", code),
        "forgot": client.post("/auth/password/forgot", {"email": new}),
        "reset": client.post("/auth/password/reset", reset),
        "connected provider": other.sign_in(client),
        "connecting": ann.post("/auth/providers/other/connect", headers=header),
        "step-up": ann.post("/auth/step-up", {"password": PASSWORD}),
        "new password": ann.post("/auth/password", passwords),
        "moving out": ann.post("/auth/email/change", {"email": "a@example.com"}, headers=moving),
        "moving in": bob.post("/auth/email/change", {"email": new}, headers=bob.step_up()),
        "link out": client.post("/auth/email/verify", links[0]),
        "link in": client.post("/auth/email/verify", links[1]),
    }
    other.person = {"sub": "8", "email": new, "email_verified": True}
    answers["new at another provider"] = other.sign_in(client)
    assert {name: sent_on(user) for name, user in answers.items()} == dict.fromkeys(
        answers, TO_COMPANY
    )


def test_joining_a_verified_account_takes_its_password_and_sessions(add, provider, sign_in, client):
    ann = sign_in(ANN).verified()
    ann.new_api_key()
    add(provider, *EXCLUSIVE).ok()
    assert provider.sign_in(client).json["user"]["id"] == ann.user_id
    assert (ann.admitted(), client.get("/auth/me").json["has_password"]) == (False, False)
    assert len(client.get("/auth/api-keys").json["api_keys"]) == 1
    assert provider.sign_in(Client(client.system)).status == 200
    assert client.admitted()
    [identity] = client.get("/auth/identities").json["identities"]
    removal = client.delete(f"/auth/identities/{identity['id']}", headers=client.step_up(None))
    assert error(removal) == (409, "last_credential")


def test_so_does_the_next_sign_in_of_one_that_was_connected(add, provider, sign_in, client):
    ann = sign_in(ANN).verified()
    provider.connect(ann, ann.step_up())
    add(provider, *EXCLUSIVE).ok()
    assert provider.sign_in(client).status == 200
    assert (ann.admitted(), client.get("/auth/me").json["has_password"]) == (False, False)


def test_a_squatter_keeps_nothing(add, provider, system, sign_in, client):
    squatter = sign_in(ANN)
    passkey = squatter.new_passkey()
    system.services.accounts.update(
        squatter.user_id, lambda account: setattr(account, "email_verified", False)
    )
    key, link = squatter.new_api_key(), {"token": mailed_token(system, ANN)}
    add(provider, *EXCLUSIVE).ok()
    assert sent_on(client.post("/auth/email/verify", link)) == TO_COMPANY
    assert provider.sign_in(client).status == 200
    assert (squatter.admitted(), client.get("/auth/me").json["email_verified"]) == (False, True)
    assert Client(system).post("/auth/token", key).status == 401
    assert client.post("/auth/login", client.answer(passkey)).status == 401


def test_a_private_google_account_is_no_leavers(add, workspace, sign_in, client):
    ann = sign_in(ANN).verified()
    assert workspace.connect(ann, ann.step_up()).status == 204
    add(workspace, *EXCLUSIVE).ok()
    workspace.person |= {"sub": "at work", "hd": "corp.example"}
    assert workspace.sign_in(client).json["user"]["id"] == ann.user_id


def test_marks_that_a_warm_function_missed_or_left_are_found(add, ctl, provider, system, sign_in):
    ann = sign_in(ANN)
    add(provider, *EXCLUSIVE).ok()
    system.services.accounts.update(
        ann.user_id, lambda account: setattr(account, "sso_provider", "")
    )
    assert "marked" in str(ctl("doctor").json["findings"])
    ctl("providers", "remove", "company").ok()
    system.services.accounts.update(
        ann.user_id, lambda account: setattr(account, "sso_provider", "company")
    )
    assert ctl("users", "send-reset", ANN).ok()
    assert ctl("providers", "remove", "company").ok()["accounts_changed"] == 1


def test_the_gate_comes_before_the_join(add, provider, system, sign_in, client):
    ann = sign_in(ANN).with_mfa()
    add(provider, *EXCLUSIVE).ok()
    token = provider.sign_in(client).json["mfa_token"]
    assert (ann.admitted(), "has_password" in ann.get("/auth/me").json) == (True, False)
    assert client.post("/auth/mfa/verify", {"mfa_token": token, "code": ann.code()}).status == 200
    assert not ann.admitted()


def test_whoever_is_given_a_leavers_address_does_not_get_their_account(add, provider, client):
    add(provider, *EXCLUSIVE).ok()
    assert provider.sign_in(client).status == 200
    provider.person["sub"] = "a newcomer"
    assert error(provider.sign_in(client)) == (409, "email_taken")


@pytest.mark.parametrize("settings", [{"AUTH_REGISTRATION": "closed"}])
def test_its_people_sign_up_though_registration_is_closed(add, provider, client):
    add(provider, "--domain", "corp.example").ok()
    assert error(provider.sign_in(client)) == (403, "registration_closed")
    add(provider, *EXCLUSIVE).ok()
    assert provider.sign_in(client).status == 200


def formats(system):
    items = [
        item for item in stored_items(system.services.table.name) if item["sk"]["S"] == "ACCOUNT"
    ]
    return sorted(int(item["format"]["N"]) for item in items)


def test_its_accounts_are_beyond_an_earlier_release_until_it_is_removed(
    clock, add, ctl, provider, system, sign_in, client, tmp_path
):
    sign_in(ANN), sign_in("bob@example.com")
    assert add(provider, *EXCLUSIVE).ok()["accounts_changed"] == 1
    assert formats(system) == [1, 7]
    ctl("users", "create", "made@corp.example", "--no-password").ok()
    (tmp_path / "users.csv").write_text("email\nimported@corp.example\n")
    ctl("import", tmp_path / "users.csv").ok()
    ctl("users", "set-email", "bob@example.com", "bob@corp.example", "--yes").ok()
    assert formats(system) == [7, 7, 7, 7]
    assert "company" in ctl("users", "send-reset", ANN).refused()

    ctl("users", "set-email", "bob@corp.example", "bob@example.com", "--yes").ok()
    assert client.login("bob@example.com").status == 200
    ctl("providers", "remove", "company").ok()
    clock.advance(30)
    assert (formats(system), client.login(ANN).status) == ([1, 1, 1, 1], 200)


def test_it_outlasts_new_keys_and_an_earlier_releases_write_of_them(
    clock, add, ctl, provider, system, sign_in, client
):
    sign_in(ANN)
    add(provider, *EXCLUSIVE).ok()
    for command in (["rotate"], ["replace", "--yes"]):
        ctl("keys", *command).ok()
        clock.advance(30)
        assert sent_on(client.register("new@corp.example")) == TO_COMPANY
    sso_domains.set_enforced_sso_flag(system.services.key_store, False)
    clock.advance(30)
    assert sent_on(client.login(ANN)) == TO_COMPANY
    assert "providers" in [finding["check"] for finding in ctl("doctor").json["findings"]]


def test_without_one_no_password_costs_a_look_at_the_providers(provider, client, aws_calls):
    client.register(), client.login(), client.login(ANN)
    assert "/providers" not in str(aws_calls)


def test_one_without_a_button_still_signs_in(add, provider, client):
    add(provider, "--no-button").ok()
    assert client.get("/auth/providers").json == {"providers": []}
    assert b"Company" not in client.get("/").body
    assert provider.sign_in(client).status == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["google", "--exclusive"], "--domain"),
        (["google", "--domain", "@corp.example"], "not a domain"),
        (["google", "--domain", "gmail.com"], "Workspace"),
        (["github", *EXCLUSIVE], "anyone"),
        (["microsoft", *EXCLUSIVE], "anyone"),
        (["x", "--issuer", f"{MICROSOFT}/Organizations/v2.0", *EXCLUSIVE], "anyone"),
        (
            ["x", "--issuer", f"{MICROSOFT}/9188040d-6c67-4c5b-b112-36a304b66dad/v2.0", *EXCLUSIVE],
            "anyone",
        ),
        (["x", "--issuer", "https://www.linkedin.com/oauth", *EXCLUSIVE], "anyone"),
        (["x", "--issuer", "https://Slack.com:443", *EXCLUSIVE], "anyone"),
        (["x", "--issuer", "https://appleid.apple.com"], "--team-id"),
    ],
)
def test_options_that_would_mislead_are_refused(ctl, arguments, message):
    assert message in ctl("providers", "add", *arguments, "--client-id", "x", stdin="x").refused()


def test_a_domain_has_one_exclusive_provider(add, provider, stand_in):
    add(provider, *EXCLUSIVE).ok()
    assert "company" in add(stand_in("other"), *EXCLUSIVE).refused()


def test_a_leavers_account_is_not_a_newcomers_but_another_issuers_is_no_bar(
    add, stand_in, provider, client
):
    other = stand_in("other")
    other.person["email"] = ANN
    ann = other.sign_in(client).json["user"]["id"]
    add(provider, *EXCLUSIVE).ok()
    assert provider.sign_in(client).json["user"]["id"] == ann
    provider.person["sub"] = "8"
    refused = provider.sign_in(client)
    assert (refused.status, "connect Company" in refused.json["message"]) == (409, False)


@pytest.mark.parametrize("has_password", [False, True])
def test_a_squatters_connection_goes_and_one_mail_says_so(
    add, stand_in, provider, system, sign_in, client, has_password
):
    squatter = sign_in(ANN).verified()
    assert stand_in("other").connect(squatter, squatter.step_up()).status == 204

    def as_imported(account):
        account.email_verified = False
        account.password_hash = account.password_hash if has_password else None

    system.services.accounts.update(squatter.user_id, as_imported)
    add(provider, *EXCLUSIVE).ok()
    earlier = len(system.mail())
    assert provider.sign_in(client).status == 200
    assert [
        identity["provider"] for identity in client.get("/auth/identities").json["identities"]
    ] == ["company"]
    assert sum("removed" in email["subject"] for email in system.mail()[earlier:]) == 1


@pytest.mark.parametrize(("email", "more"), [(ANN, []), ("ann@example.com", ["--exclusive"])])
def test_a_password_stays_unless_the_provider_is_exclusive_for_the_accounts_address(
    add, provider, sign_in, client, email, more
):
    ann = sign_in(email).verified()
    add(provider, "--domain", "corp.example", *more).ok()
    assert provider.connect(ann, ann.step_up()).status == 204
    assert provider.sign_in(client).json["user"]["id"] == ann.user_id
    assert (ann.admitted(), client.login(email).status) == (True, 200)


def test_another_provider_does_not_show_who_has_an_account(
    add, stand_in, provider, sign_in, client
):
    other = stand_in("other")
    other.person["email"] = ANN
    sign_in(ANN)
    add(provider, *EXCLUSIVE).ok()
    assert sent_on(other.sign_in(client)) == TO_COMPANY


def test_whoever_the_company_did_not_vouch_for_is_no_leaver(add, provider, client):
    add(provider, *EXCLUSIVE).ok()
    provider.person["email_verified"] = False
    assert provider.sign_in(client).status == 200
    provider.person |= {"sub": "8", "email_verified": True}
    assert provider.sign_in(Client(client.system)).status == 200
    assert not client.admitted()


def test_one_of_two_connections_to_it_can_go(add, provider, client):
    add(provider, *EXCLUSIVE).ok()
    provider.sign_in(client)
    [first] = client.get("/auth/identities").json["identities"]
    provider.person["sub"] = "8"
    assert provider.connect(client, client.step_up(None)).status == 204
    [second] = [
        identity
        for identity in client.get("/auth/identities").json["identities"]
        if identity != first
    ]
    removal = client.delete(f"/auth/identities/{second['id']}", headers=client.step_up(None))
    assert removal.status == 204


@pytest.mark.parametrize("settings", [notes.OPEN_TO_STRANGERS])
@pytest.mark.parametrize("is_new", [False, True])
def test_other_peoples_apps_end_when_it_first_takes_an_account_over(
    add, stand_in, provider, system, client, is_new
):
    former, agent = (
        stand_in("other") if is_new else provider,
        OutsideApp.added(notes.enable(system)),
    )
    former.person["email"] = ANN
    former.sign_in(client)
    agent.sign_in(client)
    add(provider, *EXCLUSIVE).ok()
    if not is_new:  # as a warm function may have left it
        system.services.accounts.update(
            client.user_id, lambda account: setattr(account, "sso_provider", "")
        )
    assert notes.is_let_in(agent)
    assert (provider.sign_in(client).status, notes.is_let_in(agent)) == (200, False)


def test_with_one_a_login_goes_by_the_list_at_hand(
    clock, add, provider, sign_in, client, aws_calls
):
    sign_in(ANN)
    add(provider, *EXCLUSIVE).ok()
    client.login(ANN)
    clock.advance(10)
    aws_calls.clear()
    assert sso_domains.enforced_provider(client.system.services, "bob@example.com") is None
    account = client.system.services.accounts.find(ANN)
    assert sso_domains.enforced_provider(client.system.services, account) == "company"
    assert "/providers" not in str(aws_calls)


def test_none_is_made_exclusive_before_there_is_a_signing_key(add, provider, monkeypatch):
    monkeypatch.setattr(KeyStore, "read_private", lambda _: (None, 0))
    assert "no signing key" in add(provider, *EXCLUSIVE).refused()
