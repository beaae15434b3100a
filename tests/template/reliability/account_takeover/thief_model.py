"""What the documentation promises about who may reach what. It shares no code with the server.

Each move either raises `Refused` and changes nothing, or does what the server must do. Nothing here
knows victim from thief.
"""

import time
from dataclasses import dataclass, field

from .thief_terms import (
    AMONG_THE_LINKS,
    FACTORS,
    GOES_WITH_IT,
    IN_A_SESSION,
    JUST_SIGNED_IN,
    KEPT,
    LAST_FACTOR,
    LIFETIMES,
    ONLY_A_FACTOR,
    PROOF,
    SIGN_INS,
    TAKING_BACK,
    TRUSTED,
    Pending,
    Refused,
    Session,
    among,
    are_two_factors,
    kind,
    require,
)


@dataclass
class Account:
    required: bool  # AUTH_MFA
    has: set  # the things that open it, API keys among them
    verified: bool = True
    disabled: bool = False
    sessions: list = field(default_factory=list)
    pending: list = field(default_factory=list)
    server_refused: bool = False  # this move; it counts only where the docs allow either answer

    @property
    def factors(self):
        return among(self.has, *FACTORS)

    @property
    def protected(self):
        return bool(self.factors if self.required else among(self.has, "app"))

    # Signing in.

    def ask(self, what, about=None):
        """For a mailed code, a reset link or a provider's page."""
        asked = self._begin(what, about)
        asked.unclear = self.disabled
        return asked

    def sign_in(self, thing, asked=None):
        """A session, or a sign-in that waits at the gate."""
        if asked:
            self._check(asked)
        require(not self.disabled, f"{TAKING_BACK}: disabled")
        if not (thing == TRUSTED and self.verified):
            self._check_shown(thing)
        if self.protected and kind(thing) != "passkey":
            return self._begin("gate", thing)
        return self._admit(thing)

    def pass_gate(self, waiting, factor):
        self._check(waiting)
        self._check_shown(factor)
        self.pending.remove(waiting)
        return self._admit(waiting.about, factor)

    def _admit(self, first, *second):
        if kind(first) == "mailbox" and not self.verified:
            self._take_back(f"{PROOF}: a squatter's", "password", "key", "identity", unclear=True)
            self.verified = True
        self.has.add(first)  # a trusted identity is connected only now
        mfa = are_two_factors({first, *second})
        self.sessions.append(Session(time.time(), {first, *second}, mfa, mfa))
        return self.sessions[-1]

    def use_key(self, key):
        require(key in self.has and not self.disabled, f"{TAKING_BACK}: API keys")

    # In a session.

    def refresh(self, session):
        require(not session.ended, session.ended)
        session.token_mfa, session.token_void = session.mfa, ""

    def call(self, session, needs_mfa=None):
        """By default, of a route that is not for enrolling."""
        gone = session.ended or session.token_void
        require(not gone, gone, "unauthorized")
        if self.required if needs_mfa is None else needs_mfa:
            if session.token_mfa is None:
                self._either_way()
            require(session.token_mfa is not False, session.one_factor, "mfa_required")

    def step_up(self, session, password, factor):
        self.call(session, needs_mfa=False)
        for thing in filter(None, (password, factor)):
            self._check_shown(thing)
        if not password and kind(factor or "nothing") != "passkey":
            require(not among(self.has, "password"), f"{PROOF}: a step-up needs the password")
            if time.time() >= session.began + JUST_SIGNED_IN:
                require(factor, f"{PROOF}: too late")
                self._either_way()
        if self.protected and not factor:
            require(session.mfa and not password, f"{PROOF}: a step-up needs a factor")
        if factor:
            session.rest_on(factor)
        return self._begin("step-up", factor, session)

    def enrol(self, step_up, what):
        self._check_step_up(step_up, needs_mfa=False)
        require(self.verified, f"{PROOF}: unverified")
        self._check_factor_shown(step_up)
        return self._begin(what, None, self._spend(step_up))

    def add_factor(self, begun, factor):
        """Whether it brings recovery codes."""
        self.call(begun.session, needs_mfa=False)
        self._check(begun)
        session, was_protected = begun.session, self.protected
        replaced = among(self.has, "app", "codes")
        self.has.add(factor)
        self._void(f"{GOES_WITH_IT}: a factor was added", *IN_A_SESSION)
        if self.protected and not was_protected:
            self._void(f"{PROOF}: one factor began it", "move")
        elif self.required:
            self._doubt("move")
        if kind(factor) == "app":
            self._end_sessions(f"{PROOF}: an app was added", but=session)
        if kind(factor) == "app" and replaced:
            self._lose(session, *replaced)
        session.rest_on(factor)
        return not among(self.has, "codes")

    def remove_factor(self, step_up, factor):
        self._check_step_up(step_up)
        is_last = self.factors == [factor]
        if is_last and self.required:
            raise Refused(LAST_FACTOR, "last_credential", *["mfa_required"] * (not step_up.about))
        self._check_factor_shown(step_up)
        self._lose(step_up.session, factor, *among(self.has, "codes") * is_last)

    def renew_codes(self, step_up):
        self._check_step_up(step_up)
        require(self.factors, f"{PROOF}: codes stand in for a factor")
        self._check_factor_shown(step_up)
        self._lose(step_up.session, *among(self.has, "codes"))

    def connect(self, step_up):
        self._check_step_up(step_up)
        require(self.verified, f"{PROOF}: unverified")
        return self._begin("connection", None, self._spend(step_up))

    def finish_connecting(self, begun, identity):
        self._check(begun)
        self.pending.remove(begun)
        self.has.add(identity)

    def disconnect(self, step_up, identity):
        self._check_step_up(step_up)
        self._lose(step_up.session, identity)

    def make_key(self, step_up, key):
        self._check_step_up(step_up)
        self._spend(step_up)
        self.has.add(key)

    def ask_to_move(self, step_up, mailbox):
        self._check_step_up(step_up, needs_mfa=False)
        if self.required and not self.factors:  # a mistyped address may be corrected
            self._either_way()
        else:
            self.call(step_up.session)
        self._spend(step_up)
        self._void(f"{PROOF}: another address was asked for", "move")
        return self._begin("move", mailbox)

    def move(self, link):
        self._check(link)
        self._replace(link.about)
        self.verified = True

    # Taking it back.

    def change_password(self, session, current, new):
        self.call(session)
        self._check_shown(current)
        self._end_sessions(f"{PROOF}: the password was changed", but=session)
        self._replace(new)

    def reset(self, link, password):
        self._check(link)
        squatters = [] if self.verified else ["identity"]
        self._take_back(f"{TAKING_BACK}: a reset", "password", "key", *squatters)
        self.has.add(password)
        self.verified = True

    def logout_all(self, session):
        self.call(session, needs_mfa=False)
        self.end_sessions()

    def end_sessions(self):
        self._end_sessions(f"{PROOF}: every session was ended")
        self._void(f"{PROOF}: every session was ended", "move", "gate")

    def reset_mfa(self):
        self._take_back(f"{TAKING_BACK}: reset-mfa", *FACTORS, "codes")

    def revoke_credentials(self):
        gone = *FACTORS, "codes", "password", "identity", "key"
        self._take_back(f"{TAKING_BACK}: revoke-credentials", *gone)

    def disable(self):
        self._take_back(f"{TAKING_BACK}: disabled")
        self.disabled = True

    def enable(self):
        self.disabled = False

    # What the moves share.

    def _either_way(self):
        require(not self.server_refused, "the docs allow either answer")

    def _check_shown(self, thing):
        require(thing in self.has, f"{PROOF}: not this account's {kind(thing)}")

    def _check(self, pending):
        require(not pending.dead(), pending.dead())
        if pending.unclear:
            self._either_way()

    def _check_step_up(self, step_up, needs_mfa=None):
        self.call(step_up.session, needs_mfa)
        self._check(step_up)

    def _check_factor_shown(self, step_up):
        require(step_up.about or not self.factors, ONLY_A_FACTOR, "mfa_required")

    def _spend(self, step_up):
        self.pending.remove(step_up)
        return step_up.session

    def _begin(self, what, about, session=None):
        self.pending.append(Pending(what, time.time() + LIFETIMES[what], about, session))
        rivals = [one for one in self.pending if (one.session or one.kind) == (session or what)]
        for one in rivals[:-KEPT]:
            one.unclear = True
        return self.pending[-1]

    def _void(self, rule, *kinds):
        for one in self.pending:
            if one.kind in kinds:
                one.void = one.void or rule

    def _doubt(self, *kinds):
        for one in self.pending:
            one.unclear |= one.kind in kinds

    def _end_sessions(self, rule, but=None):
        for session in self.sessions:
            if session is not but:
                session.ended = session.ended or rule

    def _replace(self, new):
        """The password or the mailbox."""
        self.has = self.has - set(among(self.has, kind(new))) | {new}
        self._void(f"{PROOF}: the {kind(new)} was changed", *IN_A_SESSION, *AMONG_THE_LINKS)
        self._doubt(*SIGN_INS)

    def _take_back(self, rule, *kinds, unclear=False):
        self.has -= set(among(self.has, *kinds))
        self._end_sessions(rule)
        self._void(rule, *AMONG_THE_LINKS, *([] if unclear else SIGN_INS))
        self._doubt(*SIGN_INS)

    def _lose(self, acting, *things):
        self.has -= set(things)
        rule = f"{GOES_WITH_IT}: {kind(things[0]) if things else 'codes'} removed"
        self._void(rule, *IN_A_SESSION, "move", "gate")
        if among(things, "identity"):
            self._doubt("provider")
        for session in self.sessions:
            rested = bool(session.verified_with & set(things))
            session.verified_with -= set(things)
            if session is acting:
                session.removed_its_own |= rested
            elif not (session.ended or are_two_factors(session.verified_with)):
                session.undermine(rested, self.protected, rule)
        if not self.factors:
            acting.mfa, acting.one_factor = False, f"{GOES_WITH_IT}: it removed the last factor"
            acting.token_mfa = None if acting.token_mfa is not False else False
