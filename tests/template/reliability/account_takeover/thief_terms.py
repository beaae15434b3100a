"""The words of the thief's model: its rules, its things, a session and what is under way.

A thing is a name that begins with its kind, such as "passkey 2".
"""

import time
from dataclasses import dataclass

PROOF = "nobody gets more than they proved"
ENOUGH = "whoever holds enough is not refused"
ONLY_A_FACTOR = "only a factor changes factors"
GOES_WITH_IT = "what a factor bought goes with it"
LAST_FACTOR = "the last factor stays where one is required"
TAKING_BACK = "taking an account back stops everything under way"
HALF_A_SIGN_IN = "half a sign-in changes nothing"

FIRST, FACTORS = ("password", "mailbox", "identity"), ("app", "passkey")
TRUSTED = "identity at work"  # its provider vouches for the account's address, and is believed
JUST_SIGNED_IN = 300
IN_A_SESSION = {"step-up": 300, "new app": 900, "new passkey": 300, "connection": 900}
AMONG_THE_LINKS = {"gate": 300, "move": 3600, "reset": 3600}
SIGN_INS = {"mailed code": 600, "provider": 900}
LIFETIMES = IN_A_SESSION | AMONG_THE_LINKS | SIGN_INS
KEPT = 5  # of one session's, or of one kind; a newer one may push out the oldest


def kind(thing):
    return thing.split()[0]


def among(things, *kinds):
    return sorted(thing for thing in things if kind(thing) in kinds)


def are_two_factors(things):
    return bool(
        among(things, "passkey") or (among(things, *FIRST) and among(things, "app", "codes"))
    )


class Refused(Exception):
    """`errors` are the codes that the answer may have, where the docs name them."""

    def __init__(self, rule, *errors):
        self.rule, self.errors = rule, errors


def require(condition, rule, *errors):
    if not condition:
        raise Refused(rule, *errors)


@dataclass(eq=False)
class Session:
    began: float
    verified_with: set
    mfa: bool
    token_mfa: bool | None  # of the access token in hand; None if it may count as either
    # Each of these three is the rule that says so.
    ended: str = ""
    token_void: str = ""
    one_factor: str = f"{PROOF}: one factor"
    removed_its_own: bool = False
    unclear: bool = False  # the docs do not say what has become of it

    def rest_on(self, factor):
        self.verified_with.add(factor)
        self.mfa |= are_two_factors(self.verified_with)
        self.unclear |= not self.mfa  # it has removed what it signed in with

    def undermine(self, rested, protected, rule):
        """Another session has removed something, and this one is left with less than two."""
        if not rested:
            if not self.removed_its_own:
                return
            self.unclear |= not self.mfa or bool(among(self.verified_with, "app", "codes"))
        if among(self.verified_with, *FIRST) and not protected:
            self.mfa, self.token_void, self.one_factor = False, rule, rule
        else:
            self.ended = rule


@dataclass(eq=False)
class Pending:
    """Something that has been begun, and can be finished or spent."""

    kind: str
    expires_at: float
    about: str | None  # the thing that was shown, or the address that is asked for
    session: Session | None
    void: str = ""  # the rule that says so
    unclear: bool = False

    def dead(self):
        late = time.time() >= self.expires_at
        return self.void or (self.session and self.session.ended) or late * f"{PROOF}: too late"
