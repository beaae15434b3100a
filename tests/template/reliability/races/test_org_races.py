"""Races over organisations. After every order, each has an owner and each seat its account."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from unittest import mock

import pytest

from chalicelib.auth import errors, orgs, users
from chalicelib.auth.features.orgs import deletion, memberships
from chalicelib.auth.store import retry
from chalicelib.auth.store.orgs import OrgStore
from tests.template.features.orgs import team

from .. import THOROUGH
from ..clients import sending, statuses
from ..faults import Injector, naming, some_of, timed_out
from ..route_flows.org_flows import assert_sound, invited
from .race_scheduler import race


@pytest.fixture
def ada(world):
    team.enable(world.start())
    return world.user()


@pytest.fixture
def bob(world, ada):
    return world.user("bob@example.com")


@pytest.fixture
def org(ada):
    return ada.new_org()


def outcomes(world, first, second):
    def judge(*answers):
        assert_sound(world.system)
        return tuple(getattr(one, "status", one) for one in answers)

    return set(race(world, first, second, judge))


def by_the_app(function, *given):
    def run():
        with suppress(errors.LastOwner, errors.NotFound):
            return function(*given) or 204
        return 409

    return run


def going(way, client, org):
    seat = f"/auth/orgs/{org}/members/{client.user_id}"
    if way == "users.delete":
        return by_the_app(users.delete, client.user_id)
    if way == "orgs.remove_member":
        return by_the_app(orgs.remove_member, org, client.user_id)
    request = {"leave": ("DELETE", seat, None), "step down": ("PATCH", seat, {"role": "admin"})}
    return sending(client, *request.get(way, ("DELETE", "/auth/me", None)), client.step_up())


@pytest.mark.parametrize(
    ("one", "other"),
    [("leave", "step down"), ("delete account", "orgs.remove_member"), ("users.delete",) * 2],
)
def test_two_owners_cannot_both_go(world, ada, bob, org, one, other):
    told = []
    world.system.auth.on_deletion(lambda user: told.append(user.id))

    def judge(*answers):
        assert_sound(world.system)
        assert [users.get(told.pop()) for _ in told[:]] in ([], [None])
        return tuple(getattr(one, "status", one) < 300 for one in answers)

    seen = race(world, going(one, ada, org), going(other, bob.join(org, "owner"), org), judge)
    assert set(seen) == {(True, False), (False, True)}


def test_two_acceptances_cannot_pass_the_cap(world, ada, bob, org, monkeypatch):
    monkeypatch.setattr(memberships, "MAX_MEMBERS", 2)
    one, other = (invited(world, ada, org, x) for x in (bob, world.user("cy@example.com")))
    assert outcomes(world, one, other) == {(200, 400), (400, 200)}


def test_one_invitation_works_once(world, ada, bob, org):
    accepting = invited(world, ada, org, bob)
    assert outcomes(world, accepting, accepting) == {(200, 400), (400, 200)}


def test_an_admin_invitation_sent_during_a_logout_everywhere_is_cancelled(world, ada, bob, org):
    body = {"email": "bob@example.com", "role": "admin"}
    invitation = sending(ada, "POST", f"/auth/orgs/{org}/invitations", body)

    def judge(sent, logged_out):
        if world.queued("org_invitation"):
            assert team.accept(bob, world.link("org_invitation")).status == 400
        # Older versions would accept any that is left.
        assert OrgStore(world.system.services.table).invitations(org, "", 10)[0] == []
        return sent.status, logged_out.status

    seen = race(world, invitation, sending(ada, "POST", "/auth/logout-all"), judge)
    assert set(seen) == {(201, 204), (401, 204)}


def test_no_admin_invitation_is_accepted_after_a_logout_everywhere(world, ada, bob, org):
    """So the members that the sender sees afterwards are all that there will be."""
    logout = sending(ada, "POST", "/auth/logout-all")

    def log_out_and_look():
        assert logout().status == 204
        return [membership.role for membership in orgs.of(bob.user_id)]

    def judge(accepted, roles_seen):
        assert_sound(world.system)
        was_announced = bool(world.queued("org_admin_added"))
        return accepted.status, team.role_in(bob, org), tuple(roles_seen), was_announced

    seen = race(world, invited(world, ada, org, bob, "admin"), log_out_and_look, judge)
    assert set(seen) == {(200, "admin", ("admin",), True), (400, None, (), False)}


def test_joining_cannot_outlive_the_account(world, ada, bob, org):
    joining, deletion = invited(world, ada, org, bob), by_the_app(users.delete, bob.user_id)
    assert outcomes(world, joining, deletion) == {(200, 204), (401, 204)}


def test_joining_cannot_outlive_the_organisation(world, ada, bob, org, monkeypatch):
    if not THOROUGH:  # by then the answer is decided, and it has most of the calls
        monkeypatch.setattr(deletion, "_sweep", lambda *_: None)
    joining, deleting = invited(world, ada, org, bob), by_the_app(orgs.delete, org)
    assert outcomes(world, joining, deleting) == {(200, 204), (400, 204)}


def test_joining_again_is_not_undone_by_the_removal_before(world, ada, bob, org):
    removal = by_the_app(orgs.remove_member, org, bob.join(org, "viewer").user_id)
    joining = by_the_app(orgs.add_member, org, bob.user_id, "admin")
    assert (204, 204) in outcomes(world, removal, joining)


def test_an_admin_cannot_remove_someone_who_has_just_become_an_owner(world, ada, bob, org):
    cy = world.user("cy@example.com").join(org, "viewer")
    removal = sending(bob.join(org, "admin"), "DELETE", f"/auth/orgs/{org}/members/{cy.user_id}")
    path = f"/auth/orgs/{org}/members/{cy.user_id}"
    promotion = sending(ada, "PATCH", path, {"role": "owner"}, ada.step_up())
    assert set(race(world, removal, promotion, statuses)) == {(204, 404), (403, 200)}


@pytest.mark.parametrize("loop", ["rename", "roles"])
def test_a_removal_gets_past_whatever_an_admin_does_in_a_loop(
    world, stopwatch, ada, bob, org, loop
):
    cy, wire, turns = world.user("cy@example.com").join(org, "viewer"), world.wire, []
    bob.join(org, "admin")

    def meddle(attempt):
        """A whole request of the admin's, or 1 s of trying, before each call of the owner's."""
        wire.intercept, then = None, stopwatch.elapsed
        turns.append(attempt.operation)
        with mock.patch.multiple(retry, GIVE_UP_SECONDS=1, PATIENT_SECONDS=1):
            if loop == "rename":
                bob.patch(f"/auth/orgs/{org}", {"name": f"Name {len(turns)}"})
            else:
                team.set_role(bob, org, cy, ["viewer", "accountant"][len(turns) % 2])
        wire.intercept, stopwatch.elapsed = meddle, then + 0.08
        return wire.deliver(attempt)

    wire.intercept = meddle
    answer = team.remove(ada, org, bob)
    wire.intercept = None
    assert (answer.status, team.role_in(bob, org), len(turns) < 30) == (204, None, True)


def test_deleting_an_owners_account_survives_each_fault(world, stopwatch, ada, bob, org):
    other = bob.join(org, "owner").new_org("Other")
    ada.join(other, "viewer")
    request, injector = going("delete account", ada, org), Injector(world, stopwatch)
    restore = world.save()
    faults = injector.faults(request)
    for fault in faults if THOROUGH else some_of(faults, seed="orgs"):
        restore()
        with naming(fault):
            assert injector.run(request, fault).status in ([204] if fault.passes else [204, 503])
            assert_sound(world.system)
            if users.get(ada.user_id):
                assert going("delete account", ada, org)().status == 204
            assert [len(orgs.members(one)) for one in (org, other)] == [1, 1]


def test_an_invitation_answers_in_time_if_aws_goes_silent_at_its_mail(world, stopwatch, ada, org):
    request = partial(team.inviting, ada.verified(), org, "cy@example.com")
    assert team.inviting(ada, org, "bob@example.com").status == 201  # which fills the caches
    injector, restore = Injector(world, stopwatch), world.save()
    [fault, *_] = [
        one
        for one in injector.faults(request)
        if (one.operation, one.failure) == ("SendMessage", timed_out)
    ]
    restore()
    assert injector.run(request, replace(fault, extent="everywhere")).status == 503
