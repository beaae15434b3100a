"""The store's own guarantees, where no route can show them."""

from dataclasses import replace

import pytest

from chalicelib.auth.base.errors import EmailTaken, InvalidRequest
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.store import aws, retry
from chalicelib.auth.store.accounts import OWNER, address_partition
from chalicelib.auth.store.table import Table
from tests.harness import EMAIL

OTHER_EMAIL = "grace@example.com"


@pytest.fixture
def accounts(system):
    return system.services.accounts


@pytest.fixture
def ada(accounts):
    accounts.create(Account.new(EMAIL, None))
    return accounts.find(EMAIL)


def test_an_id_belongs_to_one_account(accounts, ada):
    with pytest.raises(InvalidRequest, match="has this id"):
        accounts.create(replace(ada, email=OTHER_EMAIL))


def test_other_writes_are_stored_even_if_the_account_is_unchanged(system, accounts, ada):
    table = system.services.table
    accounts.update(ada, lambda _: None, also=[table.overwrite(("x", "y"), {"n": 1})])
    assert table.get(("x", "y")).data == {"n": 1}


def test_a_restore_takes_no_address_from_another_account(accounts, ada):
    with pytest.raises(EmailTaken):
        accounts.restore(Account.new(EMAIL, None))
    assert accounts.find(EMAIL) == ada


def test_a_restore_frees_no_address_of_another_account(system, accounts, ada):
    table = system.services.table
    table.commit([table.delete((address_partition(EMAIL), OWNER))])
    accounts.create(newcomer := Account.new(EMAIL, None))
    accounts.restore(replace(ada, email=OTHER_EMAIL))
    assert (accounts.find(EMAIL).id, accounts.find(OTHER_EMAIL).id) == (newcomer.id, ada.id)


def test_a_restore_may_keep_the_address(accounts, ada):
    accounts.restore(replace(ada, scopes=["admin"]))
    assert accounts.find(EMAIL).scopes == ["admin"]


@pytest.mark.parametrize(
    ("reason", "raised"),
    [
        ("ConditionalCheckFailed", retry.Conflict),
        ("ThrottlingError", retry.Conflict),
        ("ValidationError", aws.AwsError),
    ],
)
def test_a_cancelled_transaction_is_tried_again_only_if_that_can_help(monkeypatch, reason, raised):
    def cancel(*_, **__):
        response = {
            "Error": {"Code": "TransactionCanceledException"},
            "CancellationReasons": [{"Code": reason}, {"Code": "None"}],
            "ResponseMetadata": {"RetryAttempts": 1},
        }
        raise aws.AwsError("dynamodb", response)

    monkeypatch.setattr(aws, "call", cancel)
    table = Table("any")
    with pytest.raises(raised) as caught:
        table.commit([table.delete(("a", "a")), table.delete(("b", "b"))])
    # A transaction that is sent again is known by its token, so it never fails on its own work.
    assert not getattr(caught.value, "maybe_stored", False)


def test_retries_pause_for_longer_up_to_a_limit(monkeypatch):
    pauses = []
    monkeypatch.setattr(retry.random, "uniform", lambda _, longest: longest)
    monkeypatch.setattr(retry.time, "sleep", pauses.append)

    def attempt():
        if len(pauses) < 7:
            raise retry.Conflict

    retry.retry_on_conflict(attempt)
    assert pauses == [0.01, 0.02, 0.04, 0.08, 0.16, 0.25, 0.25]
