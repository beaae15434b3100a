"""Nothing revoked is ever accepted, and no honest client is ever logged out."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from chalicelib.auth.base.models import signing_keys
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.core.tokens import key_rotation
from tests.template.features.openid.third_party import notes

from . import THOROUGH, session_model
from .session_machine import EMAILS, INSTANCES, SETTINGS, Machine
from .session_model import GRACE

SEARCH = settings(
    max_examples=100 if THOROUGH else 6,
    stateful_step_count=50 if THOROUGH else 25,
    # Shrinking a failure takes minutes.
    phases=[Phase.generate, Phase.shrink] if THOROUGH else [Phase.generate],
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture
def tally():
    return Counter()


@pytest.fixture
def new_machine(world, transport, tally):
    for _ in range(INSTANCES):
        notes.enable(world.start(AUTH_TRANSPORT=transport, **SETTINGS))
    for email in EMAILS:
        assert world.client().register(email).status == 201
        world.system.services.accounts.update(world.account(email), Account.mark_verified)
    restore = world.save()

    def new_machine():
        restore()
        return Machine(world, tally)

    return new_machine


@pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
def test_the_server_agrees_with_the_model(new_machine, transport, tally):
    run_state_machine_as_test(seed(transport)(new_machine), settings=SEARCH)
    print(dict(tally))
    assert tally["token accepted"]
    assert tally["revoked token refused"]


# The stories below are too particular for a short search to be sure of finding them.


@pytest.fixture
def machine(new_machine):
    machine = new_machine()
    machine.begin(0, steps=[])
    return machine


both_clients = pytest.mark.parametrize("device", [0, 1], ids=["browser", "native"])


@both_clients
@pytest.mark.parametrize("first_answer", ["lands", "lost"])
def test_a_slow_answer_cannot_put_a_retired_token_back(machine, tally, device, first_answer):
    machine.refresh(device, first_answer)
    machine.wait(GRACE - 1)
    machine.refresh(device, "delayed")
    machine.refresh(device, "lands")
    machine.wait(2)
    machine.refresh(device, "lands")
    machine.everyone_comes_back_later()
    assert tally["answer overtaken"]


@both_clients
@pytest.mark.parametrize(("age", "ends"), [(GRACE - 1, 0), (GRACE, 1)])
def test_the_grace_window_ends_on_time(machine, tally, device, age, ends):
    machine.refresh(device, "lands")
    machine.wait(age)
    machine.replay(0)
    machine.each_sessions_newest_access_token_is_judged_rightly()
    machine.everyone_comes_back_later()
    assert tally["session ended by a replay"] == ends


@pytest.mark.parametrize(
    ("gaps", "refreshes"),
    [
        ([session_model.IDLE - 1, session_model.IDLE], 1),
        (
            [
                session_model.IDLE - 1,
                session_model.IDLE - 1,
                session_model.LIFETIME - 2 * session_model.IDLE + 1,
                1,
            ],
            3,
        ),
    ],
    ids=["idle", "lifetime"],
)
def test_a_session_runs_out_on_time(machine, tally, gaps, refreshes):
    for seconds in gaps:
        machine.wait(seconds)
        machine.refresh(0, "lands")
    assert tally["answer lands"] == refreshes


def test_the_least_recently_used_session_makes_room(machine):
    for device in (2, 0, 3):
        machine.wait(1)
        machine.with_fresh_token(device)
    machine.everyone_comes_back_later()
    assert [device.session.revoked for device in machine.devices] == [False, True] + [False] * 3


def test_an_instance_with_the_oldest_keys_allowed_takes_every_new_token(machine, tally):
    machine.lose_or_regain_secrets_manager(0)
    machine.rotate_keys(early=True)
    for seconds in (
        signing_keys.STALE_SECONDS - 1,
        key_rotation.PUBLISH_AHEAD_SECONDS - signing_keys.STALE_SECONDS,
        1,
    ):
        machine.wait(seconds)
        machine.restart(1)
        machine.rotate_keys(early=False)
        for _ in range(INSTANCES):
            machine.refresh(0, "lands")
    for pick in range(len(machine.copies)):
        machine.use_an_earlier_access_token(pick)
    assert tally["answer lands"] == 3 * INSTANCES


@pytest.mark.parametrize("device", [2, 3], ids=["browser", "native"])
def test_with_a_key_a_lost_refresh_can_be_repeated_days_later(machine, tally, device):
    machine.login(device)
    for fate in ("lost", "lost", "lands", "lands"):
        machine.refresh(device, fate)
        machine.wait(86400)
    assert tally["late retry"] == 2


def test_an_authenticator_app_outlives_a_key_replacement(machine, tally):
    machine.add_or_remove_an_app(0)
    machine.replace_all_keys()
    for device in (1, 2):
        machine.login(device)
    machine.add_or_remove_an_app(1)
    machine.login(0)
    assert tally["gate passed"] == 2


def test_a_grant_outlasts_its_session_and_not_a_new_password(machine, tally):
    machine.allow_an_app(0), machine.allow_an_app(1), machine.allow_an_app(4)
    machine.logout(0), machine.wait(session_model.LIFETIME), machine.the_apps_refresh()
    machine.revoke_a_grant(0, pick=0), machine.change_password(4)
    machine.each_grants_access_token_is_judged_rightly(), machine.the_apps_refresh()
    assert (tally["grant refreshed"], tally["ended grant refused"]) == (4, 2)
