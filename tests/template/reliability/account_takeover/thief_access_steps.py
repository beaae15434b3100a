"""The steps that organisations and OAuth grants add to those of thief_steps.py."""

from . import thief_steps
from .thief_access_machine import OAUTH_CLIENTS
from .thief_access_model import GUESTS, PRIVILEGED, ROLES
from .thief_steps import is_in

MANAGING = "invite", "set_role", "set_require_mfa"
# The product's limits, which the model leaves out.
MAX_INVITATIONS_TO_ONE = 5
MAX_CHAINS_OF_A_CLIENT = 3


def open_steps(machine, later=False):
    account, steps = machine.account, thief_steps.open_steps(machine, later)
    steps += [("victim", "review"), ("operator", "follow_runbook")]
    invitable = [
        guest
        for guest in GUESTS
        if guest not in account.roles
        and machine.counts[f"invitations to {guest}"] < MAX_INVITATIONS_TO_ONE
    ]
    for person in machine.people.values():
        if later or person in machine.signed_in():
            steps += [(person.name, *move) for move in _in_a_session(account, invitable)]
    steps += [("guest", *move) for move in _of_guests(account, invitable)]
    for name, grant in account.grants.items():
        steps.append(("client", "use_grant" if grant.redeemed else "redeem", name))
    thief, stolen = machine.people["thief"], account.stolen_session
    if is_in(thief) and thief.session is stolen and (later or stolen in account.rotated):
        steps.append(("victim", "reuse_refresh_token"))
    return steps


def _in_a_session(account, invitable):
    yield "set_require_mfa", not account.require_mfa
    yield from (("invite", guest, role) for guest in invitable for role in ROLES)
    for guest in (guest for guest in GUESTS if guest in account.roles):
        yield from (("set_role", guest, role) for role in ROLES if role != account.roles[guest])
    clients = [grant.client for grant in account.grants.values() if not grant.ended]
    for client in OAUTH_CLIENTS:
        if clients.count(client) < MAX_CHAINS_OF_A_CLIENT:
            yield "authorize", client


def _of_guests(account, invitable):
    yield from (("accept", guest) for guest in account.invitations)
    uninvited = [guest for guest in invitable if guest not in account.pending_invitations]
    for sender in (guest for guest in GUESTS if account.roles.get(guest) in PRIVILEGED):
        yield from (("invite_onward", sender, guest) for guest in uninvited)


def first_needs(machine, step):
    who, move, *arguments = step
    if move not in (*MANAGING, "authorize"):
        return thief_steps.first_needs(machine, step)
    account, session = machine.account, machine.people[who].session
    lacks_mfa = move in MANAGING and account.require_mfa and session and not session.token_mfa
    if lacks_mfa and is_in(machine.people[who]):
        return "refresh" if session.mfa else "step_up"
    # These two moves need what this one does: a session, with or without a step-up.
    similar = "make_key" if _needs_step_up(account, move, *arguments) else "logout_all"
    return thief_steps.first_needs(machine, (who, similar))


def _needs_step_up(account, move, *arguments):
    if move == "set_require_mfa":
        return account.strict and account.require_mfa
    if move == "authorize":
        return False
    guest, role = arguments
    return account.needs_step_up(account.roles.get(guest), role)
