"""Which steps the thief's machine can take next, and how someone gets to where they can take one.

A step is (who, the machine's method, its arguments).
"""

from .thief_terms import FACTORS, FIRST, IN_A_SESSION, TRUSTED, among, kind

WAITS = 200, 301, 901, 3601
COMMANDS = "reset_mfa", "revoke_credentials", "disable", "enable", "end_sessions"
SPENDING = "enrol", "connect", "make_key", "ask_to_move", "renew_codes", "remove_factor"
SPENDING += ("disconnect",)
NEED_A_SESSION = *SPENDING, "step_up", "change_password", "logout_all"
FINISHING = {
    "mailed code": ("finish_sign_in", "mailed code"),
    "provider": ("finish_sign_in", "provider"),
    "new app": ("finish_enrolling", "new app"),
    "new passkey": ("finish_enrolling", "new passkey"),
    "connection": ("finish_connecting",),
    "move": ("move",),
    "reset": ("reset",),
}
MOST_CODES = 9  # of a sheet's ten, so that the account never runs out
MOST_FACTORS = 8  # below the limit on passkeys


def open_steps(machine, later=False):
    """With `later`, also those that would first need a sign-in or a step-up."""
    account, (victim, thief) = machine.account, machine.people.values()
    steps = [("time", "wait", seconds) for seconds in WAITS]
    steps += [("operator", "operate", command) for command in COMMANDS]
    loot = sorted(victim.holds & {*account.has, TRUSTED} - thief.holds)
    loot += ["session"] * is_in(victim)
    steps += [("thief", "steal", thing) for thing in loot]
    for person in (victim, thief):
        held = [
            thing
            for thing in sorted(person.holds)
            if kind(thing) != "codes" or machine.counts[thing] < MOST_CODES
        ]
        moves = [*_from_outside(account, held), *_finishing(machine, person, held)]
        if later or person in machine.signed_in():
            moves += _in_a_session(account, held)
            if later or "step-up" in person.begun:
                moves += _spending(account)
        steps += [(person.name, *move) for move in moves]
    return steps


def _from_outside(account, held):
    for thing in among(held, *FIRST, "passkey"):
        if kind(thing) == "mailbox" and thing not in account.has:
            continue  # it would make another account
        yield "sign_in", thing
        if kind(thing) in ("mailbox", "identity"):
            yield "begin_sign_in", thing
        if kind(thing) == "mailbox":
            yield ("ask_for_reset",)
    yield from (("use_key", key) for key in among(held, "key"))


def _finishing(machine, person, held):
    for what in person.begun:
        if what == "gate":
            yield from (("pass_gate", factor) for factor in among(held, *FACTORS, "codes"))
        elif what != "step-up" and (what not in IN_A_SESSION or person in machine.signed_in()):
            yield FINISHING[what]


def _in_a_session(account, held):
    yield from [("refresh",), ("take_stock",), ("logout_all",), ("step_up",)]
    passwords = among(held, "password")
    for password in passwords:
        yield from [("change_password", password), ("step_up", password)]
    for factor in among(held, *FACTORS, "codes"):
        yield "step_up", factor
        if kind(factor) != "passkey":
            yield from (("step_up", password, factor) for password in passwords)


def _spending(account):
    yield from [("connect",), ("make_key",), ("ask_to_move",), ("renew_codes",)]
    if len(account.factors) < MOST_FACTORS:
        yield from [("enrol", "new app"), ("enrol", "new passkey")]
    yield from (("remove_factor", factor) for factor in account.factors)
    yield from (("disconnect", identity) for identity in among(account.has, "identity"))


def is_in(person):
    return bool(person.session and not (person.session.ended or person.session.unclear))


def looks_good(account, step):
    """A guess at whether it works, which steers the search and judges nothing."""
    _, move, *things = step
    if move == "step_up":
        typed, factor = among(things, "password"), among(things, *FACTORS, "codes")
        if not among(things, "passkey") and typed != among(account.has, "password"):
            return False
        if account.protected and typed and not factor:
            return False
    shows = move in ("sign_in", "begin_sign_in", "pass_gate", "step_up", "change_password")
    return not shows or set(things) <= {*account.has, *[TRUSTED] * account.verified}


def first_needs(machine, step):
    """The move that whoever wants to take a step must make first, if there is one."""
    who, move, *_ = step
    if move not in NEED_A_SESSION:
        return None
    person = machine.people[who]
    live = {what for what, (pending, _) in person.begun.items() if not pending.dead()}
    if not is_in(person):
        return "pass_gate" if "gate" in live else "sign_in"
    session = person.session
    if session.token_void or (machine.account.required and session.token_mfa != session.mfa):
        return "refresh"
    return "step_up" if move in SPENDING and "step-up" not in live else None
