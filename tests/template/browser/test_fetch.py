"""`auth.fetch` as the platform's, and a refresh whose answer never came."""

import pytest

from tests.harness import EMAIL
from tests.template.browser.api import REFRESH_ROUTE, network_error
from tests.template.browser.tab import Tab


def test_it_takes_a_request(api, tab, new_site):
    app = api.system.app
    app.route("/echo", methods=["POST"], content_types=["text/plain"])(
        lambda: [app.current_request.raw_body.decode(), app.current_request.headers["x-mine"]]
    )
    api.system.redeploy()
    api.fail("POST /echo", 401)  # so that it has to be sent twice
    request = "new Request('/api/echo', {method: 'POST', body: 'abc', headers: {'X-Mine': '1'}})"
    assert tab.run(f"auth.fetch({request}).then((r) => r.json())") == ["abc", "1"]
    assert tab.attempt(f"auth.fetch(new Request('{new_site()}'))") == {"error": "TypeError"}


@pytest.mark.parametrize("call", ["'/hello', {signal}", "new Request('/api/hello', {signal})"])
@pytest.mark.parametrize("why", ["old", "refused"])
def test_an_abort_is_at_once_and_the_refresh_goes_on(api, tab, call, why):
    tab.shift_clock(900) if why == "old" else api.fail("GET /hello", 401)
    answer = api.hold_answer(REFRESH_ROUTE)
    tab.run("void (window.signal = (window.control = new AbortController()).signal)")
    tab.begin(f"auth.fetch({call})")
    answer.wait_until_reached()
    tab.run("control.abort()")
    assert tab.finish() == tab.attempt(f"auth.fetch({call})") == {"error": "AbortError"}
    answer.release()
    assert (tab.hello(), api.statuses(REFRESH_ROUTE)) == (200, [200])


@pytest.mark.parametrize("then", ["the same tab", "a reload", "another tab"])
def test_a_lost_answer_signs_nobody_out_however_late(browser, serve, then):
    api = serve(AUTH_REFRESH_GRACE_SECONDS=0)  # so any retry is late
    api.register()
    tab = Tab(browser, api).login()
    tab.shift_clock(900)
    api.lose_answer(REFRESH_ROUTE)
    api.answer(REFRESH_ROUTE, network_error(), times=20)
    assert tab.attempt("auth.restore()") == {"error": "network_error"}
    if then == "another tab":
        tab.page.close()
    tab = {"the same tab": lambda: tab, "a reload": tab.load}.get(then, lambda: Tab(browser, api))()
    api.recover()
    assert (tab.restore(), tab.load().restore()) == (EMAIL, EMAIL)
    *repeats, fresh = [request.header("idempotency-key") for request in api.requests(REFRESH_ROUTE)]
    assert len(set(repeats)) == 1
    assert fresh not in repeats
