"""`enable_orgs(strict=True)`, and the limits on who may be invited."""

import pytest
from chalice import ForbiddenError

from chalicelib.auth import orgs
from tests.harness import EMAIL, Client, error, mailed_token
from tests.template.every_flow import EVERYTHING_ON
from tools import preflight

from . import team
from .team import inviting, role_in, set_role

BOB = "bob@example.com"
STEP_UP, CLOSED = (403, "step_up_required"), (403, "registration_closed")
TOO_MANY = 429, "too_many_attempts"
registration_closed = pytest.mark.parametrize("settings", [{"AUTH_REGISTRATION": "closed"}])


@pytest.fixture
def options():
    return {"strict": True}


@pytest.fixture
def system(clock, start, settings, options):
    usual = EVERYTHING_ON | {"AUTH_IP_ATTEMPTS_PER_MINUTE": 9999}
    return team.enable(start(**usual | settings), **options)


not_strict = pytest.mark.parametrize("options", [{}])


def test_a_members_api_key_is_refused(system, ada, bob, org):
    machine, other = Client(system), bob.new_org("Other")
    machine.post("/auth/token", {"api_key": ada.new_api_key()["api_key"]})
    assert error(machine.get(f"/orgs/{org}/invoices")) == (403, "insufficient_role")
    assert (role_in(machine, other), machine.get("/hello").status) == (None, 200)
    assert role_in(ada, org) == "owner"


def test_making_an_admin_needs_a_step_up(ada, bob, org):
    bob.join(org, "viewer")
    assert error(inviting(ada, org, "cal@example.com", "admin")) == STEP_UP
    assert error(set_role(ada, org, bob, "admin")) == STEP_UP
    assert ada.get(f"/auth/orgs/{org}/invitations").json["invitations"] == []
    step_up = ada.step_up()
    assert inviting(ada, org, "cal@example.com", "admin", headers=step_up).status == 201
    assert error(inviting(ada, org, "dan@example.com", "admin", headers=step_up)) == STEP_UP
    assert set_role(ada, org, bob, "admin", step_up=True).status == 200
    assert set_role(ada, org, bob, "viewer").status == 200
    assert inviting(ada, org, "dan@example.com").status == 201


def test_so_does_turning_require_mfa_off(ada, org):
    path, off = f"/auth/orgs/{org}", {"require_mfa": False, "name": "Other"}
    assert ada.with_mfa().patch(path, {"require_mfa": False}).status == 200
    assert ada.patch(path, {"require_mfa": True}).status == 200
    assert (error(ada.patch(path, off)), orgs.get(org).name) == (STEP_UP, "Acme")
    assert ada.patch(path, off, headers=ada.step_up()).json["require_mfa"] is False


@registration_closed
def test_closed_registration_stays_closed_unless_a_hook_decides(system, ada, org):
    assert error(ada.post("/auth/orgs", {"name": "Mine"})) == CLOSED
    assert error(inviting(ada, org, BOB)) == CLOSED
    system.auth.before_invitation(lambda invitation: None)
    assert inviting(ada, org, BOB).status == 201
    assert error(ada.post("/auth/orgs", {"name": "Mine"})) == CLOSED


@not_strict
def test_a_hook_sees_each_invitation_and_may_refuse(system, ada, org):
    seen = []

    @system.auth.before_invitation
    def only_colleagues(invitation):
        seen.append(
            (invitation.org.id, invitation.inviter.email, invitation.email, invitation.role)
        )
        if not invitation.email.endswith("@example.com"):
            raise ForbiddenError("Colleagues only.")

    step_up = ada.step_up()
    refused = inviting(ada, org, "Bob@Example.org", "owner", headers=step_up)
    assert (refused.status, refused.json["message"]) == (403, "Colleagues only.")
    assert inviting(ada, org, BOB, "owner", headers=step_up).status == 201
    assert seen == [(org, EMAIL, "bob@example.org", "owner"), (org, EMAIL, BOB, "owner")]
    assert "bob@example.org" not in [mail["to"] for mail in system.mail()]


def test_a_sender_has_100_invitations_a_day(ada, org):
    statuses = [inviting(ada, org, f"user{number}@example.com").status for number in range(101)]
    assert statuses == [201] * 100 + [429]


@not_strict
@pytest.mark.parametrize("settings", [{"AUTH_INVITATIONS_PER_DAY": 3}])
def test_aliases_of_one_mailbox_are_one_sender(system, sign_in, clock):
    first, second = sign_in("eve+1@example.com"), sign_in("eve+2@example.com")
    senders = [(first, first.new_org()), (second, second.new_org())] * 2
    responses = [inviting(*sender, f"user{n}@example.com") for n, sender in enumerate(senders)]
    assert ([response.status for response in responses[:3]], error(responses[3])) == (
        [201] * 3,
        TOO_MANY,
    )
    clock.advance(86400)
    assert inviting(second.signed_in("eve+2@example.com"), senders[1][1], BOB).status == 201


@not_strict
@pytest.mark.parametrize("settings", [{"AUTH_INVITATIONS_PER_DAY": 1}])
def test_a_new_address_brings_no_more(system, ada, org):
    assert inviting(ada, org, BOB).status == 201
    ada.post("/auth/email/change", {"email": "new@example.org"}, headers=ada.step_up())
    ada.post("/auth/email/verify", {"token": mailed_token(system, "new@example.org")})
    assert error(inviting(ada, org, "cal@example.com")) == TOO_MANY


@not_strict
def test_aliases_cannot_use_up_a_recipients_invitations(ada, org, sign_in):
    for number in range(4):
        alias = sign_in(f"eve+{number}@example.com")
        own = alias.new_org()
        for _ in range(5):
            inviting(alias, own, BOB)
    assert inviting(ada, org, BOB).status == 201


@not_strict
@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 5}])
def test_invitations_use_up_no_colleagues_logins(system, ada, bob, org):
    statuses = [inviting(ada, org, f"user{number}@example.com").status for number in range(6)]
    assert (statuses, Client(system, ip=ada.ip).login(BOB).status) == ([201] * 5 + [429], 200)


@not_strict
@pytest.mark.parametrize(
    "name", ["Locked! Go to https://evil.example/unlock", "www.evil.example", "evil。example"]
)
def test_a_name_is_in_no_subject_and_is_no_link(system, ada, bob, name):
    org = ada.new_org(name)
    inviting(ada, org, "stranger@example.org"), bob.join(org, "admin")
    mails = [mail for mail in system.mail() if "evil" in mail["text"]]
    assert {mail["to"] for mail in mails} == {"stranger@example.org", EMAIL}
    for mail in mails:
        assert "evil" not in mail["subject"]
        assert mail["text"].count("evil") == mail["text"].count("evil[")
        assert mail["html"].count("evil") == mail["html"].count("evil[")


@pytest.mark.parametrize("options", [{}, {"strict": True}, {"strict": False}])
def test_lint_warns_only_if_strict_is_left_out(system, options):
    assert len(list(preflight.org_warnings(system.auth.services))) == (not options)


def test_strict_must_be_a_boolean(start):
    with pytest.raises(TypeError, match="True or False"):
        start().auth.enable_orgs(strict="no")
