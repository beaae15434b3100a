"""Rate limits on email that anyone can trigger, and limits on what they can make it say."""

import pytest
from chalice import BadRequestError, ForbiddenError

from chalicelib.auth import users
from chalicelib.auth.base.feature_interface import PUBLIC, Route
from chalicelib.auth.core.account import admin_actions
from chalicelib.auth.core.email import email_queue
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, aws_watchers, error, log_events

LIMITED = {"AUTH_UNVERIFIED_MAIL_PER_HOUR": 20, "AUTH_EMAIL_CODE": "on"}


@pytest.fixture
def system(clock, start):
    return start(**LIMITED)


def ask_for_code(system, email, ip="192.0.2.1"):
    return Client(system, ip=ip).post("/auth/code", {"email": email})


def recipients(system):
    return [message["to"] for message in system.mail()]


def use_up_the_stages_limit(system):
    for number in range(20):
        ask_for_code(system, f"user{number}@example.org", ip=f"192.0.2.{number}")
    system.mail()


def test_one_ip_address_gets_a_tenth_by_all_routes_together(system, sign_in, capsys):
    ada = sign_in(EMAIL).verified()
    users.invite("old@example.org")
    before, ada.ip = len(system.mail()), "192.0.2.1"
    stranger = Client(system, ip=ada.ip)
    responses = [
        stranger.register("a@example.org"),
        ask_for_code(system, "b@example.org"),
        stranger.register("c@example.org"),
        ask_for_code(system, "d@example.org"),
        stranger.post("/auth/email/resend", {"email": "old@example.org"}),
        stranger.post("/auth/password/forgot", {"email": "old@example.org"}),
        ada.post("/auth/email/change", {"email": "e@example.org"}, headers=ada.step_up()),
        ask_for_code(system, "f@example.org", ip="192.0.2.2"),
    ]
    assert [response.status for response in responses] == [201, 202, 201, 202, 202, 202, 202, 202]
    assert recipients(system)[before:] == ["a@example.org", "b@example.org", "f@example.org"]
    dropped = log_events(capsys, "mail_dropped")
    assert [(entry["ip"], entry["MailDropped"]) for entry in dropped] == [("192.0.2.1", 1)] * 5


def test_an_ipv6_network_is_one_address(system):
    for number in range(3):
        ask_for_code(system, f"user{number}@example.org", ip=f"2001:db8::{number}")
    assert len(system.mail()) == 2


def test_the_stage_sends_no_more_until_the_next_hour(system, clock):
    use_up_the_stages_limit(system)
    for _ in range(3):
        assert ask_for_code(system, "late@example.org", ip="198.51.100.7").status == 202
    assert len(system.mail()) == 20
    clock.advance(3600)
    ask_for_code(system, "late@example.org", ip="198.51.100.7")
    assert recipients(system)[20:] == ["late@example.org"]


def test_one_ip_addresses_excess_costs_others_nothing(system):
    for number in range(25):
        ask_for_code(system, f"user{number}@example.org")
    ask_for_code(system, "honest@example.org", ip="198.51.100.7")
    assert recipients(system)[2:] == ["honest@example.org"]


def test_dropped_email_leaves_its_recipients_own_limit_alone(system, signed_in):
    for email in ("a@example.org", "b@example.org"):
        ask_for_code(system, email)
    for _ in range(5):
        Client(system, ip="192.0.2.1").post("/auth/password/forgot", {"email": EMAIL})
    signed_in.post("/auth/password/forgot", {"email": EMAIL})
    assert [message["subject"] for message in system.mail()].count("Reset your password") == 1


def test_a_retried_job_is_counted_once(system, clock, outage):
    ask_for_code(system, "a@example.org"), outage.add("sesv2")
    system.mail(), outage.clear(), clock.advance(181)
    ask_for_code(system, "b@example.org")
    assert sorted(recipients(system)) == ["a@example.org", "b@example.org"]


def test_alerts_verified_addresses_the_app_and_operators_are_exempt(system, sign_in):
    verified, unverified = sign_in(EMAIL).verified(), sign_in("bob@example.com")
    use_up_the_stages_limit(system)
    before = len(system.mail())
    verified.post("/auth/password/forgot", {"email": EMAIL})
    unverified.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    admin_actions.send_reset(system.services, unverified.user_id)
    users.mail(unverified.user_id, "News", "Hello"), users.invite("new@example.org")
    assert recipients(system)[before:] == [EMAIL, *["bob@example.com"] * 3, "new@example.org"]


def test_alerts_to_unverified_addresses_are_no_way_around_it(system, sign_in, monkeypatch):
    monkeypatch.setattr(
        "chalicelib.auth.core.email.email_rate_limits.UNVERIFIED_ALERTS_PER_HOUR", 2
    )
    sign_in(EMAIL).verified()
    for email in ("a@example.org", "b@example.org", "c@example.org", EMAIL):
        sign_in(email, ip="192.0.2.1"), Client(system, ip="192.0.2.1").signed_in(email)
    alerted = {message["to"] for message in system.mail() if "New sign-in" in message["subject"]}
    assert alerted == {"a@example.org", "b@example.org", EMAIL}


def test_a_thief_cannot_use_up_the_alerts_of_an_older_account(system, sign_in, clock, monkeypatch):
    monkeypatch.setattr(
        "chalicelib.auth.core.email.email_rate_limits.UNVERIFIED_ALERTS_PER_HOUR", 0
    )
    sign_in(EMAIL), system.mail(), clock.advance(86400)
    Client(system).signed_in()
    assert system.mail()[-1]["subject"] == "New sign-in to your account"


def test_the_fixtures_get_past_the_hook_or_send_a_captcha(system, sign_in, client):
    @system.auth.before_mail_request
    def check_captcha(request):
        if request.captcha != "solved":
            raise BadRequestError("Solve the CAPTCHA.")

    assert sign_in(EMAIL).admitted()
    assert client.register("bob@example.com", captcha="solved").status == 201


def test_a_future_route_is_limited_without_asking(system):
    def route(call):
        email_queue.enqueue(call.services, "invite_through", call.query("to"))

    system.services.add_routes([Route("POST", "/auth/future", PUBLIC, route)])
    system.redeploy()
    for number in range(3):
        Client(system).post(f"/auth/future?to=user{number}@example.org")
    assert len(system.mail()) == 2


def test_it_is_off_by_default(start):
    system = start(AUTH_EMAIL_CODE="on")
    for number in range(5):
        ask_for_code(system, f"user{number}@example.org")
    assert len(system.mail()) == 5


REQUESTS = {
    "registration": "/auth/register",
    "resend": "/auth/email/resend",
    "code": "/auth/code",
    "reset": "/auth/password/forgot",
}


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_hook_may_refuse_before_any_account_is_looked_up(system, signed_in, client, kind):
    seen, calls, sent = [], [], len(system.mail())

    @system.auth.before_mail_request
    def check_captcha(request):
        seen.append((request.email, request.ip, request.kind, request.captcha))
        if request.captcha != "solved":
            raise ForbiddenError("Solve the CAPTCHA.")

    def send(email, **more):
        return client.post(REQUESTS[kind], {"email": email, "password": PASSWORD, **more})

    aws_watchers.append(calls.append)
    refused = [send(EMAIL.upper()), send("nobody@example.com", captcha="wrong")]
    aws_watchers.remove(calls.append)
    assert {(response.status, response.json["message"]) for response in refused} == {
        (403, "Solve the CAPTCHA.")
    }
    assert seen == [
        (EMAIL, client.ip, kind, None),
        ("nobody@example.com", client.ip, kind, "wrong"),
    ]
    assert ("ADDRESS#" in str(calls), "USER#" in str(calls)) == (False, False)
    assert len(system.mail()) == sent
    assert error(send(EMAIL, captcha=7)) == (400, "invalid_request")
    assert send("new@example.com", captcha="solved").status in (201, 202)


def test_without_the_hook_a_field_called_captcha_is_the_apps_own(client):
    assert client.post("/auth/password/forgot", {"email": EMAIL, "captcha": {}}).status == 202
