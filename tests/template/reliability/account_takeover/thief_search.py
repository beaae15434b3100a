"""Seeded walks through the thief's machine, and the shortest steps to what they find.

A walk has rounds. In each, the thief steals, and both people set things going. Then, each time from
that same state, one thing is changed or taken away, and they try whatever they still hold. The next
round goes on from the last of these branches.
"""

from collections import Counter
from dataclasses import dataclass
from random import Random

from .thief_scene import Violation
from .thief_steps import FINISHING, SPENDING, first_needs, is_in, looks_good, open_steps
from .thief_terms import FACTORS, IN_A_SESSION, kind

BETWEEN_STEPS = 2  # seconds; a provider's sign-in is void only if it began over a second earlier
GOALS, BRANCHES = 5, 6  # in a round
RASH = 0.1  # how often someone tries what looks as if it will not work
# How much each move is wanted, beside the others of its table.
SETTING_GOING = {"ask_to_move": 4, "enrol": 2, "connect": 2, "make_key": 2, "sign_in": 2}
SETTING_GOING |= {"begin_sign_in": 1, "ask_for_reset": 2}
CHANGING = {"remove_factor": 7, "disconnect": 2, "renew_codes": 2, "enrol": 1, "sign_in": 1}
CHANGING |= {"operate": 1, "reset_mfa": 3, "enable": 0, "wait": 0.3, "logout_all": 0.3}
CHANGING |= {"ask_for_reset": 1.5, "change_password": 1, "ask_to_move": 1, "connect": 0.5}
FINISHED_BY = {"ask_for_reset": "reset", "ask_to_move": "move", "connect": "connection"}
# After these, every session is looked at.
TAKING = {"remove_factor", "renew_codes", "disconnect", "finish_enrolling"}
TAKING |= {"change_password", "reset", "logout_all", "operate"}
TAKING |= {"reuse_refresh_token", "follow_runbook"}


@dataclass(frozen=True)
class Start:
    factors: tuple
    password: bool
    verified: bool
    connected: bool

    def steps(self):
        shown = typed = ["password 1"] * self.password
        for factor in self.factors:
            yield "step_up", *shown
            yield "enrol", f"new {factor}"
            yield "finish_enrolling", f"new {factor}"
            yield ("refresh",)
            shown = ["passkey 1"] if factor == "passkey" else [*typed, "app 1"]
        if self.connected:
            yield from [("step_up", *shown), ("connect",), ("finish_connecting",)]


class Search:
    setting_going, changing = SETTING_GOING, CHANGING
    open_steps, first_needs = staticmethod(open_steps), staticmethod(first_needs)
    session_theft = 0.3  # the chance of it in a round

    def __init__(self, machine):
        self.machine = machine
        self.found = {}  # (rule, what was seen) -> (the walk's seed, its start, its steps)
        self._empty, self._starts, self._tried = machine.save(), {}, Counter()

    def walk(self, seed, factors, rounds):
        self._random = Random(seed)
        self._set_up(seed, self._choose_start(factors))
        for _ in range(rounds):
            self._steal()
            self._set_things_going()
            back = self._fork()
            for _ in range(BRANCHES):
                back()
                self._change_something()
                self._try_what_is_left()

    # Choosing steps.

    def _choose_start(self, factors):
        may_connect = bool(factors) or self.machine.mfa != "required"
        return Start(
            factors,
            password=self._random.random() < 0.7,
            verified=self._random.random() < 0.75,
            connected=may_connect and self._random.random() < 0.5,
        )

    def _steal(self):
        loot = [step for step in self.open_steps(self.machine) if step[1] == "steal"]
        for step in loot:
            if self._random.random() < (self.session_theft if step[2] == "session" else 0.6):
                self._try(step)

    def _set_things_going(self):
        for _ in range(GOALS):
            self._pursue(self._goal(self.setting_going))
        for who in ("thief", "victim"):
            self._pursue(self._any(who, "step_up", later=True))

    def _goal(self, wanted):
        """What has seldom been tried is more likely."""

        def name(step):
            return (
                wanted is self.changing,
                step[1],
                *(str(one).rstrip(" 0123456789") for one in step[2:]),
            )

        def weight(step):
            want = wanted.get(step[-1], wanted[step[1]]) / (1 + self._tried[name(step)]) ** 0.5
            is_able = not self.first_needs(self.machine, step) or can_get_in[step[0]]
            is_good = is_able and looks_good(self.machine.account, step)
            return want * (1 if is_good else RASH) / alike[name(step)]

        steps = [step for step in self.open_steps(self.machine, later=True) if step[1] in wanted]
        alike = Counter(map(name, steps))
        can_get_in = {who: self._can_get_in(who) for who in self.machine.people}
        [step] = self._random.choices(steps, list(map(weight, steps)))
        self._tried[name(step)] += 1
        return step

    def _can_get_in(self, who):
        person, account = self.machine.people[who], self.machine.account
        kinds = {kind(thing) for thing in person.holds & account.has}
        return is_in(person) or bool(kinds & {*FACTORS, "codes"} if account.protected else kinds)

    def _any(self, who, *moves, later=False):
        steps = [s for s in self.open_steps(self.machine, later) if s[0] == who and s[1] in moves]
        good = [step for step in steps if looks_good(self.machine.account, step)]
        pool = steps if self._random.random() < RASH else good or steps
        return self._random.choice(pool) if pool else None

    def _pursue(self, goal):
        made = set()
        while goal and (move := self.first_needs(self.machine, goal)) and move not in made:
            made.add(move)
            self._try(self._any(goal[0], move))
        self._try(goal)

    def _change_something(self):
        who, move, *arguments = goal = self._goal(self.changing)
        self._pursue(goal)
        if what := arguments[0] if move == "enrol" else FINISHED_BY.get(move):
            self._try((who, *FINISHING[what]))
        if self.machine.account.disabled:
            self._try(self._any("thief", "sign_in", "use_key"))
            self._try(("operator", "operate", "enable"))

    def _try_what_is_left(self):
        """Most of what should have stopped working, then some of what should not."""
        random, people = self._random, lambda: self.machine.people.items()
        left = [(not one.dead(), who, k) for who, p in people() for k, (one, _) in p.begun.items()]
        for is_alive, who, what in sorted(left):
            is_ended = what in IN_A_SESSION and not is_in(self.machine.people[who])
            if random.random() < (0.3 if is_alive else 0.3 if is_ended else 0.9):
                moves = {"gate": ["pass_gate"], "step-up": SPENDING}.get(what)
                self._try(self._any(who, *moves) if moves else (who, *FINISHING[what]))
        for who in ("thief", "victim"):
            session = self.machine.people[who].session
            is_behind = session and (session.token_void or session.token_mfa != session.mfa)
            if random.random() < (1 if is_behind else 0.25):
                self._try((who, "refresh"))
            if random.random() < 0.6:
                self._try(self._any(who, "use_key"))
        self._try(
            (random.choice(["thief", "victim"]), "take_stock") if random.random() < 0.2 else None
        )

    # Taking them.

    def _set_up(self, seed, start):
        machine, self._walk, self._taken = self.machine, (seed, start), []
        if start not in self._starts:
            self._empty()
            machine.register(start.password)
            for step in start.steps():
                self._take("victim", *step)
            if not start.verified:
                machine.unverify()
            self._starts[start] = machine.save()
        self._starts[start]()
        self._keep_findings([])

    def _fork(self):
        restore, taken = self.machine.save(), self._taken

        def back():
            restore()
            self._taken = taken

        return back

    def _try(self, step):
        """One that is not open is left out. One that breaks a rule is noted and undone."""
        if step not in self.open_steps(self.machine):
            return
        undo, steps = self._fork(), [*self._taken, step]
        try:
            self._take(*step)
            self._taken = steps
        except Violation as violation:
            rule, seen = violation.args
            self.machine.noted.append((rule, f"{step[1]}: {seen}"))
            undo()
        self._keep_findings(steps)

    def _take(self, who, move, *arguments):
        machine = self.machine
        machine.world.clock.advance(BETWEEN_STEPS)
        were_in = [person for person in machine.people.values() if is_in(person)]
        was_verified = machine.account.verified
        getattr(machine, move)(machine.people.get(who), *arguments)
        if move in TAKING or machine.account.verified != was_verified:
            for person in machine.signed_in():
                if person in were_in:
                    machine.look(person)

    def _keep_findings(self, steps):
        while self.machine.noted:
            violation = self.machine.noted.pop()
            if violation not in self.found or len(steps) < len(self.found[violation][2]):
                self.found[violation] = *self._walk, steps

    # Reporting.

    def shrink(self, violation):
        """Leaves out runs of steps for as long as the same thing is found without them."""
        for width in (4, 1, 1):
            seed, start, steps = self.found[violation]
            self._set_up(seed, start)
            before = []
            for step in steps[:-1]:
                before.append(self._fork())
                self._try(step)
            for at in range(len(before) - width, -1, -width):
                before[at]()
                for step in self.found[violation][2][at + width :]:
                    self._try(step)

    def report(self):
        lines = []
        for (rule, seen), (seed, start, steps) in sorted(self.found.items()):
            lines += ["", f"BROKEN: {rule}", f"  {seen}", f"  walk {seed!r}, from {start}"]
            lines += [f"    {who}: {' '.join(map(str, move))}" for who, *move in steps]
        return "\n".join(lines)
