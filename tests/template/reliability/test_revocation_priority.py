"""Taking access away wins against whatever a stolen session does, however fast and however long."""

import itertools
from unittest import mock

import pytest

from chalicelib.auth import admin
from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.base.models.account import Account, Priority
from chalicelib.auth.base.models.client_info import ClientInfo
from chalicelib.auth.core.account import self_service
from chalicelib.auth.core.protection import rate_limit
from chalicelib.auth.features.passwords import brute_force
from chalicelib.auth.store import priority_lock, retry
from tests.harness import EMAIL, PASSWORD, stored_items

from . import THOROUGH
from .clients import changing_password, resetting, sending
from .faults import in_conflict

MOST_CALLS = 26  # the longest, a deletion, is a step-up and a request


def step_up_and(thief, request):
    token = thief.post("/auth/step-up", {"password": PASSWORD}).json.get("step_up_token")
    return request({"X-Step-Up": token})


def churn_keys(thief):
    made = step_up_and(thief, lambda h: thief.post("/auth/api-keys", {"name": "x"}, headers=h))
    return thief.delete(f"/auth/api-keys/{made.json.get('id')}")


def churn_sessions(thief):
    other = thief.copy()
    del other.cookies["__Host-refresh"]
    return other.logout() if (login := other.login()).status == 200 else login


numbers = itertools.count()
LOOPS = {
    "refresh": lambda thief: thief.refresh(),
    "step-up": lambda thief: thief.post("/auth/step-up", {"password": PASSWORD}),
    "details": lambda thief: thief.patch("/auth/me", {"details": {"n": next(numbers)}}),
    "keys": churn_keys,
    "sessions": churn_sessions,
    "address": lambda thief: step_up_and(
        thief,
        lambda h: thief.post("/auth/email/change", {"email": f"{next(numbers)}@a.test"}, headers=h),
    ),
}


def operator(action, **more):
    return lambda world, owner, thief: lambda: action(world.system.services, owner.user_id, **more)


def restore(services, user_id):
    saved = Account.new(EMAIL, None)
    saved.id = user_id
    admin.restore(services, saved)


def end_session(world, owner, thief):
    [stolen] = [s["id"] for s in owner.get("/auth/sessions").json["sessions"] if not s["current"]]
    return sending(owner, "DELETE", f"/auth/sessions/{stolen}")


def replay(world, owner, thief):
    """The session was the owner's, who comes back with a token that the thief has retired."""
    stale = sending(thief, "POST", "/auth/refresh")
    for _ in range(2):
        assert thief.refresh().status == 200
        world.pass_grace_window()
    return stale


def reset(world, owner, thief):
    assert owner.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    return lambda: resetting(owner, world.link("reset"))()


def from_a_new_device(world, owner, thief):
    return lambda: world.client().signed_in().post("/auth/logout-all")


TAKERS = {
    "disable": operator(admin.disable),
    "end-sessions": operator(admin.end_sessions),
    "revoke-credentials": operator(admin.revoke_credentials),
    "remove-scopes": operator(admin.change_scopes, remove=["admin"]),
    "delete": operator(lambda s, id: self_service.delete(s, s.accounts.require(id))),
    "restore": operator(restore),
    "end that session": end_session,
    "logout": lambda world, owner, thief: sending(thief, "POST", "/auth/logout"),
    "replay": replay,
    "logout-all": lambda world, owner, thief: sending(owner, "POST", "/auth/logout-all"),
    "sign in, then logout-all": from_a_new_device,
    "password change": lambda world, owner, thief: changing_password(owner),
    "reset": reset,
    "delete own": lambda world, owner, thief: (
        lambda: owner.delete("/auth/me", headers=owner.step_up())
    ),
}


@pytest.mark.parametrize("loop", LOOPS)
def test_one_slow_request_against_an_endless_fast_one(world, stopwatch, loop):
    """Before each call of the slow one, the fast one makes a whole request, or tries to for 1 s."""
    world.start()
    owner = world.user().grant("admin")
    robbed = world.client().signed_in()
    robbed.cookies["__Host-device"] = owner.cookies["__Host-device"]  # so one allowance serves both
    put_back, wire = world.save(), world.wire

    # In a quick run, each meets every other loop.
    takers = list(TAKERS.items())
    for name, prepare in takers if THOROUGH else takers[list(LOOPS).index(loop) % 2 :: 2]:
        put_back()
        thief, calls, went_through = robbed.copy(), [], []
        slow = prepare(world, owner.copy(), thief)

        def meddle(attempt, thief=thief, calls=calls, went_through=went_through):
            wire.intercept, then = None, stopwatch.elapsed
            world.clock.advance(0.001)
            with mock.patch.multiple(retry, GIVE_UP_SECONDS=1, PATIENT_SECONDS=1):
                went_through.append(LOOPS[loop](thief).status < 300)
            calls.append(attempt.operation)
            wire.intercept, stopwatch.elapsed = meddle, then + 0.08
            return wire.deliver(attempt)

        wire.intercept = meddle
        try:
            answer = slow()
        finally:
            wire.intercept = None
        assert getattr(answer, "status", 204) == (401 if name == "replay" else 204), name
        assert went_through[0], name
        assert len(calls) <= MOST_CALLS, (name, calls)
        assert thief.get("/admin/hello").status in (401, 403), name


def hold(world, user_id, priority):
    """As a request that then died would leave it."""
    world.system.services.table.lock(
        (f"USER#{user_id}", "ACCOUNT"), priority, f"held-{priority}", ""
    )


def is_enrolled(world):
    return any("held_by" in item for item in stored_items(world.system.services.table.name))


def test_a_hold_stops_no_higher_rank_and_a_dead_one_nobody_for_long(world, stopwatch):
    world.start()
    owner = world.user()
    for request, priority, waits in [
        (owner.refresh, Priority.LOGIN, True),
        (owner.login, Priority.LOGIN, True),
        (owner.login, Priority.OPERATOR, True),
        (lambda: changing_password(owner)(), Priority.REVOKE_ONE, False),
    ]:
        hold(world, owner.user_id, priority)
        began = stopwatch.elapsed
        assert request().status in (200, 204)
        waited = stopwatch.elapsed - began
        assert (
            priority_lock.LEASE_SECONDS <= waited < priority_lock.LEASE_SECONDS + 1
            if waits
            else waited == 0
        )
        assert not is_enrolled(world)


def test_a_holder_whose_change_is_refused_lets_go(world, monkeypatch):
    world.start()
    owner = world.user()
    monkeypatch.setattr(priority_lock, "CONFLICTS_BEFORE_LOCKING", 0)

    def refuse(account):
        assert is_enrolled(world)
        raise Unavailable("No.")

    with pytest.raises(Unavailable):
        world.system.services.accounts.update(owner.user_id, refuse, priority=Priority.OPERATOR)
    assert not is_enrolled(world)
    with pytest.raises(Exception, match="no such user"):
        admin.disable(world.system.services, "0" * 32)
    assert not is_enrolled(world)  # and no item was made for it to be on


@pytest.mark.parametrize("unheard", [False, True], ids=["held before", "its answer lost"])
def test_a_hold_that_meets_a_transaction_is_still_its_holders(
    world, stopwatch, monkeypatch, unheard
):
    world.start()
    owner, wire = world.user(), world.wire
    monkeypatch.setattr(priority_lock, "CONFLICTS_BEFORE_LOCKING", 0)
    meeting = ["UpdateItem"] if unheard else ["PutItem", "UpdateItem"]

    def meet(attempt):
        if meeting[:1] != [attempt.operation]:
            return wire.deliver(attempt)
        if unheard:  # it lands, and it is botocore's second sending that meets the transaction
            wire.deliver(attempt)
        del meeting[0]
        return in_conflict(wire, attempt)

    wire.intercept = meet
    admin.set_details(world.system.services, owner.user_id, {"n": 1})
    assert (meeting, world.account().details, is_enrolled(world)) == ([], {"n": 1}, False)
    assert stopwatch.elapsed < priority_lock.LEASE_SECONDS


def test_a_holder_lets_go_though_it_meets_a_transaction(world, monkeypatch):
    world.start()
    owner, wire = world.user(), world.wire
    monkeypatch.setattr(priority_lock, "CONFLICTS_BEFORE_LOCKING", 0)

    def meet_once(attempt):
        wire.intercept = None
        return in_conflict(wire, attempt)

    def refuse(account):
        wire.intercept = meet_once
        raise Unavailable("No.")

    with pytest.raises(Unavailable, match="No"):
        world.system.services.accounts.update(owner.user_id, refuse, priority=Priority.OPERATOR)
    assert (wire.intercept, is_enrolled(world)) == (None, False)


def test_a_login_waits_only_for_attempts_that_may_yet_prove_right(world, stopwatch):
    world.start()
    owner, services = world.user(), world.system.services
    admin.disable(services, owner.user_id)
    visitor = world.client()
    assert [visitor.login().status for _ in range(6)] == [401] * 5 + [429]
    assert stopwatch.elapsed == 0  # or the wait would show that the password was right

    for _ in range(brute_force.FREE_FAILURES):  # each counted, and then its function killed
        brute_force.attempt_login(services, "bob@example.com", "x", ClientInfo("", "", None))
    assert visitor.login("bob@example.com").status == 429
    assert stopwatch.elapsed >= rate_limit.MAX_VERIFICATION_SECONDS
    world.clock.advance(rate_limit.MAX_VERIFICATION_SECONDS)
    assert [visitor.login("bob@example.com").status for _ in range(2)] == [401, 429]
