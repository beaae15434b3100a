"""Whether all the access that is left is listed where the runbook tells the victim to look.

What is left is asked of the server, as its holder would ask. The organisation's lists are the same
for every admin, so the co-owner reads them. Each check yields (the rule, what was seen).
"""

import re

from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team
from tools.ops.commands import users
from tools.ops.stage import Stage

from .thief_access_model import CO_OWNER, GONE_OR_LISTED, GUESTS, PRIVILEGED, STARTING_ROLES, VICTIM
from .thief_scene import address
from .thief_terms import PROOF


def revoke_credentials(settings, user_id):
    """What `authctl users revoke-credentials` prints."""
    stage = Stage("dev", {})
    stage.settings = settings
    return users.revoke_credentials(stage, user_id, yes=True)


def of_the_command(machine, printed):
    account = machine.account
    for guest, role in _gained_roles(machine).items():
        wanted = {"org_id": machine.org, "user": machine.users[guest].user_id, "current_role": role}
        was_given = {
            "invited": account.invited_by.get(guest) == VICTIM,
            "promoted": guest in account.promoted and role in PRIVILEGED,
        }
        for how in (how for how, is_so in was_given.items() if is_so):
            machine.tally[f"listed as {how}"] += 1
            if not _contains(printed.get(how, []), wanted):
                yield GONE_OR_LISTED, f"revoke-credentials omits a member whom the account {how}"


def of_the_lists(machine):
    yield from _members(machine)
    yield from _invitations(machine)
    yield from _audit_log(machine)
    yield from _grants(machine)


def _members(machine):
    roles = {guest: team.role_in(machine.users[guest], machine.org) for guest in GUESTS}
    if roles != {guest: machine.account.roles.get(guest) for guest in GUESTS}:
        yield PROOF, "a guest has another role than the one that was given"


def _invitations(machine):
    listed, reader = _read_all(machine, "invitations"), machine.users[CO_OWNER]
    for guest, invitation in machine.account.invitations.items():
        link = {"token": machine.secrets[f"link of {guest}"]}
        works = reader.post("/auth/invitations/describe", link).status == 200
        if works != _contains(listed, {"email": address(guest), "role": invitation.role}):
            yield GONE_OR_LISTED, "the list of invitations differs from those that work"


def _audit_log(machine):
    account, events = machine.account, _read_all(machine, "history", "events")
    for event in events:  # keep only the new role of "(viewer → admin)"
        event["detail"] = re.sub(r"\(\w+ → ", "(", event["detail"])
    ids = {name: client.user_id for name, client in machine.users.items()}
    ids[VICTIM] = machine.user_id
    wanted = [{"event": "require_mfa_off", "by": ids[VICTIM]}] * account.turned_mfa_off
    for guest, role in _gained_roles(machine).items():
        if sender := account.invited_by.get(guest):
            wanted.append({"event": "invitation_sent", "by": ids[sender], "user": ids[guest]})
            wanted.append({"event": "member_added", "user": ids[guest]})
        if guest in account.promoted:
            change = {"event": "role_changed", "by": ids[VICTIM], "user": ids[guest]}
            wanted.append(change | {"detail": f"{address(guest)} ({role})"})
    for event in wanted:
        if not _contains(events, event):
            yield GONE_OR_LISTED, f"the organisation's audit log omits {event['event']}"


def _grants(machine):
    """Only a signed-in user can read this list."""
    answers = (person.client.get("/auth/grants") for person in machine.signed_in())
    listed = next((answer.json["grants"] for answer in answers if answer.status == 200), None)
    if listed is None:
        return
    for name, grant in machine.account.grants.items():
        works = grant.redeemed and notes.is_let_in(machine.secrets[name])
        if works and not _contains(listed, {"name": grant.client}):
            yield GONE_OR_LISTED, "a grant that works is not listed"


def _gained_roles(machine):
    roles = {guest: machine.account.roles.get(guest) for guest in GUESTS}
    return {guest: role for guest, role in roles.items() if role != STARTING_ROLES.get(guest)}


def _read_all(machine, name, key=None):
    """Every page of one of the organisation's lists. A list that cannot be read lists nothing."""
    entries, query = [], ""
    while True:
        page = machine.users[CO_OWNER].get(f"{machine.org_path}/{name}{query}")
        if page.status != 200:
            return entries
        entries += page.json[key or name]
        if not page.json["cursor"]:
            return entries
        query = f"?cursor={page.json['cursor']}"


def _contains(entries, wanted):
    return any(wanted.items() <= entry.items() for entry in entries)
