"""A thief reaches no more than what they hold allows, and what is taken back stays taken.

The search stops at the first walk that breaks a rule. With THIEF_ALL=1 it goes on, and reports each
kind of violation. THIEF_SEED=text takes other walks.
"""

import os
from collections import Counter

import pytest

from tests.template.features.providers.fake_provider import FakeProvider

from .. import THOROUGH
from . import thief_terms as rules
from .thief_machine import Machine
from .thief_scene import MFA_ROUTE
from .thief_search import Search

WALKS, ROUNDS = (200, 3) if THOROUGH else (12, 1)
FACTORS = [("app", "passkey"), ("passkey",), (), ("app",), ("passkey", "app")]  # in turn
FIND_ALL, SEED = os.environ.get("THIEF_ALL") == "1", os.environ.get("THIEF_SEED", "")
SETTINGS = {
    "AUTH_API_URL": "https://api.example.com",
    "AUTH_PASSKEY_DOMAIN": "example.com",
    "AUTH_EMAIL_CODE": "on",
    "AUTH_API_KEYS": "on",
    "AUTH_MAX_SESSIONS": 100,
    "AUTH_ACCESS_TTL_SECONDS": 86400,  # so that a token in hand stops only when it is revoked
}
# What a search must have seen: moves that were allowed, and the rules by which others were refused.
SEEN = [
    *("sign_in", "stopped at the gate", "pass_gate", "step_up", "refresh", "call", "take_stock"),
    *("add_factor", "remove_factor", "connect", "ask_to_move", "reset", "reset_mfa"),
    *(rules.PROOF, rules.GOES_WITH_IT, rules.TAKING_BACK),
]
SEEN_IF_THOROUGH = [
    *("renew_codes", "finish_connecting", "disconnect", "use_key", "move", "change_password"),
    *("make_key", "logout_all", "revoke_credentials", "disable", "enable", "end_sessions"),
]


@pytest.fixture
def search(world, namespace, mfa):
    with FakeProvider(namespace, trust_email=True) as provider:
        system = world.start(AUTH_MFA=mfa, **SETTINGS)
        system.app.route(MFA_ROUTE)(system.auth.requires_mfa(lambda: {}))
        system.redeploy()
        world.warm_up()
        yield Search(Machine(world, provider, Counter()))


@pytest.mark.parametrize("mfa", ["optional", "required"])
def test_everyone_reaches_what_they_have_proved_and_no_more(search, mfa):
    for number in range(WALKS):
        search.walk(f"{SEED}{mfa} {number}", FACTORS[number % len(FACTORS)], ROUNDS)
        if search.found and not FIND_ALL:
            break
    tally = search.machine.tally.copy()
    print(dict(tally))
    for violation in list(search.found):
        search.shrink(violation)
    if search.found:
        pytest.fail(search.report(), pytrace=False)

    own = rules.LAST_FACTOR if mfa == "required" else rules.ONLY_A_FACTOR
    assert [name for name in (*SEEN, *SEEN_IF_THOROUGH * THOROUGH, own) if not tally[name]] == []
    assert tally["throttled"] < tally["sign_in"] / 10
