"""Rate limits against brute force and credential stuffing."""

import pytest

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.client_info import ClientInfo
from chalicelib.auth.features.passwords import brute_force
from tests.harness import (
    DEVICE,
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    in_parallel,
    mailed_token,
)

TOO_MANY = 429, "too_many_attempts"
pytestmark = pytest.mark.usefixtures("clock")


def guess(client, times=1, email=EMAIL):
    return [client.login(email, "a wrong guess").status for _ in range(times)]


@pytest.mark.parametrize("email", [EMAIL, "nobody@example.com"])
def test_five_failures_then_waits_that_double(clock, signed_in, client, hashes, email):
    assert guess(client, 5, email) == [401] * 5
    for wait in [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 900, 900]:
        hashes.clear()
        response = client.login(email.upper())
        assert (error(response), response.header("Retry-After"), hashes) == (
            TOO_MANY,
            str(wait),
            [],
        )
        clock.advance(wait - 0.5)
        assert client.login(email).header("Retry-After") == "1"
        clock.advance(0.5)
        assert guess(client, 1, email) == [401]


def test_parallel_guesses_get_no_extra_tries(system, signed_in, hashes):
    hashes.clear()
    statuses = in_parallel(lambda i: guess(Client(system, ip=f"198.51.100.{i}"))[0], 12)
    assert (sorted(statuses), len(hashes)) == ([401] * 5 + [429] * 7, 5)


def test_the_right_password_starts_the_count_again(system, signed_in):
    for _ in range(2):
        client = Client(system)
        assert (guess(client, 4), client.login().status) == ([401] * 4, 200)


def test_failures_are_forgotten_after_a_day_even_if_not_swept(clock, client):
    guess(client, 5)
    clock.advance(86400)
    assert guess(client, 6) == [401] * 5 + [429]


def test_an_instance_whose_clock_is_behind_takes_no_free_try_away(clock, client):
    guess(client)
    clock.advance(-1)
    assert guess(client) == [401]


def test_a_password_past_the_limit_is_no_attempt_whoever_calls(system, aws_calls):
    aws_calls.clear()
    with pytest.raises(InvalidRequest, match="longer than"):
        brute_force.attempt_login(
            system.services, EMAIL, "x" * 257, ClientInfo("203.0.113.1", "", None)
        )
    assert aws_calls == []


def test_step_up_and_password_change_count_too(signed_in):
    def step_up(password):
        return signed_in.post("/auth/step-up", {"password": password})

    def change(password):
        body = {"current_password": password, "new_password": NEW_PASSWORD}
        return signed_in.post("/auth/password", body)

    assert [step_up(PASSWORD).status for _ in range(6)] == [200] * 6
    assert [call("wrong").status for call in (step_up, change) * 2] + guess(signed_in) == [
        403
    ] * 4 + [401]
    assert {error(r) for r in (step_up(PASSWORD), change(PASSWORD), signed_in.login())} == {
        TOO_MANY
    }


def test_an_attacker_cannot_lock_the_owner_out(signed_in, client):
    signed_in.logout()
    assert guess(client, 6)[-1] == 429
    assert signed_in.login().status == 200
    assert signed_in.step_up()
    assert guess(client) == [429]


def test_a_device_cookie_earns_nothing_at_another_account(system, signed_in, client):
    guess(client, 5)
    client.register("eve@example.com")
    assert guess(client.signed_in("eve@example.com")) == [429]
    client.cookies[DEVICE] = "0" * 64
    assert guess(client) == [429]


def test_a_device_cookie_that_we_did_not_make_is_replaced(signed_in, client):
    client.cookies[DEVICE] = "guessable"
    assert len(client.signed_in().cookies[DEVICE]) == 64


def test_a_password_change_forgets_other_known_devices(system, signed_in, client):
    intruder = Client(system).signed_in()
    signed_in.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    guess(client, 5)
    assert (guess(intruder), guess(signed_in)) == ([429], [401])


def test_a_password_change_needs_no_device_cookie(signed_in):
    del signed_in.cookies[DEVICE]
    body = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert signed_in.post("/auth/password", body).status == 204


def test_a_reset_lets_the_owner_in_on_a_new_device(system, signed_in, client):
    guess(client, 5)
    owner = Client(system)
    owner.post("/auth/password/forgot", {"email": EMAIL})
    owner.post(
        "/auth/password/reset", {"token": mailed_token(system), "new_password": NEW_PASSWORD}
    )
    assert guess(client, 6) == [401] * 5 + [429]
    assert owner.login(password=NEW_PASSWORD).status == 200


class TestPerClientAddress:
    @pytest.fixture
    def system(self, start):
        return start(AUTH_IP_ATTEMPTS_PER_MINUTE=3)

    def test_login_register_and_mail_share_one_limit(self, clock, signed_in, hashes):
        clock.advance(15)
        header = signed_in.step_up()
        hashes.clear()
        for response in [
            signed_in.login(),
            signed_in.register("new@example.com"),
            signed_in.post("/auth/password/forgot", {"email": EMAIL}),
            signed_in.post("/auth/email/resend", {"email": EMAIL}),
            signed_in.post("/auth/email/change", {"email": "new@example.com"}, headers=header),
        ]:
            assert (error(response), response.header("Retry-After")) == (TOO_MANY, "45")
        assert (hashes, signed_in.refresh().status) == ([], 200)
        clock.advance(45)
        assert signed_in.login().status == 200

    @pytest.mark.parametrize(
        ("first", "second", "shared"),
        [
            ("198.51.100.1", "198.51.100.2", False),
            ("2001:db8:0:1::1", "2001:db8:0:1:ffff::2", True),
            ("2001:db8:0:1::1", "2001:db8:0:2::1", False),
            ("198.51.100.1", "::ffff:198.51.100.1", True),
            ("::ffff:198.51.100.1", "::ffff:198.51.100.2", False),
        ],
    )
    def test_ipv6_counts_by_its_64(self, system, first, second, shared):
        guess(Client(system, ip=first), 3)
        assert guess(Client(system, ip=second)) == [429 if shared else 401]

    def test_no_header_changes_the_address(self, client):
        guess(client, 3)
        names = ["X-Forwarded-For", "X-Real-IP", "X-Viewer-IP", "CloudFront-Viewer-Address"]
        headers = dict.fromkeys([*names, "X-Front-Door-Key"], "198.51.100.77")
        assert client.post("/auth/password/forgot", {"email": EMAIL}, headers=headers).status == 429
