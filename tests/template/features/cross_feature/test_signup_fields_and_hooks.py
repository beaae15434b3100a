"""Sign-up fields and login hooks, with every sign-in method."""

import json

import jwt
import pytest
from chalice import ForbiddenError

from chalicelib.auth import Consent, Text, admin, users
from chalicelib.auth.features.providers import sso_domains
from tests.harness import (
    EMAIL,
    PASSWORD,
    Client,
    error,
    log_events,
    mailed_code,
    mailed_token,
)
from tests.template.doc_examples import blocks
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.console.helpers import act
from tests.template.features.orgs import team
from tests.template.features.providers.fake_provider import THEIR_EMAIL

TERMS = Consent("terms", url="https://example.com/terms", version="3")
ANSWERS = {"name": " Alan ", "terms": True, "theme": "dark"}


@pytest.fixture
def asking(system):
    system.auth.ask(Text("name", required=True), Text("company", max_length=5), TERMS)


def by_password(client, stand_in):
    return lambda **more: client.register(THEIR_EMAIL, **more)


def by_code(client, stand_in):
    token = client.post("/auth/code", {"email": THEIR_EMAIL}).json["code_token"]
    body = {"code_token": token, "code": mailed_code(client.system, THEIR_EMAIL)}
    return lambda **more: client.post("/auth/login", body | more)


def by_provider(client, stand_in):
    provider = stand_in()
    body = {"sign_up_token": provider.sign_in(client).json["sign_up_token"]}
    return lambda **more: provider.finish(client, body | more)


def by_id_token(client, stand_in):
    body = stand_in().native_login(client)
    return lambda **more: client.post("/auth/login", body | more)


def by_invitation(client, stand_in):
    users.invite(THEIR_EMAIL)
    body = {"token": mailed_token(client.system, THEIR_EMAIL), "new_password": PASSWORD}
    return lambda **more: client.post("/auth/password/reset", body | more)


def invited_and_by_code(client, stand_in):
    users.invite(THEIR_EMAIL)
    return by_code(client, stand_in)


def invited_and_by_their_company(client, stand_in):
    provider = stand_in(exclusive=True, domains=["gmail.com"])
    sso_domains.set_enforced_sso_flag(client.system.services.key_store, True)
    client.system.services.signing_keys.latest()
    users.invite(THEIR_EMAIL)
    assert "You sign in through company" in client.system.mail()[-1]["text"]
    body = {"sign_up_token": provider.sign_in(client).json["sign_up_token"]}
    return lambda **more: provider.finish(client, body | more)


WAYS = {by_password: "password", by_code: "code", by_provider: "company", by_id_token: "company"}
WAYS |= dict.fromkeys([by_invitation, invited_and_by_code, invited_and_by_their_company])


@pytest.mark.parametrize("way", WAYS)
def test_nobody_gets_in_without_answering_and_nothing_is_spent(
    asking, system, client, stand_in, way
):
    seen, verified = [], []
    system.auth.before_registration(
        lambda registration: seen.append((registration.way, dict(registration.details)))
    )
    system.auth.after_address_verified(verified.append)
    send = way(client, stand_in)
    for details, lacking in [
        (None, ["name", "terms"]),
        ({"name": " \u200d", "terms": True}, ["name"]),
        *(
            ({"name": "Alan", "terms": no}, ["terms"])
            for no in (False, "true", 1, {"version": "3"})
        ),
    ]:
        refused = send(details=details)
        assert (refused.status, refused.json["error"]) == (400, "fields_required")
        assert refused.json["fields"] == lacking
    for bad in ({"name": 7}, {"name": "A\nB"}, {"name": "\u202eA"}, {"company": "x" * 6}):
        assert error(send(details=ANSWERS | bad)) == (400, "invalid_request")
    assert not client.admitted()
    assert (seen, verified, users.find(THEIR_EMAIL) is None) == ([], [], bool(WAYS[way]))

    assert send(details=ANSWERS).status in (200, 201, 204)
    user = users.find(THEIR_EMAIL)
    assert (user.name, user.details) == ("Alan", {"name": "Alan", "theme": "dark"})
    assert user.consents == {"terms": {"version": "3", "at": user.created_at}}
    assert seen == [(WAYS[way], user.details)] * bool(WAYS[way])
    assert [profile.id for profile in verified] == [user.id] * (way is not by_password)
    assert send(details=ANSWERS).status in (400, 401, 409)


def test_a_right_code_on_its_last_try_is_still_good_and_brings_no_more_guesses(asking, client):
    for wrong_afterwards in (1, 0):
        send = by_code(client, None)
        assert [send(code="0").status for _ in range(4)] == [401] * 4
        assert send().json["error"] == "fields_required"
        assert [send(code="0").status for _ in range(wrong_afterwards)] == [401] * wrong_afterwards
        assert send(details=ANSWERS).status == (401 if wrong_afterwards else 200)


def test_a_providers_name_is_offered_and_its_token_is_for_that_browser(
    clock, asking, system, client, stand_in
):
    apple, google, other = stand_in("apple"), stand_in("google"), Client(system)
    response_body = apple.sign_in(client, remember=True).json
    assert (response_body["fields"], response_body["offered"]) == (
        ["terms"],
        {"name": "Alan Turing"},
    )
    claims = jwt.decode(response_body["sign_up_token"], options={"verify_signature": False})
    assert "apples refresh token" not in str(claims)
    body = {"sign_up_token": response_body["sign_up_token"], "details": {"terms": True}}
    late = body | {"sign_up_token": apple.sign_in(other).json["sign_up_token"]}
    for refused in (apple.finish(other, body), google.finish(client, body)):
        assert error(refused) == (401, "invalid_credentials")
    assert "Max-Age" in apple.finish(client, body).header_list("Set-Cookie")[0]
    assert users.get(client.user_id).name == "Alan Turing"
    users.delete(client.user_id)
    assert [token for _, token in apple.revoked] == ["apples refresh token"]
    assert apple.finish(client, body).status == 401
    clock.advance(901)
    assert apple.finish(other, late).status == 401


def test_a_form_hears_of_a_new_person_even_if_nothing_is_required(system, client, stand_in):
    system.auth.ask(Text("company"))
    send = by_code(client, stand_in)
    assert send(ask_fields=True).json["fields"] == []
    assert send(ask_fields=True, details={}).status == 200
    assert by_code(client, stand_in)(ask_fields=True).status == 200
    assert client.register().status == 201


def test_where_nothing_is_asked_neither_a_form_nor_a_dead_invitation_stops_anyone(system, client):
    team.enable(system)
    assert by_code(client, None)(ask_fields=True, invitation="dead").status == 200


def test_whoever_has_answered_is_not_asked_again_without_a_form_or_once_verified(
    asking, sign_in, client
):
    sign_in(THEIR_EMAIL)
    assert by_code(client, None)().status == 200
    assert by_code(client, None)(ask_fields=True).status == 200


def test_an_imported_consent_counts_and_signing_up_ends_the_invitation(
    asking, system, client, ctl, tmp_path
):
    consents = {"terms": {"version": "2", "at": "2026-01-31T09:30:00Z"}}
    user = {"email": THEIR_EMAIL, "email_verified": True, "invited": True, "consents": consents}
    (file := tmp_path / "users.jsonl").write_text(json.dumps(user | {"provisional": False}))
    ctl("import", file).ok()
    send = by_invitation(client, None)
    assert by_code(client, None)(details={"name": "Alan"}).status == 200
    assert users.find(THEIR_EMAIL).consents == consents
    assert error(send(details=ANSWERS)) == (400, "invalid_token")


def test_a_provider_that_is_the_only_way_in_verifies_the_address(system, client, stand_in):
    provider, seen = stand_in(), []
    assert provider.sign_in(client).status == 200
    system.services.accounts.update(
        client.user_id, lambda account: setattr(account, "email_verified", False)
    )
    system.auth.before_sign_in(lambda proved: seen.append(proved.user.email_verified))
    assert provider.sign_in(client).status == 200
    assert (seen, client.get("/auth/me").json["email_verified"]) == ([True], True)


def test_support_sends_no_reset_to_someone_invited_through_their_company(
    asking, ada, client, stand_in
):
    invited_and_by_their_company(client, stand_in)
    refused = act(ada.grant("auth:support"), users.find(THEIR_EMAIL).id, "send-reset")
    assert refused.json["error"] == "use_provider"


def test_an_account_from_before_is_not_asked(system, sign_in, client, stand_in):
    old = sign_in(THEIR_EMAIL)
    system.auth.ask(Text("name", required=True), TERMS)
    assert old.patch("/auth/me", {"details": {"theme": "dark"}}).status == 200
    assert old.patch("/auth/me", {"details": {"name": ""}}).status == 200
    assert by_code(client, stand_in)(ask_fields=True).status == 200


def test_texts_can_be_edited_and_consents_cannot(clock, asking, signed_in):
    before = signed_in.get("/auth/me").json["consents"]
    clock.advance(60)
    for terms in (False, True, {"version": "9"}):
        change = {"details": {"name": "Ada ", "terms": terms}, "consents": {}}
        me = signed_in.patch("/auth/me", change).json
        assert (me["details"], me["consents"]) == ({"name": "Ada"}, before)
    assert signed_in.patch("/auth/me", {"details": {}}).json["fields"] == ["name"]
    assert signed_in.patch("/auth/me", {"details": {"name": ["x"]}}).status == 400
    for company, kept in {"Acme": {"company": "Acme"}, "": {}}.items():
        me = signed_in.patch("/auth/me", {"details": {"name": "Ada", "company": company}}).json
        assert me["details"] == {"name": "Ada", **kept}


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
def test_a_registration_that_replaces_another_has_its_own_consent(clock, asking, client):
    client.register(details=ANSWERS)
    first = users.find(EMAIL)
    clock.advance(60)
    client.register(details=ANSWERS)
    assert users.find(EMAIL).consents["terms"]["at"] > first.consents["terms"]["at"]


def test_a_mistake_in_a_field_is_named(system):
    for make, message in [
        (lambda: Text("first name"), "field's name"),
        (lambda: Text("name", label={}), "label of name"),
        (lambda: Text("name", max_length=0), "max_length"),
        (lambda: Consent("terms", url="javascript:x", version="1"), "url of terms"),
        (lambda: Consent("terms", url={"en": "//example.com"}, version="1"), "url of terms"),
        (lambda: Consent("terms", url="/terms", version=1), "version of terms"),
        (lambda: system.auth.ask(TERMS, Text("terms")), "twice"),
        (lambda: system.auth.ask("name"), "takes fields"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            make()


def test_before_sign_in_runs_once_when_all_is_proved(system, signed_in, client, stand_in):
    provider, passkey, seen = stand_in(), signed_in.new_passkey(), []
    provider.connect(signed_in, signed_in.step_up())
    system.auth.extra_claims(lambda user: user.data)

    @system.auth.before_sign_in
    def count(proved):
        seen.append((proved.way, proved.ip, proved.user.email))
        users.set_data(proved.user.id, {"sign_ins": len(seen)})

    assert client.login(password="wrong").status == 401
    assert client.post("/auth/login", client.answer(passkey)).status == 200
    assert jwt.decode(client.jwt, options={"verify_signature": False})["sign_ins"] == 1
    codes = signed_in.with_mfa().recovery_codes
    token = client.post("/auth/code", {"email": EMAIL}).json["code_token"]
    for stopped in [
        client.login(),
        client.post("/auth/login", {"code_token": token, "code": mailed_code(system)}),
        provider.sign_in(client),
    ]:
        body, so_far = {"mfa_token": stopped.json["mfa_token"]}, len(seen)
        assert client.post("/auth/mfa/verify", body | {"recovery_code": "x"}).status == 401
        assert len(seen) == so_far
        assert client.post("/auth/mfa/verify", body | {"recovery_code": codes.pop()}).status == 200
    assert client.refresh().status == 200
    assert seen == [(way, client.ip, EMAIL) for way in ("passkey", "password", "code", "company")]


@pytest.mark.parametrize(
    ("raised", "status"), [(ForbiddenError("Pay first."), 403), (KeyError(), 500)]
)
def test_its_refusal_changes_nothing_and_is_no_wrong_guess(system, client, raised, status):
    client.register()

    @system.auth.before_sign_in
    def refuse(proved):
        raise raised

    assert [client.login().status for _ in range(7)] == [status] * 7
    token = client.post("/auth/code", {"email": EMAIL}).json["code_token"]
    by_mail = {"code_token": token, "code": mailed_code(system)}
    assert client.post("/auth/login", by_mail).status == status
    account = system.services.accounts.find(EMAIL)
    assert (account.sessions, account.email_verified, client.cookies) == ({}, False, {})
    system.services.hooks.before_sign_in.clear()
    assert (client.post("/auth/login", by_mail).status, client.login().status) == (401, 200)


def test_losing_a_factor_midway_does_not_get_past_it(system, ada, client, monkeypatch):
    system.auth.before_sign_in(lambda proved: 1 / 0)
    update = system.services.accounts.update

    def after_a_removal(*args, **more):
        update(ada.user_id, lambda account: account.remove_mfa_methods())
        return update(*args, **more)

    monkeypatch.setattr(system.services.accounts, "update", after_a_removal)
    assert (client.login().status, client.admitted()) == (401, False)


def test_after_address_verified_runs_at_each_proof_of_a_new_address(
    system, sign_in, client, capsys
):
    seen, ada = [], sign_in(EMAIL)
    system.auth.after_address_verified(lambda user: 1 / 0)
    system.auth.after_address_verified(lambda user: seen.append(users.get(user.id).email))

    def reset(address):
        client.post("/auth/password/forgot", {"email": address})
        body = {"token": mailed_token(system, address), "new_password": PASSWORD}
        assert client.post("/auth/password/reset", body).status == 204

    assert client.post("/auth/email/verify", {"token": mailed_token(system)}).status == 204
    assert [line["user"] for line in log_events(capsys, "hook_failed")] == [ada.user_id]
    ada.post("/auth/email/change", {"email": "b@example.com"}, headers=ada.step_up())
    client.post("/auth/email/verify", {"token": mailed_token(system, "b@example.com")})
    reset("b@example.com")
    admin.set_email(system.services, ada.user_id, "c@example.com")
    sign_in("d@example.com")
    reset("d@example.com")
    assert seen == [EMAIL, "b@example.com", "c@example.com", "d@example.com"]


def test_the_examples_in_the_docs_run(system, client, sign_in):
    names = {"auth": system.auth}
    for example in blocks("sign-up.md", "python"):
        exec(example, names)
    names["test_sign_up"](client, sign_in)


@pytest.mark.parametrize("way", [by_code, by_provider, by_id_token])
def test_an_answer_that_the_app_refuses_can_be_corrected(asking, system, client, stand_in, way):
    @system.auth.before_registration
    def vet(attempt):
        if attempt.details["name"] == "Bad":
            raise ForbiddenError("Not that name.")

    send = way(client, stand_in)
    assert [send(details=ANSWERS | {"name": "Bad"}).status for _ in range(6)] == [403] * 6
    assert send(details=ANSWERS).status == 200


def test_a_bad_answer_that_comes_with_the_providers_can_be_too(asking, client, stand_in):
    provider = stand_in()
    refused = provider.finish(client, provider.start(client) | {"details": {"name": 7}}).json
    again = {"sign_up_token": refused["sign_up_token"], "details": ANSWERS}
    assert provider.finish(client, again).status == 200


@pytest.mark.parametrize("verification", ["required", "optional"])
def test_a_strangers_consent_is_not_the_owners(clock, start, verification):
    system = start(**EVERYTHING_ON, AUTH_EMAIL_VERIFICATION=verification, AUTH_LANGUAGES="en,ja")
    system.auth.ask(Text("name", required=True), TERMS)
    body = {"email": THEIR_EMAIL, "password": PASSWORD, "details": ANSWERS | {"name": "Mallory"}}
    Client(system).post("/auth/register?lang=ja", body)
    clock.advance(60)
    send = by_code(Client(system), None)
    assert "terms" in send(ask_fields=True).json["fields"]
    assert send(details={"name": "Alan", "terms": False}).json["fields"] == ["terms"]
    assert send(details=ANSWERS).status == 200
    user = users.find(THEIR_EMAIL)
    assert (user.name, user.language, user.consents["terms"]["at"] > user.created_at) == (
        "Alan",
        "en",
        True,
    )
    assert system.mail()[-1]["subject"] == "Your password was removed"


def test_an_invitation_outlasts_strangers_and_operators_and_not_its_owners_coming(
    asking, system, client
):
    invited = users.invite(THEIR_EMAIL, details=ANSWERS)
    admin.revoke_credentials(system.services, invited.id)
    send = by_invitation(client, None)
    for _ in range(5):
        client.post("/auth/password/forgot", {"email": THEIR_EMAIL})
    system.mail()
    refused = send().json
    assert (refused["fields"], "I accept the terms of service" in refused["message"]) == (
        ["terms"],
        True,
    )
    assert by_code(client, None)(details={"terms": True}).status == 200
    assert error(send(details=ANSWERS)) == (400, "invalid_token")


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
def test_a_registration_that_is_nobodys_gives_way_to_an_invitation(asking, client):
    client.register(THEIR_EMAIL, details=ANSWERS)
    assert by_invitation(client, None)().json["fields"] == ["name", "terms"]
    assert client.login(THEIR_EMAIL).status == 401
