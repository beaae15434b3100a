"""The mailer and key rotation under each fault. Lambda runs either again if it raises."""

import pytest

from chalicelib.auth.base.errors import AuthError
from chalicelib.auth.core.email_templates import CORE_EMAIL_KINDS
from chalicelib.auth.core.tokens import key_rotation
from tests.harness import EMAIL

from .clients import resetting, signed_in, verifying
from .faults import Injector, answer_lost, naming
from .restorable_deployment import cold_start
from .route_flows.flows import NEW_EMAIL
from .signing_key_invariants import (
    assert_no_key_signs_unpublished,
    assert_replaced,
    assert_rotated_once,
    key_state,
    make_rotation_due,
)


@pytest.fixture
def under_each_fault(world, stopwatch):
    """Runs a job under each fault, and once more without if it failed. Then calls `check`."""

    def run(job, check, check_when_failed=lambda: None):
        def succeeds():
            try:
                job()
            except AuthError:
                return False
            return True

        injector, restore = Injector(world, stopwatch), world.save()
        faults, failed = injector.faults(succeeds), 0
        for fault in faults:
            restore()
            with naming(fault):
                if not injector.run(succeeds, fault):
                    assert not fault.passes, "a retry should have got past it"
                    failed += 1
                    check_when_failed()
                    assert succeeds()
                if (fault.operation, fault.failure) == ("SendEmail", answer_lost):
                    # The one fault that may cost a second copy.
                    world.wire.mail[:] = {to: (to, text) for to, text in world.wire.mail}.values()
                check()
        assert failed
        injector.report(faults)

    return run


@pytest.mark.parametrize(
    ("kind", "address", "use"),
    [
        ("verify", EMAIL, verifying),
        ("reset", EMAIL, resetting),
        ("change_email", NEW_EMAIL, verifying),
    ],
)
def test_a_link_arrives_and_works(world, under_each_fault, kind, address, use):
    world.start()
    owner = world.user()
    world.ask_to_move(owner, NEW_EMAIL)
    assert owner.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    [job] = world.queued(kind)

    def check():
        assert [to for to, _ in world.wire.mail] == [address]
        assert owner.admitted()
        assert use(owner, world.mailed_tokens()[0])().status == 204

    under_each_fault(lambda: world.run_mailer(job), check)


def test_a_notice_that_is_retried_takes_only_one_of_the_hours_places(world, under_each_fault):
    world.start()
    world.user()
    devices = [world.client().signed_in() for _ in range(CORE_EMAIL_KINDS["new_device"].per_hour)]
    *earlier, last = world.queued("new_device")
    for job in earlier:
        world.run_mailer(job)

    def check():
        assert f"IP address: {devices[-1].ip}\n" in world.wire.mail[-1][1]

    under_each_fault(lambda: world.run_mailer(last), check)


def test_a_rotation_is_finished_by_the_next_run_and_logs_nobody_out(world, under_each_fault):
    world.start()
    old = make_rotation_due(world)
    owner = world.user()

    def check():
        assert_rotated_once(world, old)
        assert_still_signed_in()

    def assert_still_signed_in():
        assert_no_key_signs_unpublished(world)
        cold_start(world.system)
        assert signed_in(owner.copy())

    under_each_fault(lambda: world.system.invoke("key_rotation", {}), check, assert_still_signed_in)


def test_a_spent_key_is_dropped_from_both_secrets(world, under_each_fault):
    world.start()
    newest = key_rotation.maintain(world.system.services.key_store, rotate_now=True).keys[-1]
    world.clock.advance(key_rotation.PUBLISH_AHEAD_SECONDS + key_rotation.KEEP_RETIRED_SECONDS)

    def check():
        key_set, published = key_state(world)
        assert (key_set.keys, published) == ((newest,), True)

    under_each_fault(
        lambda: world.system.invoke("key_rotation", {}),
        check,
        lambda: assert_no_key_signs_unpublished(world),
    )


def test_an_emergency_replacement_that_reports_success_is_whole(world, under_each_fault):
    world.start()
    old, store = key_state(world)[0], world.system.services.key_store
    under_each_fault(lambda: key_rotation.replace_all(store), lambda: assert_replaced(world, old))
