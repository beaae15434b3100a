"""The shortcuts that keep moto quick change none of its answers."""

import copy

import pytest
from botocore.exceptions import ClientError
from moto.dynamodb.models import dynamo_type

from tests.harness import stored_items
from tools import stacks


def test_a_login_touches_no_other_users_items(sign_in, monkeypatch):
    for number in range(3):
        sign_in(f"{number}@example.com")
    bob, copied, deepcopy = sign_in("bob@example.com"), [], copy.deepcopy

    def noting(thing, *more):
        if hasattr(thing, "hash_key_attr"):
            copied.append(len(thing.items))
        return deepcopy(thing, *more)

    monkeypatch.setattr(copy, "deepcopy", noting)
    bob.signed_in("bob@example.com")
    assert set(copied) == {2}  # partitions: the account's and the address's
    assert dynamo_type.Item.instances_tracked == []


def test_a_cancelled_transaction_changes_and_loses_nothing(namespace, signed_in):
    before = stored_items(namespace)
    keys = [{name: item[name] for name in ("pk", "sk")} for item in before]
    actions = [
        {"Put": {"Item": {"pk": {"S": "new"}, "sk": {"S": "new"}}}},
        {"Delete": {"Key": keys[0]}},
        {"Delete": {"Key": keys[1], "ConditionExpression": "attribute_not_exists(pk)"}},
    ]
    items = [
        {kind: a | {"TableName": namespace} for kind, a in action.items()} for action in actions
    ]
    with pytest.raises(ClientError, match="TransactionCanceled"):
        stacks.client("dynamodb").transact_write_items(TransactItems=items)
    assert stored_items(namespace) == before
