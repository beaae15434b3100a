"""`import --org ID --member USER`: restoring chosen memberships, and nothing else in the file."""

from collections.abc import Sequence
from dataclasses import replace

from chalicelib.auth.base.models.organisations import OPEN
from chalicelib.auth.base.text import email_addresses

from ...project import ToolError
from ..stage import Stage
from ..table_access.lookup import find_org, find_user
from .file_validation import Entry


def only_members(
    stage: Stage, entries: list[Entry], org_ids: Sequence[str], members: Sequence[str]
) -> list[Entry]:
    """The rows of `members`, limited to `org_ids`. The users and organisations must exist."""
    if not org_ids:
        raise ToolError("--member needs --org, to say which membership to restore.")
    chosen = {}
    for member in members:
        entry = _row_of(entries, member)
        memberships = [org for org in entry.user.get("orgs", []) if org["id"] in org_ids]
        if not memberships or "id" not in entry.user:
            raise ToolError(f"--member {member}: in the file, that user is not in {org_ids[0]}.")
        find_user(stage, entry.user["id"])
        chosen[entry.where] = replace(entry, user=entry.user | {"orgs": memberships})
    for org_id in org_ids:
        org = find_org(stage, org_id)
        if org.importing or org.state != OPEN:
            raise ToolError(f"The organisation {org_id} is half restored or half deleted.")
    return list(chosen.values())


def _row_of(entries: list[Entry], member: str) -> Entry:
    if "@" in member:
        name, value = "email", email_addresses.normalize(member)
    else:
        name, value = "id", member.strip().lower().replace("-", "")
    for entry in entries:
        if entry.user.get(name) == value:
            if entry.problem:
                raise ToolError(f"--member {member}: {entry.problem}")
            return entry
    raise ToolError(f"--member {member}: there is no such user in the file.")
