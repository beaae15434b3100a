"""Races, outages and wrong clocks. None of them may sign anybody out, or back in."""

import pytest

from tests.harness import EMAIL, REFRESH
from tests.template.browser.api import REFRESH_ROUTE, network_error
from tests.template.browser.tab import Tab
from tools.local.events import HttpResponse

every_transport = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
# These count refreshes, and under dpop a tab's first is refused to ask for a proof.
without_dpop = pytest.mark.parametrize("transport", ["header", "cookie"])

BOB = "bob@example.com"
PAST_EXPIRY = 910
PAST_GRACE = 31
RESTORE = "auth.restore().then((user) => user && user.email)"
HELLO = "auth.fetch('/hello').then((response) => response.status)"
WITHOUT_LOCKS = "delete Navigator.prototype.locks"

# Keeps the client's retry timers for the test to fire. Its timeouts are not timers, and run on.
CAPTURE_TIMERS = """() => {
  window.timers = new Map();
  let last = 0;
  window.setTimeout = (run, delay) => (timers.set(++last, { run, delay }), last);
  window.clearTimeout = (id) => timers.delete(id);
}"""
FIRE_TIMERS = """async () => {
  const delays = [];
  for (const [id, { run, delay }] of timers) {
    if (delays.push(delay) > 20) break;
    timers.delete(id);
    await run();
  }
  return delays;
}"""
SHORTEN_TIMEOUTS = """() => {
  const timeout = AbortSignal.timeout.bind(AbortSignal);
  AbortSignal.timeout = (ms) => timeout(ms / 100);
}"""


@pytest.fixture(autouse=True)
def _stopped_clock(clock):
    """The grace window then ends when a test says so, however slow the machine."""


def refresh_cookie(browser):
    return next(cookie["value"] for cookie in browser.cookies() if cookie["name"] == REFRESH)


def survives_the_window(browser, api, clock):
    """Whether the browser was left with the current cookie, not a retired one."""
    clock.advance(PAST_GRACE)
    return Tab(browser, api).restore() == EMAIL


@without_dpop
def test_requests_that_meet_an_expired_token_share_one_refresh(tab, api, clock):
    clock.advance(PAST_EXPIRY)
    assert tab.run(f"Promise.all(Array.from({{ length: 5 }}, () => {HELLO}))") == [200] * 5
    assert api.statuses(REFRESH_ROUTE) == [200]
    assert tab.changes == [EMAIL]


def test_a_token_near_its_end_is_renewed_before_it_is_refused(tab, api):
    tab.shift_clock(850)
    assert tab.hello() == 200
    assert (api.statuses(REFRESH_ROUTE), api.statuses("GET /hello")) == ([200], [200])


def test_a_request_is_repeated_once_with_its_body(tab, api):
    api.fail("POST /orders", 401, times=3)
    order = "auth.fetch('/orders', { method: 'POST', body: 'tea' }).then((r) => r.status)"
    assert tab.run(order) == 401
    assert [request.body for request in api.requests("POST /orders")] == [b"tea", b"tea"]
    assert tab.email == EMAIL


@every_transport
def test_a_session_ended_elsewhere_signs_the_tab_out(tab, api):
    assert api.other_device().post("/auth/logout-all").status == 204
    assert tab.hello() == 401
    assert tab.changes == [EMAIL, None]
    assert api.statuses(REFRESH_ROUTE) == [401]


@without_dpop
@pytest.mark.usefixtures("tab")
def test_two_tabs_refresh_at_once(browser, api, clock):
    browser.add_init_script(WITHOUT_LOCKS)
    slow, fast = Tab(browser, api), Tab(browser, api)
    clock.advance(PAST_GRACE)
    before = refresh_cookie(browser)

    answer = api.hold_answer(REFRESH_ROUTE)
    slow.begin(RESTORE)
    answer.wait_until_reached()
    assert fast.restore() == EMAIL
    answer.release()
    assert slow.finish() == EMAIL

    assert all(before in request.header("Cookie") for request in api.requests(REFRESH_ROUTE))
    assert refresh_cookie(browser) != before
    assert (slow.hello(), fast.hello()) == (200, 200)
    assert survives_the_window(browser, api, clock)


@every_transport
def test_eight_tabs_across_ten_expiries_see_no_logout(tab, browser, api, clock):
    # With locks the tabs take turns. Half have none, so that they race those that do.
    tabs = [tab, *(Tab(browser, api) for _ in range(7))]
    for each in tabs[4:]:
        each.run(WITHOUT_LOCKS)
    cookies = set()
    for _ in range(10):
        clock.advance(PAST_EXPIRY)
        for each in tabs:
            each.begin(HELLO)
        assert [each.finish() for each in tabs] == [200] * 8
        cookies.add(refresh_cookie(browser))

    assert [each.changes for each in tabs] == [[EMAIL]] * 8
    assert set(api.statuses(REFRESH_ROUTE)) - {400} == {200}  # 400 asks for a DPoP proof
    assert len(cookies) == 10


def test_a_refresh_is_finished_after_the_page_has_gone(tab, browser, api, clock):
    clock.advance(PAST_GRACE)
    before = refresh_cookie(browser)
    answer = api.hold_answer(REFRESH_ROUTE)
    tab.load().begin(RESTORE)
    answer.wait_until_reached()
    tab.page.goto("about:blank")
    answer.release()

    for _ in range(900):
        if refresh_cookie(browser) != before:
            break
        tab.page.wait_for_timeout(50)
    assert survives_the_window(browser, api, clock)


@every_transport
def test_a_reload_that_cancels_a_rotated_refresh_recovers(tab, browser, api, clock):
    clock.advance(PAST_GRACE)
    before = refresh_cookie(browser)
    answer = api.hold_answer(REFRESH_ROUTE, then_lose=True)
    tab.load().begin(RESTORE)
    answer.wait_until_reached()
    tab.load()
    answer.release()

    assert tab.restore() == EMAIL
    assert refresh_cookie(browser) != before
    assert survives_the_window(browser, api, clock)


def test_a_lost_answer_is_fetched_again_without_being_asked(tab, browser, api, clock):
    clock.advance(PAST_GRACE)
    api.lose_answer(REFRESH_ROUTE)
    assert tab.load().attempt(RESTORE) == {"error": "network_error"}
    tab.wait_until("auth.user")
    assert survives_the_window(browser, api, clock)


def test_retries_fit_in_the_grace_window_and_then_stop(tab, api):
    api.fail(REFRESH_ROUTE, 503, times=30)
    tab.load().run(CAPTURE_TIMERS)
    assert tab.attempt(RESTORE) == {"error": "internal_error"}
    delays = tab.run(FIRE_TIMERS)
    assert len(api.statuses(REFRESH_ROUTE)) == 1 + len(delays) == 6
    assert sum(delays) < api.system.services.settings.refresh_grace_seconds * 1000


def test_no_failure_but_a_401_signs_out(tab, api, clock):
    tab.run(CAPTURE_TIMERS)
    captive_portal = HttpResponse(200, [("Content-Type", "text/html")], b"<h1>Hotel Wi-Fi</h1>")
    someone_elses_json = HttpResponse(200, [("Content-Type", "application/json")], b"{}")
    for failure, code in [
        (429, "too_many_attempts"),
        (500, "internal_error"),
        (403, "invalid_request"),
        (network_error(), "network_error"),
        (captive_portal, "unavailable"),
        (someone_elses_json, "unavailable"),
    ]:
        clock.advance(PAST_EXPIRY)
        (api.fail if isinstance(failure, int) else api.answer)(REFRESH_ROUTE, failure)
        assert tab.attempt(HELLO) == {"error": code}
        assert tab.hello() == 200
    assert tab.changes == [EMAIL]


def test_a_token_with_time_left_serves_while_refresh_is_down(tab, api):
    tab.run(CAPTURE_TIMERS)
    tab.shift_clock(850)
    api.fail(REFRESH_ROUTE, 503)
    assert tab.hello() == 200
    assert api.statuses(REFRESH_ROUTE) == [503]


def test_an_app_that_opens_offline_signs_in_when_the_network_is_back(tab, browser):
    tab.load()
    browser.set_offline(True)
    tab.wait_until("!navigator.onLine")
    tab.run(CAPTURE_TIMERS)
    assert tab.attempt(RESTORE) == {"error": "network_error"}
    browser.set_offline(False)
    tab.wait_until("auth.user")
    assert tab.changes == [EMAIL]


def test_a_server_that_never_answers_is_given_up_on(tab, api):
    tab.run(CAPTURE_TIMERS)
    tab.run(SHORTEN_TIMEOUTS)
    api.hold_answer("GET /hello")
    assert tab.attempt(HELLO) == {"error": "TimeoutError"}

    api.hold_answer(REFRESH_ROUTE)
    tab.shift_clock(PAST_EXPIRY)
    assert tab.attempt(RESTORE) == {"error": "network_error"}
    assert tab.email == EMAIL


@without_dpop
def test_logout_wins_over_a_refresh_in_flight(tab, browser, api, clock):
    other = Tab(browser, api)
    clock.advance(PAST_GRACE)
    answer = api.hold_answer(REFRESH_ROUTE)
    tab.shift_clock(PAST_EXPIRY)
    tab.begin(RESTORE)
    answer.wait_until_reached()
    tab.run("auth.logout()")
    answer.release()

    assert tab.finish() is None
    assert api.statuses(REFRESH_ROUTE) == [200]
    assert tab.changes == [EMAIL, None]
    # The late answer has put cookies back, and they must open nothing.
    assert (tab.hello(), other.hello(), other.restore()) == (401, 401, None)


def test_logout_in_another_tab_wins_too(tab, browser, api):
    other = Tab(browser, api)
    answer = api.hold_answer(REFRESH_ROUTE)
    tab.shift_clock(PAST_EXPIRY)
    tab.begin(RESTORE)
    answer.wait_until_reached()
    other.run("auth.logout()")
    tab.wait_until("auth.user === null")
    answer.release()
    assert tab.finish() is None
    assert tab.changes == [EMAIL, None]


def test_a_logout_that_failed_is_not_reported_as_done(tab, outage):
    outage.add("dynamodb")
    assert tab.attempt("auth.logout()") == {"error": "unavailable"}
    outage.clear()
    assert tab.changes == [EMAIL]
    assert tab.hello() == 200


def test_a_login_waits_for_another_tabs_refresh(tab, browser, api, clock):
    api.register(BOB)
    other = Tab(browser, api)
    # Whether the wait for the lock runs out is not up to this machine's speed.
    other.run("AbortSignal.timeout = () => new AbortController().signal; null")
    clock.advance(PAST_GRACE)
    answer = api.hold_answer(REFRESH_ROUTE)
    tab.load().begin(RESTORE)
    answer.wait_until_reached()

    other.begin_login(BOB)
    other.wait_until_queued_for_the_lock()
    answer.release()
    assert other.finish()["email"] == BOB
    assert other.load().restore() == BOB


def test_a_frozen_tab_does_not_keep_the_lock(tab, browser, api):
    waiting = Tab(browser, api)
    # A tab whose refresh never settles is what the others see of a frozen one.
    tab.load().run("window.fetch = () => new Promise(() => {}); null")
    tab.begin(RESTORE)
    held = "navigator.locks.query().then(({ held }) => held.length)"
    assert tab.run(held) == 1

    waiting.begin(RESTORE)
    waiting.wait_until_queued_for_the_lock()
    assert waiting.finish() == EMAIL
    assert waiting.run(held) == 0  # so the next refresh does not wait again


@pytest.mark.parametrize("hours", [-7, 7])
def test_a_wrong_device_clock_causes_no_refresh_loop(browser, api, clock, hours):
    tab = Tab(browser, api)
    tab.shift_clock(hours * 3600)
    tab.login()
    assert [tab.hello() for _ in range(3)] == [200] * 3
    assert api.statuses(REFRESH_ROUTE) == []

    clock.advance(PAST_EXPIRY)
    assert [tab.hello() for _ in range(3)] == [200] * 3
    assert api.statuses(REFRESH_ROUTE) == [200]


@every_transport
def test_a_pending_request_is_not_repeated_as_another_user(tab, browser, api, clock):
    bob = api.register(BOB)
    clock.advance(PAST_EXPIRY)
    refusal = api.hold_answer("GET /hello")
    tab.begin(HELLO)
    refusal.wait_until_reached()
    Tab(browser, api).login(BOB)
    tab.wait_until("changes.length === 2")
    refusal.release()

    assert tab.finish() == {"error": "user_changed"}
    assert api.statuses("GET /hello") == [401]
    assert tab.changes == [EMAIL, BOB]
    assert tab.run("auth.fetch('/hello').then((r) => r.json())") == {"hello": bob["id"]}


def test_a_late_401_from_refresh_does_not_undo_a_login(browser, api):
    browser.add_init_script(WITHOUT_LOCKS)
    slow = Tab(browser, api)
    refusal = api.hold_answer(REFRESH_ROUTE)
    slow.begin(RESTORE)
    refusal.wait_until_reached()
    other = Tab(browser, api).login()
    slow.wait_until("auth.user")
    refusal.release()

    assert slow.finish() == EMAIL
    assert slow.changes == other.changes == [EMAIL]
    assert slow.hello() == 200
