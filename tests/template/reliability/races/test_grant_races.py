"""Races over grants. Whichever comes first, nothing outlives what ends it."""

from functools import partial

import pytest

from tests.outside_app import OutsideApp
from tests.template.features.openid.third_party import notes
from tests.template.features.openid.third_party.notes import is_let_in, listed

from ..clients import reusing_refresh_token, sending
from .race_scheduler import race


@pytest.fixture
def ada(world):
    notes.enable(world.start(AUTH_OPENID="on"))
    return world.user()


def holding(app, answer):
    holder = app.copy()
    holder.client.access_token = answer.json.get("access_token") or holder.client.access_token
    return holder


@pytest.mark.parametrize("ending", ["revoke", "logout-all"])
@pytest.mark.parametrize("using", ["refresh", "redeem"])
def test_using_a_grant_while_it_is_ended(world, ada, ending, using):
    app = OutsideApp.added(world.system).sign_in(ada)
    code = app.code(ada, allow=False)
    end = sending(ada, "DELETE", f"/auth/grants/{listed(ada)[0]['id']}")
    if ending == "logout-all":
        end = sending(ada, "POST", "/auth/logout-all")

    def use():
        return app.copy().refresh() if using == "refresh" else app.copy().redeem(code)

    def judge(used, ended):
        assert (is_let_in(app), is_let_in(holding(app, used))) == (False, False)
        return used.status, ended.status

    assert set(race(world, use, end, judge)) == {(200, 204), (400, 204)}


@pytest.mark.parametrize("using", ["refresh", "redeem"])
def test_using_a_grant_while_refresh_token_reuse_ends_its_session(world, ada, using):
    app, stolen = OutsideApp.added(world.system), world.client().signed_in()
    of_another_session = app.copy().sign_in(ada)
    reuse = reusing_refresh_token(world, stolen)
    code = app.sign_in(stolen).code(stolen)

    def use():
        return app.copy().refresh() if using == "refresh" else app.copy().redeem(code)

    def judge(used, reused):
        assert (is_let_in(app), is_let_in(holding(app, used))) == (False, False)
        assert is_let_in(of_another_session)
        return used.status, reused.status

    assert set(race(world, use, reuse, judge)) == {(200, 401), (400, 401)}


def test_a_first_grant_redeemed_while_refresh_token_reuse_ends_its_session(world, ada):
    app, reuse = OutsideApp.added(world.system), reusing_refresh_token(world, ada)
    code = app.code(ada)

    def judge(redeemed, reused):
        assert not is_let_in(holding(app, redeemed))
        return redeemed.status, reused.status

    seen = race(world, lambda: app.copy().redeem(code), reuse, judge)
    assert set(seen) == {(200, 401), (400, 401)}


def test_refresh_token_reuse_gets_past_a_grant_that_is_refreshed_in_a_loop(world, ada):
    app, wire, statuses = OutsideApp.added(world.system).sign_in(ada), world.wire, []
    reuse = reusing_refresh_token(world, ada)

    def refresh_first(attempt):
        """A whole refresh of the grant, before each call of the request that detects the reuse."""
        wire.intercept = None
        world.clock.advance(0.001)
        statuses.append(app.refresh().status)
        wire.intercept = refresh_first
        return wire.deliver(attempt)

    wire.intercept = refresh_first
    answer = reuse()
    wire.intercept = None
    assert (statuses[0], answer.status, ada.admitted(), is_let_in(app)) == (200, 401, False, False)


def test_two_first_grants_at_once_both_last(world, ada):
    apps = [OutsideApp.added(world.system, client_id=name) for name in "ab"]
    first, second = (partial(app.copy().redeem, app.code(ada)) for app in apps)

    def judge(*answers):
        return tuple(is_let_in(holding(*pair)) for pair in zip(apps, answers, strict=True))

    assert set(race(world, first, second, judge)) == {(True, True)}
