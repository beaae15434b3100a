"""People and an operator, against a model of organisations that shares no code with the server."""

from collections import Counter

from hypothesis import seed
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    rule,
    run_state_machine_as_test,
)

from chalicelib.auth import users
from tests.template.features.orgs import team

from . import THOROUGH
from .route_flows.org_flows import assert_sound
from .test_session_machine import SEARCH

EMAILS = [f"{name}@example.com" for name in ("ada", "bob", "cy", "di")]
RANKS = {None: 0, "viewer": 1, "admin": 2, "owner": 3}
people, roles = st.sampled_from(EMAILS), st.sampled_from(["viewer", "admin", "owner"])


class Machine(RuleBasedStateMachine):
    def __init__(self, world, clients, org, tally):
        super().__init__()
        self.world, self.org, self.tally = world, org, tally
        self.clients = {email: client.copy() for email, client in clients.items()}
        self.roles = dict(zip(EMAILS, ["owner", "owner", "admin"], strict=False))
        self.disabled, self.invitations, self.sent = set(), {}, Counter()
        self.tokens = {}  # by address, the latest that it was mailed

    def expect(self, what, who, answer, *refusals):
        """Each refusal is (whether it applies, its status), in the order that the docs give."""
        refusals = (who in self.disabled, 401), *refusals
        status = next((status for applies, status in refusals if applies), None)
        assert answer.status == status if status else answer.status < 300, (what, answer.body)
        self.tally[what, status or "done"] += 1
        return status is None

    def needs(self, who, priority):
        return (who not in self.roles, 404), (RANKS[self.roles.get(who)] < priority, 403)

    def is_the_last(self, who):
        others = [x for x, role in self.roles.items() if role == "owner" and x != who]
        return self.roles.get(who) == "owner" and not set(others) - self.disabled

    def become(self, who, role):
        self.roles = {x: r for x, r in (self.roles | {who: role}).items() if r}
        self.keep_invitations(lambda by, given: by != who or RANKS[role] >= max(RANKS[given], 2))

    def keep_invitations(self, wanted):
        self.invitations = {to: one for to, one in self.invitations.items() if wanted(*one)}

    def stepping_up(self, who):
        return who not in self.disabled

    @rule(who=people, whom=people, role=roles)
    def change_role(self, who, whom, role):
        answer = team.set_role(
            self.clients[who], self.org, self.clients[whom], role, self.stepping_up(who)
        )
        about_an_owner = "owner" in (role, self.roles.get(whom))
        refusals = (
            *self.needs(who, 2),
            (whom not in self.roles, 404),
            *self.needs(who, 3 * about_an_owner),
        )
        if self.expect(
            "role", who, answer, *refusals, (role != "owner" and self.is_the_last(whom), 409)
        ):
            self.become(whom, role)

    @rule(who=people, whom=people)
    def remove(self, who, whom):
        answer = team.remove(self.clients[who], self.org, self.clients[whom], self.stepping_up(who))
        refusals = *self.needs(who, 2 * (who != whom)), (whom not in self.roles, 404)
        refusals += self.needs(who, 3 * (self.roles.get(whom) == "owner"))
        if self.expect("remove", who, answer, *refusals, (self.is_the_last(whom), 409)):
            self.become(whom, None)

    @rule(who=people, whom=people, role=roles)
    def invite(self, who, whom, role):
        if self.sent[who, whom] == 5:
            return
        headers = self.clients[who].step_up() if self.stepping_up(who) else None
        answer = team.inviting(self.clients[who], self.org, whom, role, headers=headers)
        about_an_owner = "owner" in (role, *self.invitations.get(whom, ()))
        if self.expect(
            "invite", who, answer, *self.needs(who, 2 + about_an_owner), (whom in self.roles, 409)
        ):
            self.invitations[whom], self.tokens[whom] = (
                (who, role),
                self.world.link("org_invitation"),
            )
            self.sent[who, whom] += 1

    @rule(who=people)
    def accept(self, who):
        for to, token in self.tokens.items():
            answer = team.accept(self.clients[who], token)
            if self.expect(
                "accept", who, answer, (to not in self.invitations, 400), (to != who, 403)
            ):
                self.roles[who] = self.invitations.pop(who)[1]

    @rule(who=people)
    def disable_or_enable(self, who):
        client = self.clients[who]
        if who in self.disabled:
            users.enable(client.user_id)
            client.signed_in(who)
        else:
            users.disable(client.user_id)
            self.keep_invitations(lambda by, _: by != who)
        self.disabled ^= {who}

    @rule(who=people)
    def delete_the_account_and_register_again(self, who):
        client = self.clients[who]
        answer = client.delete(
            "/auth/me", headers=client.step_up() if self.stepping_up(who) else None
        )
        if self.expect("delete", who, answer, (self.is_the_last(who), 409)):
            self.become(who, None)
            self.clients[who] = self.world.user(who)

    @invariant()
    def everyone_reaches_what_the_model_says(self):
        assert_sound(self.world.system)
        for email in set(EMAILS) - self.disabled:
            assert team.role_in(self.clients[email], self.org) == self.roles.get(email), email


def test_the_server_agrees_with_the_model(world):
    team.enable(world.start())
    clients, tally = {email: world.user(email) for email in EMAILS}, Counter()
    ada, bob, cy, _ = clients.values()
    org = ada.new_org()
    bob.join(org, "owner"), cy.join(org, "admin")
    restore = world.save()

    def new_machine():
        restore()
        return Machine(world, clients, org, tally)

    search = hypothesis_settings(SEARCH, max_examples=100 if THOROUGH else 5)
    run_state_machine_as_test(seed("orgs")(new_machine), settings=search)
    print(dict(tally))
    assert {what for what, result in tally if result == "done"} >= {
        "role",
        "remove",
        "invite",
        "delete",
    }
    assert {409, 403, 404} <= {result for _, result in tally}
