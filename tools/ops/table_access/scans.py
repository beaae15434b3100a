"""Reading every account or organisation, with progress. Damaged items go into a `Report`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.models.organisations import MembershipRecord, Organisation
from chalicelib.auth.store import aws
from chalicelib.auth.store.accounts import AccountStore
from chalicelib.auth.store.field_names import from_stored
from chalicelib.auth.store.table import MAX_BATCH, Item, Key, Table

from .. import progress
from .damaged_items import Report, check_field_types

_ORG_PARTITION, _ORG, _MEMBER = "ORG#", "ORG", "MEMBER#"


def accounts(table: Table, report: Report) -> Iterator[Account]:
    for user_id, load in progress.track(AccountStore(table).each(), "Reading users", "users"):
        if account := read_account(user_id, load, report):
            yield account


def read_account(
    user_id: str, load: Callable[[], Account | None], report: Report
) -> Account | None:
    return report.read(f"The account {user_id}", lambda: check_field_types(load()), user=user_id)


def orgs_and_memberships(
    table: Table, report: Report
) -> Iterator[tuple[str, Organisation | MembershipRecord]]:
    """Yields each record with its organisation's id."""
    records = _records(
        table,
        report,
        "scan",
        FilterExpression="begins_with(pk, :pk) AND (sk = :org OR begins_with(sk, :member))",
        ExpressionAttributeValues=_strings(pk=_ORG_PARTITION, org=_ORG, member=_MEMBER),
    )
    return progress.track(records, "Reading organisations", "items")


def memberships(table: Table, org_id: str, report: Report) -> Iterator[MembershipRecord]:
    records = _records(
        table,
        report,
        "query",
        KeyConditionExpression="pk = :pk AND begins_with(sk, :member)",
        ExpressionAttributeValues=_strings(pk=_ORG_PARTITION + org_id, member=_MEMBER),
    )
    return (record for _, record in records if isinstance(record, MembershipRecord))


def _records(
    table: Table, report: Report, operation: str, **params: Any
) -> Iterator[tuple[str, Organisation | MembershipRecord]]:
    """Uses `get_many`, because the table's own iterators stop at a damaged item."""
    for keys in _key_batches(table, operation, params):
        loaders = table.get_many(keys)
        for key in filter(loaders.__contains__, keys):
            org_id, user_id = key[0].removeprefix(_ORG_PARTITION), key[1].removeprefix(_MEMBER)
            record: Organisation | MembershipRecord | None
            if key[1] == _ORG:
                load_org = partial(_organisation, loaders[key])
                record = report.read(f"The organisation {org_id}", load_org, org=org_id)
            else:
                what = f"The membership of {user_id} in {org_id}"
                load_membership = partial(_membership, loaders[key])
                record = report.read(what, load_membership, org=org_id, user=user_id)
            if record:
                yield org_id, record


def _key_batches(table: Table, operation: str, params: dict[str, Any]) -> Iterator[list[Key]]:
    params = params | {"ConsistentRead": True, "ProjectionExpression": "pk, sk"}
    while True:
        page = aws.call("dynamodb", operation, TableName=table.name, **params)
        keys = [(item["pk"]["S"], item["sk"]["S"]) for item in page["Items"]]
        for start in range(0, len(keys), MAX_BATCH):
            yield keys[start : start + MAX_BATCH]
        if "LastEvaluatedKey" not in page:
            return
        params["ExclusiveStartKey"] = page["LastEvaluatedKey"]


def _organisation(load: Callable[[], Item | None]) -> Organisation | None:
    item = load()
    return check_field_types(Organisation(**item.data)) if item else None


def _membership(load: Callable[[], Item | None]) -> MembershipRecord | None:
    item = load()
    return check_field_types(MembershipRecord(**from_stored(item.data))) if item else None


def _strings(**values: str) -> dict[str, dict[str, str]]:
    return {f":{name}": {"S": value} for name, value in values.items()}
