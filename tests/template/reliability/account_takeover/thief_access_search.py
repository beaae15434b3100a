"""The walks of thief_search.py, in which people also give access to guests and OAuth clients."""

from dataclasses import dataclass

from . import thief_access_steps
from .thief_access_steps import MANAGING
from .thief_search import Search, Start

GOALS = 7  # in a round
UNPREPARED = 0.3  # how often someone first tries a change without the step-up that it needs
# How much each move is wanted, beside the others of its table. A role stands for a move to it.
SETTING_GOING = {"invite": 3, "set_role": 1, "viewer": 1, "set_require_mfa": 1, "authorize": 6}
SETTING_GOING |= {"accept": 2, "invite_onward": 3, "make_key": 1.5}
CHANGING = {"remove_factor": 1.5, "disconnect": 2, "renew_codes": 1, "enrol": 0.5, "set_role": 0.1}
CHANGING |= {"change_password": 2, "logout_all": 1, "ask_for_reset": 0.5, "ask_to_move": 0.3}
CHANGING |= {"operate": 0.4, "enable": 0, "reuse_refresh_token": 5, "follow_runbook": 3}


@dataclass(frozen=True)
class MemberStart(Start):
    role: str
    require_mfa: bool

    def steps(self):
        yield from super().steps()
        yield "join", self.role, self.require_mfa


class AccessSearch(Search):
    setting_going, changing = SETTING_GOING, CHANGING
    open_steps = staticmethod(thief_access_steps.open_steps)
    first_needs = staticmethod(thief_access_steps.first_needs)
    session_theft = 0.7

    def _choose_start(self, factors):
        start, random = super()._choose_start(factors), self._random
        return MemberStart(
            factors,
            start.password,
            verified=True,  # or the account could invite nobody
            connected=start.connected,
            role="owner" if random.random() < 0.7 else "admin",
            require_mfa=bool(factors) and random.random() < 0.5,
        )

    def _set_things_going(self):
        for _ in range(GOALS):
            goal = self._goal(self.setting_going)
            if goal[1] in MANAGING and self._random.random() < UNPREPARED:
                self._try_without_step_up(goal)
            self._pursue(goal)
            if goal[1] == "authorize" and self._random.random() < 0.85:
                self._try(self._any("client", "redeem"))

    def _try_without_step_up(self, goal):
        if self.first_needs(self.machine, goal) == "step_up":
            self._try(goal)

    def _pursue(self, goal):
        if goal == ("victim", "reuse_refresh_token"):
            self._try(("thief", "refresh"))
        super()._pursue(goal)

    def _try_what_is_left(self):
        """All that should have stopped working, and some of what should not."""
        account, random = self.machine.account, self._random
        steps = [("victim", "review")] * (random.random() < 0.25)
        for guest, invitation in account.invitations.items():
            if invitation.cancelled or random.random() < 0.6:
                steps.append(("guest", "accept", guest))
        for name, grant in account.grants.items():
            if grant.ended or random.random() < 0.8:
                steps.append(("client", "use_grant" if grant.redeemed else "redeem", name))
        for step in [*steps, self._any(random.choice(["thief", "victim"]), "use_key")]:
            self._try(step)
