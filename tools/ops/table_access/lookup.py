"""Finding the user or organisation that an operator has named."""

import re

from chalicelib.auth.base import crypto
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.organisations import Organisation
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.features.orgs.authorization import valid_id
from chalicelib.auth.store.orgs import OrgStore

from ...project import ToolError
from ..stage import Stage
from . import damaged_items


def find_user(stage: Stage, user: str) -> Account:
    store, user_id = stage.services.accounts, user.strip().lower().replace("-", "")
    if "@" in user:
        address = email_addresses.normalize(user)
        user_id = damaged_items.owner_of(store, address) or ""
    elif not re.fullmatch(crypto.ID, user_id):
        raise ToolError("Name a user by address, or by id (32 hexadecimal digits).")
    account = (
        damaged_items.read(f"The account {user_id}", lambda: store.get(user_id))
        if user_id
        else None
    )
    if account is None:
        raise ToolError(f"There is no user {user} in stage {stage.name}.")
    return account


def find_org(stage: Stage, org: str) -> Organisation:
    unknown = ToolError(f"There is no organisation {org} in stage {stage.name}. See `orgs list`.")
    store, org_id = OrgStore(stage.services.table), valid_id(org.strip().lower(), lambda: unknown)
    organisation = damaged_items.read(f"The organisation {org_id}", lambda: store.get(org_id))
    if organisation is None:
        raise unknown
    return organisation
