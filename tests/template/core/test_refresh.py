"""Rotation, the grace window, reuse and lifetimes, for every kind of client."""

import itertools

import pytest

from chalicelib.auth.base import crypto
from chalicelib.auth.core.tokens import refresh_tokens
from tests.harness import EMAIL, REFRESH, Client, error, in_parallel, log_events, stored_items

DAY = 86400
REFUSED = 401, "invalid_refresh"


@pytest.fixture(params=["header", "cookie", "dpop", "native"])
def kind(request):
    return request.param


@pytest.fixture
def sign_in(clock, start, kind):
    def sign_in(**settings):
        system = start(AUTH_TRANSPORT="cookie" if kind == "cookie" else "header", **settings)
        client = Client(system, native=kind == "native")
        client.register()
        return client.signed_in()

    return sign_in


def token_of(client):
    return client.refresh_token or client.cookies[REFRESH]


def holding(client, token):
    twin = client.copy()
    if client.native:
        twin.refresh_token = token
    else:
        twin.cookies[REFRESH] = token
    return twin


def test_it_rotates_and_leaves_earlier_access_tokens_working(clock, sign_in, namespace):
    client = sign_in()
    first_tab, seen = client.copy(), {token_of(client)}
    for _ in range(3):
        assert client.refresh().status == 200
        seen.add(token_of(client))
        clock.advance(30)
    assert len(seen) == 4
    first_tab.cookies = client.cookies
    assert (first_tab.admitted(), client.admitted()) == (True, True)
    table = str(stored_items(namespace))
    assert not any(part in table for token in seen for part in token.split(".")[3:])


def test_a_lost_response_is_recovered_within_the_window(clock, sign_in):
    client = sign_in()
    lost = client.copy()
    lost.refresh()
    clock.advance(29)
    assert client.refresh().status == 200
    assert token_of(client) == token_of(lost)
    clock.advance(3600)
    assert client.refresh().status == 200


def test_racing_tabs_all_stay_signed_in(clock, sign_in):
    client = sign_in()
    tabs = [client.copy() for _ in range(8)]
    assert in_parallel(lambda i: tabs[i].refresh().status, 8) == [200] * 8
    assert len({token_of(tab) for tab in tabs}) == 1


@pytest.mark.parametrize("kind", ["header", "cookie"])
@pytest.mark.parametrize("late_retry", [False, True])
def test_responses_may_land_in_any_order_across_the_windows_edge(clock, sign_in, late_retry):
    browser = sign_in()
    slow_tab = browser.copy()
    browser.refresh()
    clock.advance(29.9)
    early = (slow_tab if late_retry else browser).send("POST", "/auth/refresh")
    clock.advance(0.2)
    late = browser.send("POST", "/auth/refresh")
    assert (early.status, late.status) == (200, 200)

    endings = set()
    for order in itertools.permutations([early, late]):
        landed = browser.copy()
        for response in order:
            landed.receive(response)
        endings.add(token_of(landed))
    assert len(endings) == 1
    clock.advance(3600)
    assert landed.refresh().status == 200


@pytest.mark.parametrize("rotations", [1, 2, 40])
def test_a_retired_token_after_the_window_ends_the_session(clock, sign_in, rotations, capsys):
    owner = sign_in()
    thief, elsewhere = owner.copy(), Client(owner.system).signed_in()
    for _ in range(rotations):
        owner.refresh()
        clock.advance(30)
    response = thief.refresh()
    assert (error(response), response.header_list("Set-Cookie")) == (REFUSED, [])
    assert (owner.admitted(), error(owner.refresh())) == (False, REFUSED)
    assert elsewhere.refresh().status == 200
    [event] = log_events(capsys, "refresh_reuse")
    assert (event["user"], event["RefreshReuse"]) == (owner.user_id, 1)
    assert (EMAIL, "We ended one of your sessions") in [
        (mail["to"], mail["subject"]) for mail in owner.system.mail()
    ]


def test_the_window_covers_only_the_token_just_retired(clock, sign_in):
    owner = sign_in()
    thief = owner.copy()
    owner.refresh()
    clock.advance(30)
    owner.refresh()
    assert error(thief.refresh()) == REFUSED
    assert not owner.admitted()


def test_retries_do_not_stretch_the_window(clock, sign_in):
    owner = sign_in()
    thief = owner.copy()
    owner.refresh()
    clock.advance(20)
    assert thief.copy().refresh().status == 200
    clock.advance(10)
    assert error(thief.refresh()) == REFUSED


def test_with_no_window_a_token_works_once(sign_in):
    owner = sign_in(AUTH_REFRESH_GRACE_SECONDS=0)
    assert owner.refresh().status == 200
    thief = owner.copy()
    assert (owner.refresh().status, thief.refresh().status, owner.admitted()) == (200, 401, False)


def test_a_token_that_was_never_issued_ends_nothing(clock, sign_in):
    client = sign_in()
    client.refresh()
    clock.advance(60)
    version, user, _, seed, mac = token_of(client).split(".")
    key_set = client.system.services.signing_keys.get()
    for forged in [
        f"{version}.{user}.0.{seed}.{mac}",
        f"{version}.{user}.1.{seed}.{'0' * 64}",
        token_of(client)[:-1],
        "x" * 5000,
        # Even the key is not enough without the session's seed, or ahead of its counter.
        refresh_tokens.RefreshToken(user, 1, crypto.new_secret()).encode(key_set),
        refresh_tokens.RefreshToken(user, 2, seed).encode(key_set),
    ]:
        assert error(holding(client, forged).refresh()) == REFUSED
    assert (client.admitted(), client.refresh().status) == (True, 200)


def test_a_forged_token_logs_nobody_out(sign_in):
    client = sign_in()
    forger = holding(Client(client.system, native=client.native), token_of(client)[:-4] + "zzzz")
    assert (forger.logout().status, client.admitted()) == (204, True)


def test_idle_lifetime(clock, sign_in):
    client = sign_in()
    for _ in range(2):
        clock.advance(7 * DAY - 1)
        assert client.refresh().status == 200
    clock.advance(7 * DAY)
    assert error(client.refresh()) == REFUSED


def test_nothing_outlives_the_absolute_lifetime(clock, sign_in):
    client = sign_in(AUTH_SESSION_MAX_SECONDS=1000)
    clock.advance(940)
    assert client.refresh().json["expires_in"] == 60
    clock.advance(60)
    assert error(client.refresh()) == REFUSED
    clock.advance(5)
    assert not client.admitted()


def test_the_window_does_not_revive_a_session_after_logout(sign_in):
    client = sign_in()
    in_flight = client.copy()
    client.refresh()
    client.logout()
    assert error(in_flight.refresh()) == REFUSED


def test_a_token_buys_only_its_own_kind(sign_in):
    client = sign_in()
    other = holding(Client(client.system, native=not client.native), token_of(client))
    assert error(other.refresh()) == REFUSED
    assert client.refresh().status == 200


def test_a_remembered_cookie_ends_with_the_session(clock, client):
    client.register()
    client.login(remember=True)
    clock.advance(DAY)
    cookies = client.refresh().header_list("Set-Cookie")
    assert [cookie.split("Max-Age=")[1] for cookie in cookies] == [str(29 * DAY)] * 2
