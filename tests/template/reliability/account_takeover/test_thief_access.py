"""Once the victim has followed the runbook, everything that the thief gained is gone or listed.

The search takes all its walks, and reports each kind of violation. THIEF_SEED=text takes others.
"""

from collections import Counter

import pytest

from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team
from tests.template.features.providers.fake_provider import FakeProvider

from .. import THOROUGH
from . import thief_access_model as rules
from .test_thief import FACTORS, SEED, SETTINGS
from .thief_access_machine import AccessMachine
from .thief_access_search import AccessSearch
from .thief_scene import MFA_ROUTE

WALKS, ROUNDS = (30, 3) if THOROUGH else (6, 1)
MFA_SETTINGS = ["optional", "required"] if THOROUGH else ["optional"]
# What a search must have seen: moves that were allowed, and the rules by which others were refused.
SEEN = [
    *("invite", "accept", "set_role", "set_require_mfa", "authorize", "redeem", "use_grant"),
    *("detect_reuse", "follow_runbook", "review", "org_admin_added", "grant_added"),
    *(rules.INVITATION_CANCELLED, rules.INVITATION_REVOKED),
    *(rules.GRANT_REVOKED, rules.REUSE_ENDS_GRANTS),
]
SEEN_IF_STRICT = [rules.NEEDS_STEP_UP, rules.STRICT_REFUSES_KEYS]
SEEN_IF_THOROUGH = [
    *("invite_onward", "org_mfa_off", "listed as invited", "listed as promoted", rules.NEEDS_ROLE),
    *(
        f"{rules.INVITATION_CANCELLED}: {how}"
        for how in (
            *("the password was changed", "every session was ended", "refresh token reuse"),
            *("passkey removed", "app removed", "codes removed", "identity removed"),
        )
    ),
]


@pytest.fixture
def search(world, namespace, mfa, strict):
    with FakeProvider(namespace, trust_email=True) as provider:
        oauth = {"AUTH_OPENID": "on", "AUTH_CLIENT_REGISTRATION": "on"}
        system = world.start(AUTH_MFA=mfa, **SETTINGS, **oauth)
        app, auth = system.app, system.auth
        auth.enable_orgs(roles=team.ROLES, **{"strict": True} if strict else {})
        app.route(MFA_ROUTE)(auth.requires_mfa(lambda: {}))
        app.route("/orgs/{org_id}/invoices")(
            auth.requires_member("invoices:read")(lambda org_id: {"role": auth.member.role})
        )
        notes.enable(system)
        world.warm_up()
        yield AccessSearch(AccessMachine(world, provider, Counter(), strict))


def walks(search):
    """Takes one walk after another, and yields the violations so far after each."""
    for number in range(WALKS):
        seed = f"{SEED}{search.machine.mfa} {search.machine.strict} {number}"
        search.walk(seed, FACTORS[number % len(FACTORS)], ROUNDS)
        yield from list(search.found)


@pytest.mark.parametrize("mfa", MFA_SETTINGS)
@pytest.mark.parametrize("strict", [False, True], ids=["default", "strict"])
def test_what_the_thief_gained_is_gone_or_listed(search, strict):
    violations, tally = sorted(set(walks(search))), search.machine.tally.copy()
    print(dict(tally))
    for violation in violations:
        search.shrink(violation)
    if violations:
        pytest.fail(search.report(), pytrace=False)

    expected = [*SEEN, *SEEN_IF_STRICT * strict, *SEEN_IF_THOROUGH * THOROUGH]
    assert [name for name in expected if not tally[name]] == []
    assert tally["throttled"] < tally["sign_in"] / 10


@pytest.mark.parametrize(("mfa", "strict"), [("optional", False)])
@pytest.mark.parametrize(
    ("defence", "rule", "seen"),
    [
        (
            "chalicelib.auth.base.models.account.Account.cancel_admin_invitations",
            rules.INVITATION_CANCELLED,
            "accept: was allowed",
        ),
        (
            "chalicelib.auth.base.models.oauth_grants.TokenFamily.was_allowed_by",
            rules.REUSE_ENDS_GRANTS,
            "use_grant: was allowed",
        ),
    ],
    ids=["cancelling invitations", "ending grants"],
)
def test_the_search_notices_a_missing_defence(search, monkeypatch, defence, rule, seen):
    monkeypatch.setattr(defence, lambda *_: False)
    violations = ((broken.partition(":")[0], what) for broken, what in walks(search))
    assert (rule, seen) in violations
