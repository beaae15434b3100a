"""Whatever AWS does, a request gets the right answer or a 5xx, and does all or nothing."""

import re

import pytest

from chalicelib.auth.app.route_registration import routes_for
from chalicelib.auth.base.models import signing_keys
from chalicelib.auth.features.passwords import brute_force
from tests.harness import error
from tests.template.every_flow import EVERYTHING_ON
from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team

from . import THOROUGH
from .clients import after, logging_in, signed_in
from .faults import Injector, naming, some_of, timed_out
from .restorable_deployment import cold_start
from .route_flows import (
    console_flows,
    flows,
    grant_flows,
    mfa_flows,
    openid_flows,
    org_flows,
    provider_flows,
)
from .route_flows.flows import Scene

FLOWS = flows.FLOWS | mfa_flows.FLOWS | provider_flows.FLOWS | openid_flows.FLOWS
FLOWS |= org_flows.FLOWS | console_flows.FLOWS | grant_flows.FLOWS
FAILED = (503, "unavailable"), (503, "temporarily_unavailable"), (500, "internal_error")
# With lapsed keys a failed fetch is not the end of a request, so these take the longest.
LAPSED = FLOWS if THOROUGH else ["authorizer, revoked", "login, front door", "logout"]
CASES = [(name, "cold") for name in FLOWS] + [(name, "lapsed") for name in LAPSED]


@pytest.mark.parametrize(("name", "key_cache"), CASES)
def test_each_call_failing_in_each_way(world, stopwatch, stand_in, name, key_cache):
    flow, provider = FLOWS[name], stand_in() if name in provider_flows.FLOWS else None
    world.start(**flow.settings)
    scene, injector = Scene(world, provider), Injector(world, stopwatch)
    if name in org_flows.FLOWS:
        team.enable(world.system)
        scene.seats = org_flows.seats
    if name in grant_flows.FLOWS:
        notes.enable(world.system)
    if "grants" in flow.effect:
        scene.grants = grant_flows.held
    if name in console_flows.FLOWS:
        scene.helped = console_flows.helped
    scene.more_facts = flow.more_facts or scene.more_facts
    request = flow.prepare(scene)
    world.wire.jobs.clear()
    before, restore = scene.facts(), world.save()
    done = before | flow.effect
    assert not before["thief"]
    assert all(before[fact] != value for fact, value in flow.effect.items())

    def reset():
        restore()
        cold_start(world.system)
        world.wire.landed.clear()
        if key_cache == "lapsed":
            world.clock.advance(-signing_keys.FRESH_SECONDS)
            world.warm_up()
            world.clock.advance(signing_keys.FRESH_SECONDS)

    reset()
    faults, followed_up = injector.faults(request), set()
    faults = faults if THOROUGH else some_of(faults, seed=f"{name} {key_cache}")
    for fault in faults:
        reset()
        with naming(fault):
            response = injector.run(request, fault)
            if fault.passes:
                assert response.status == flow.status, "a retry should have got past it"
                assert not flow.alert or world.queued(flow.alert)
            if response.status != flow.status:
                assert (response.status, response.json["error"]) in FAILED
                assert response.header("Set-Cookie") is None
            # Many faults leave the same writes behind. A quick run follows up one of each kind.
            outcome = response.status, *world.wire.landed
            if outcome in followed_up and not THOROUGH:
                continue
            followed_up.add(outcome)
            if response.status != flow.status:
                response = retry(scene, flow, request, before)
            assert scene.facts() == done
            assert not flow.mail or world.queued(flow.mail)
            if flow.works and response.status == flow.status:
                assert flow.works(scene, response.json)
            assert_sessions_go_on(scene, flow, response, done)
    injector.report(faults)


def retry(scene, flow, request, before):
    facts = scene.facts()
    assert facts in [before, before | flow.effect], "it was left half done"
    response = request()
    if flow.step_up and response.status == 403:
        assert error(response) == (403, "step_up_required")
        response = flow.prepare(scene)()
    if response.status == flow.spent and scene.world.wire.landed:
        return response
    assert response.status == ((facts != before and flow.repeated) or flow.status)
    return response


def assert_sessions_go_on(scene, flow, response, facts):
    """Past the grace window, where a client left with the wrong refresh token would find out."""
    scene.world.pass_grace_window()
    for name in {"browser", "phone", flow.holder} - {None}:
        client = getattr(scene, name)
        if name == flow.holder and response.status == flow.spent:
            continue
        client = after(client, response) if name == flow.holder else client.copy()
        assert signed_in(client) == facts.get(name, True), name


def test_there_is_a_flow_for_every_route_that_calls_aws(world, stand_in, monkeypatch):
    notes.enable(team.enable(world.start(**EVERYTHING_ON)))
    scene, restore, reached = Scene(world, stand_in()), world.save(), set()
    api = world.system._functions["api_handler"]

    def noting(event, context):
        reached.add((event["httpMethod"], event["resource"]))
        return api(event, context)

    for flow in FLOWS.values():
        if flow.settings in ({}, EVERYTHING_ON):
            restore()
            request = flow.prepare(scene.copy())
            with monkeypatch.context() as patch:
                patch.setitem(world.system._functions, "api_handler", noting)
                request()
    ours = {
        (method, path)
        for feature in world.system.services.enabled
        for method, path, *_ in [*routes_for(world.system.services.settings), *feature.routes]
        if re.match("/auth/(?!page/|admin(?!/users))", path)  # not the pages' own files
    }
    assert ours - reached == set()


def test_logins_that_fail_for_want_of_keys_are_not_counted_as_guesses(world, stopwatch):
    world.start()
    world.user()
    login = logging_in(world.client())
    cold_start(world.system)

    def no_secrets(attempt):
        down = attempt.service == "secrets-manager"
        return timed_out(world.wire, attempt) if down else world.wire.deliver(attempt)

    world.wire.intercept = no_secrets
    for _ in range(brute_force.FREE_FAILURES + 1):
        assert error(login()) == (503, "unavailable")
    world.wire.intercept = None
    assert login().status == 200
