"""Email verification, password reset, email change and security alerts."""

import pytest

from chalicelib.auth import admin, users
from chalicelib.auth.base.errors import MailNotConfigured
from chalicelib.auth.core.account.admin_actions import send_reset
from chalicelib.auth.core.email.email_queue import enqueue
from chalicelib.auth.core.email.mailer import deliver
from chalicelib.auth.store.email_outbox import EmailJob
from tests.harness import (
    DEVICE,
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    log_events,
    mailed_token,
    stored_items,
)

NEW_EMAIL = "lovelace@example.org"
INVALID_TOKEN = 400, "invalid_token"
CHANGE_PASSWORD = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}


def subjects(system, to=EMAIL):
    return [mail["subject"] for mail in system.mail() if mail["to"] == to]


def forgot(client, email=EMAIL):
    return client.post("/auth/password/forgot", {"email": email})


def reset_token(client):
    assert forgot(client).status == 202
    return mailed_token(client.system)


def change_token(client, to=NEW_EMAIL):
    assert client.post("/auth/email/change", {"email": to}, headers=client.step_up()).status == 202
    return mailed_token(client.system, to)


def reset(client, token, password=NEW_PASSWORD):
    return client.post("/auth/password/reset", {"token": token, "new_password": password})


def verify(client, token):
    return client.post("/auth/email/verify", {"token": token})


def test_verification_works_once(system, signed_in, client):
    token = mailed_token(system)
    assert verify(client, token).status == 204
    assert signed_in.get("/auth/me").json["email_verified"] is True
    assert error(verify(client, token)) == INVALID_TOKEN
    assert client.post("/auth/email/resend", {"email": EMAIL}).status == 202
    assert len(system.mail()) == 1


def test_a_reset_ends_every_session_and_api_key(system, signed_in, client, namespace):
    key, machine = {"api_key": signed_in.new_api_key()["api_key"]}, Client(system)
    machine.post("/auth/token", key)
    first, second = reset_token(client), reset_token(client)
    assert first[32:] not in str(stored_items(namespace))
    assert reset(client, first).status == 204
    assert (signed_in.admitted(), signed_in.refresh().status) == (False, 401)
    assert (machine.admitted(), machine.post("/auth/token", key).status) == (False, 401)
    assert {error(reset(client, token)) for token in (first, second)} == {INVALID_TOKEN}
    assert subjects(system)[-1] == "Your password was changed"
    assert client.login().status == 401
    assert client.signed_in(password=NEW_PASSWORD).get("/auth/me").json["email_verified"]


def test_a_token_has_one_purpose(system, signed_in, hashes):
    verifying = mailed_token(system)
    changing, resetting = change_token(signed_in), reset_token(signed_in)
    hashes.clear()
    guessed = signed_in.user_id + "0" * 64
    for token in (verifying, changing, guessed, "0" * 96, ""):
        assert error(reset(signed_in, token)) == INVALID_TOKEN
    for token in (resetting, guessed, "0" * 96):
        assert error(verify(signed_in, token)) == INVALID_TOKEN
    assert hashes == []
    assert reset(signed_in, resetting).status == 204


def test_tokens_expire(clock, system, signed_in):
    verifying = mailed_token(system)
    changing, resetting = change_token(signed_in), reset_token(signed_in)
    clock.advance(3600)
    assert {error(verify(signed_in, changing)), error(reset(signed_in, resetting))} == {
        INVALID_TOKEN
    }
    clock.advance(23 * 3600)
    assert error(verify(signed_in, verifying)) == INVALID_TOKEN


def test_tokens_die_with_the_password(signed_in):
    changing, resetting = change_token(signed_in), reset_token(signed_in)
    signed_in.post("/auth/password", CHANGE_PASSWORD)
    responses = verify(signed_in, changing), reset(signed_in, resetting)
    assert {error(response) for response in responses} == {INVALID_TOKEN}


def test_an_address_change_takes_effect_when_verified(system, signed_in, client):
    resetting, changing = reset_token(signed_in), change_token(signed_in)
    assert (Client(system).login().status, client.login(NEW_EMAIL).status) == (200, 401)
    assert verify(client, changing).status == 204
    me = signed_in.get("/auth/me").json
    assert (me["email"], me["email_verified"]) == (NEW_EMAIL, True)
    assert subjects(system)[-1] == "Your email address was changed"
    assert error(reset(client, resetting)) == INVALID_TOKEN
    assert (client.login().status, client.login(NEW_EMAIL).status) == (401, 200)
    assert client.register().status == 201


def test_a_link_to_one_address_cannot_confirm_another(signed_in):
    to_own_mailbox = change_token(signed_in)
    change_token(signed_in, "victim@example.com")
    assert error(verify(signed_in, to_own_mailbox)) == INVALID_TOKEN


def test_a_change_to_a_taken_address_changes_nothing(signed_in, client):
    client.register(NEW_EMAIL)
    assert error(verify(client, change_token(signed_in))) == (409, "email_taken")
    assert signed_in.get("/auth/me").json["email"] == EMAIL


def test_a_queued_change_is_dropped_once_the_password_has_changed(system, signed_in):
    signed_in.post("/auth/email/change", {"email": NEW_EMAIL}, headers=signed_in.step_up())
    signed_in.post("/auth/password", CHANGE_PASSWORD)
    assert subjects(system, NEW_EMAIL) == []


@pytest.mark.parametrize("path", ["/auth/password/forgot", "/auth/email/resend"])
def test_the_request_does_the_same_work_for_any_address(system, signed_in, aws_calls, path):
    outcomes = []
    for email in (EMAIL, "nobody@example.com"):
        aws_calls.clear()
        response = signed_in.post(path, {"email": email})
        outcomes.append((response, [call.operation for call in aws_calls]))
    assert outcomes[0] == outcomes[1]
    assert (response.status, outcomes[0][1]) == (202, ["UpdateItem", "SendMessage"])
    assert [mail["to"] for mail in system.mail()] == [EMAIL, EMAIL]


def test_links_come_from_the_setting_and_never_from_a_header(system, signed_in):
    headers = {"Host": "evil.example", "X-Forwarded-Host": "evil.example"}
    signed_in.post("/auth/password/forgot", {"email": EMAIL}, headers=headers)
    link = system.mail()[-1]["text"].split()[-1]
    assert link == f"https://api.example.com/?action=reset#token={mailed_token(system)}"


def test_five_of_a_kind_an_hour_and_the_first_link_still_works(clock, system, signed_in):
    first = reset_token(signed_in)
    clock.advance(3000)
    assert {forgot(signed_in).status for _ in range(7)} == {202}
    assert subjects(system).count("Reset your password") == 5
    assert reset(signed_in, first).status == 204
    assert subjects(system)[-1] == "Your password was changed"
    clock.advance(600)
    forgot(signed_in), forgot(signed_in)
    assert subjects(system).count("Reset your password") == 6


def test_an_account_holds_five_links_of_a_kind_and_none_that_has_expired(clock, system, client):
    client.register()
    for _ in range(2):
        assert {client.post("/auth/email/resend", {"email": EMAIL}).status for _ in range(4)} == {
            202
        }
        system.mail()
        clock.advance(3600)
    assert [link.purpose for link in system.services.accounts.find(EMAIL).links] == ["verify"] * 5
    clock.advance(86400)
    reset_token(client)
    assert [link.purpose for link in system.services.accounts.find(EMAIL).links] == ["reset"]


def test_mail_that_is_not_sent_uses_up_no_quota(system, signed_in, client):
    admin.disable(system.services, signed_in.user_id)
    assert {forgot(client).status for _ in range(5)} == {202}
    assert "Reset your password" not in subjects(system)
    admin.enable(system.services, signed_in.user_id)
    assert reset(client, reset_token(client)).status == 204


def test_a_queued_change_is_dropped_once_the_account_has_been_disabled(system, signed_in):
    signed_in.post("/auth/email/change", {"email": NEW_EMAIL}, headers=signed_in.step_up())
    admin.disable(system.services, signed_in.user_id)
    admin.enable(system.services, signed_in.user_id)
    assert subjects(system, NEW_EMAIL) == []


@pytest.mark.parametrize("edit", [{"disabled": True}, {"pending_email": None}])
def test_a_link_is_refused_if_an_edit_to_the_account_has_left_it_behind(system, signed_in, edit):
    token = change_token(signed_in)
    system.services.accounts.update(signed_in.user_id, lambda account: vars(account).update(edit))
    assert error(verify(Client(system), token)) == INVALID_TOKEN


def test_with_no_sender_nothing_is_counted_queued_or_sent(start, aws_calls):
    system = start(AUTH_MAIL_FROM="", AUTH_PUBLIC_URL="")
    aws_calls.clear()
    assert error(forgot(Client(system))) == (501, "mail_not_configured")
    with pytest.raises(MailNotConfigured):
        enqueue(system.services, "reset", EMAIL)
    with pytest.raises(MailNotConfigured):
        deliver(system.services, EmailJob("id", "verify", EMAIL, None, 0, "", ""))
    assert aws_calls == []


def test_only_a_new_device_is_announced(system, signed_in):
    signed_in.logout()
    signed_in.signed_in()
    assert subjects(system) == ["Confirm your email address"]
    Client(system, ip="198.51.100.4", user_agent="{link} <b>iPhone</b>").signed_in()
    assert "IP address: 198.51.100.4\nBrowser or app: iOS\n" in system.mail()[1]["text"]


def test_a_cookie_that_could_be_guessed_never_makes_a_known_device(system, signed_in):
    signed_in.cookies[DEVICE] = "None"  # which a client with no cookie would then match
    assert signed_in.post("/auth/password", CHANGE_PASSWORD).status == 204
    assert system.services.accounts.require(signed_in.user_id).devices == []
    before = len(system.mail())
    Client(system, native=True, user_agent="Android").signed_in(password=NEW_PASSWORD)
    assert ["Android" in mail["text"] for mail in system.mail()[before:]] == [True]


def test_a_mail_failure_fails_no_login_or_registration(system, client, outage, capsys):
    outage.add("sqs")
    assert (client.register().status, client.login().status) == (201, 200)
    assert Client(system).login().status == 200
    assert len(log_events(capsys, "mail_failed")) == 2
    assert error(forgot(client)) == (503, "unavailable")


def test_a_mail_that_ses_refuses_is_sent_later_and_counted_once(clock, system, client, outage):
    client.register()
    outage.add("sesv2")
    for _ in range(3):
        assert system.mail() == []
        clock.advance(181)
    outage.clear()
    assert verify(Client(system), mailed_token(system)).status == 204


def test_with_no_sender_everything_else_works(start, aws_calls):
    client = Client(start(AUTH_MAIL_FROM="", AUTH_PUBLIC_URL=""))
    client.register()
    client.signed_in()
    for path in ("/auth/password/forgot", "/auth/email/resend", "/auth/email/change"):
        assert error(client.post(path, {"email": NEW_EMAIL})) == (501, "mail_not_configured")
    assert client.post("/auth/password", CHANGE_PASSWORD).status == 204
    with pytest.raises(MailNotConfigured):
        users.mail(client.user_id, "Hello", "Hello")
    with pytest.raises(MailNotConfigured):
        send_reset(client.system.services, client.user_id)
    assert "reset_requested" not in str(client.get("/auth/me/history").json["events"])
    assert "sqs" not in {call.service for call in aws_calls}


def test_whoever_registered_the_address_first_loses_everything(system, signed_in):
    squatter, owner = signed_in, Client(system)
    key = {"api_key": squatter.new_api_key()["api_key"]}
    way_back = change_token(squatter, "squatter@example.com")
    assert owner.register(password=NEW_PASSWORD).status == 409
    assert reset(owner, reset_token(owner)).status == 204
    assert owner.login(password=NEW_PASSWORD).status == 200
    assert not squatter.admitted()
    attempts = [squatter.refresh(), squatter.login(), squatter.post("/auth/token", key)]
    assert [response.status for response in attempts] == [401] * 3
    assert error(verify(squatter, way_back)) == INVALID_TOKEN


class TestVerificationRequired:
    @pytest.fixture
    def system(self, start):
        return start(AUTH_EMAIL_VERIFICATION="required")

    def test_login_waits_for_the_link(self, system, client):
        assert client.register().status == 202
        assert {error(client.login()) for _ in range(7)} == {(403, "email_unverified")}
        assert error(client.login(password="a wrong guess")) == (401, "invalid_credentials")
        verify(client, mailed_token(system))
        assert client.login().status == 200

    def test_a_taken_address_gets_the_same_answer_and_keeps_its_password(self, system, client):
        first = client.register()
        verify(client, mailed_token(system))
        assert client.register(password=NEW_PASSWORD) == first
        assert subjects(system)[-1] == "You already have an account"
        assert [client.login(password=p).status for p in (NEW_PASSWORD, PASSWORD)] == [401, 200]

    def test_the_owners_click_never_verifies_a_pre_hijackers_password(self, system, client):
        client.register(password=PASSWORD)
        squatters_link = mailed_token(system)
        client.register(password=NEW_PASSWORD)
        assert error(verify(client, squatters_link)) == INVALID_TOKEN
        assert verify(client, mailed_token(system)).status == 204
        assert [client.login(password=p).status for p in (PASSWORD, NEW_PASSWORD)] == [401, 200]

    def test_an_account_in_use_cannot_be_registered_over(self, start, system, client):
        client.register()
        Client(start()).signed_in()  # while verification was optional
        client.register(password=NEW_PASSWORD)
        client.post("/auth/email/resend", {"email": EMAIL})
        verify(client, mailed_token(system))
        assert [client.login(password=p).status for p in (NEW_PASSWORD, PASSWORD)] == [401, 200]

    def test_nor_can_one_that_an_operator_has_given_a_scope(self, system, client):
        client.register()
        user_id = system.services.accounts.find(EMAIL).id
        admin.change_scopes(system.services, user_id, grant=["admin"])
        client.register(password=NEW_PASSWORD)
        assert client.login(password=NEW_PASSWORD).status == 401
