"""Refreshes and logins against whatever ends a session. Each test lists the outcomes it allows."""

import pytest

from chalicelib.auth.core.protection import rate_limit
from chalicelib.auth.features.passwords import brute_force
from tests.harness import NEW_PASSWORD, PASSWORD, error
from tests.template.features.openid.app import App

from ..clients import after, changing_password, logging_in, refreshing, sending, signed_in, statuses
from .race_scheduler import race, short_race

both_clients = pytest.mark.parametrize("native", [False, True], ids=["browser", "native"])


@pytest.fixture
def impatient(monkeypatch):
    """Each pause of a login that waits for another to be judged is one more call to order."""
    monkeypatch.setattr(rate_limit, "MAX_VERIFICATION_SECONDS", 0.005)


@both_clients
def test_two_refreshes_both_succeed_whichever_answer_lands_last(world, native):
    world.start()
    client = world.user(native=native)

    def judge(one, other):
        world.pass_grace_window()
        put_back = world.save()
        for landing in [(one, other), (other, one)]:
            put_back()
            assert signed_in(after(client, *landing))
        assert client.copy().refresh().status == 401, "the first token was never retired"
        return statuses(one, other)

    assert set(short_race(world, refreshing(client), refreshing(client), judge)) == {(200, 200)}


@both_clients
def test_logout_beats_a_refresh(world, native):
    world.start()
    client = world.user(native=native)
    logout = sending(client, "POST", "/auth/logout", client.refresh_body())

    def judge(refreshed, logged_out):
        assert not signed_in(after(client, refreshed))
        assert not client.admitted()
        return statuses(refreshed, logged_out)

    assert set(short_race(world, refreshing(client), logout, judge)) == {(200, 204), (401, 204)}


def test_a_replay_ends_the_session_even_while_it_is_being_refreshed(world):
    world.start()
    client = world.user()
    replay = refreshing(client)
    assert client.refresh().status == 200
    world.pass_grace_window()

    def judge(refreshed, replayed):
        assert not signed_in(after(client, refreshed))
        return statuses(refreshed, replayed)

    assert set(short_race(world, refreshing(client), replay, judge)) == {(200, 401), (401, 401)}


def test_a_password_change_ends_another_session_that_is_refreshing(world):
    world.start()
    owner, other = world.user(), world.client().signed_in()

    def judge(refreshed, changed):
        assert not signed_in(after(other, refreshed))
        assert signed_in(owner.copy())
        assert world.password_is(NEW_PASSWORD)
        return statuses(refreshed, changed)

    seen = short_race(world, refreshing(other), changing_password(owner), judge)
    assert set(seen) == {(200, 204), (401, 204)}


def test_a_password_change_does_not_undo_its_own_sessions_refresh(world):
    world.start()
    owner = world.user()

    def judge(refreshed, changed):
        world.pass_grace_window()
        assert signed_in(after(owner, refreshed))
        assert world.password_is(NEW_PASSWORD)
        return statuses(refreshed, changed)

    seen = short_race(world, refreshing(owner), changing_password(owner), judge)
    assert set(seen) == {(200, 204)}


def test_no_session_of_the_old_password_survives_its_change(world):
    world.start()
    owner, other = world.user(), world.client()

    def judge(login, changed):
        assert not signed_in(after(other, login))
        assert owner.admitted()
        assert world.password_is(NEW_PASSWORD)
        return statuses(login, changed)

    seen = race(world, logging_in(other), changing_password(owner), judge)
    assert set(seen) == {(200, 204), (401, 204)}


def test_a_login_neither_outlives_nor_revives_a_deleted_account(world):
    world.start()
    owner, other = world.user(), world.client()
    deletion = sending(owner, "DELETE", "/auth/me", headers=owner.step_up())

    def judge(login, deleted):
        assert not signed_in(after(other, login))
        assert list(world.system.services.accounts.all()) == []
        assert other.register().status == 201
        return statuses(login, deleted)

    assert set(race(world, logging_in(other), deletion, judge)) == {(200, 204), (401, 204)}


@pytest.mark.parametrize("cap", [1, 2])
def test_two_logins_keep_to_the_session_cap(world, cap):
    world.start(AUTH_MAX_SESSIONS=cap)
    oldest, one, other = world.user(), world.client(), world.client(native=True)

    def judge(first, second):
        assert statuses(first, second) == (200, 200)
        assert not oldest.admitted()
        return signed_in(after(one, first)), signed_in(after(other, second))

    seen = race(world, logging_in(one), logging_in(other), judge)
    assert set(seen) == ({(True, False), (False, True)} if cap == 1 else {(True, True)})


@pytest.mark.parametrize("email", ["ada@example.com", "nobody@example.com"])
def test_parallel_guesses_share_the_last_free_try(world, impatient, email):
    world.start()
    world.user()
    guess, another = (logging_in(world.client(), email, f"guess {n}") for n in range(2))
    for _ in range(brute_force.FREE_FAILURES - 1):
        assert error(guess()) == (401, "invalid_credentials")

    assert set(short_race(world, guess, another, statuses)) == {(401, 429), (429, 401)}


def test_the_right_password_gets_no_extra_try_beside_a_wrong_one(world, impatient):
    world.start()
    world.user()
    wrong, right = (logging_in(world.client(), password=word) for word in ("guess", PASSWORD))
    for _ in range(brute_force.FREE_FAILURES - 1):
        assert error(wrong()) == (401, "invalid_credentials")

    # Both are heard only where the login has finished, and cleared the count, before the guess.
    assert set(race(world, wrong, right, statuses)) == {(401, 429), (429, 200), (401, 200)}


def test_parallel_requests_share_their_networks_last_attempt(world):
    world.start(AUTH_IP_ATTEMPTS_PER_MINUTE=1)
    guess = logging_in(world.client())
    assert set(short_race(world, guess, guess, statuses)) == {(401, 429), (429, 401)}


def test_two_uses_of_one_oauth_code_leave_no_session(world):
    world.start(AUTH_OPENID="on")
    app = App(world.system)
    code = app.code(world.user())

    def judge(*answers):
        assert [one for one in world.account().sessions.values() if one.app] == []
        return statuses(*answers)

    def redeem():
        return app.copy().redeem(code)

    assert set(race(world, redeem, redeem, judge)) == {(200, 400), (400, 200)}


def test_an_app_cannot_outrun_a_logout(world):
    world.start(AUTH_OPENID="on")
    app, browser = App(world.system), world.user()
    code = app.code(browser)

    def judge(redeemed, _):
        assert world.account().sessions == {}
        assert not app.copy().take(redeemed).client.admitted()
        return redeemed.status

    both = lambda: app.copy().redeem(code), lambda: browser.copy().logout()
    assert set(race(world, *both, judge)) == {200, 400}


def test_two_uses_of_one_dpop_proof(world):
    world.start()
    phone = world.user(native=True, dpop=True)
    proof = {"DPoP": phone.proof("POST", "/auth/refresh")}
    refresh = sending(phone, "POST", "/auth/refresh", phone.refresh_body(), proof)
    assert set(race(world, refresh, refresh, statuses)) == {(200, 400), (400, 200)}
