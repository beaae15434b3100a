"""The templates of infra/, and the way back from a stack that failed.

moto's stacks never fail, so these tests put one into the state that AWS documents.
"""

from types import SimpleNamespace

import boto3
import pytest
from botocore.stub import Stubber
from cfnlint.api import lint
from cfnlint.decode import cfn_yaml
from moto.cloudformation.models import cloudformation_backends

from chalicelib.auth.store.secrets_manager import KeyStore
from tools import sample, stacks
from tools.deployment import retained_resources
from tools.local.aws import ACCOUNT, REGION
from tools.project import ROOT, ToolError

NAME = "stacks-test"
ITEM = {"pk": {"S": "USER#1"}, "sk": {"S": "ACCOUNT"}}


@pytest.fixture
def data_stack(moto):
    """With no key in it yet."""
    moto.reset()
    stacks.apply(NAME, "data", {"Namespace": NAME})
    return cloudformation_backends[ACCOUNT][REGION].get_stack(f"{NAME}-data")


def add_user():
    stacks.client("dynamodb").put_item(TableName=NAME, Item=ITEM)


def add_key():
    stacks.client("secretsmanager").put_secret_value(
        SecretId=KeyStore(NAME).private_name, SecretString="{}"
    )


@pytest.mark.parametrize(
    "template",
    [ROOT / name for name in sample.OURS if name.startswith("infra/")],
    ids=lambda path: path.name,
)
def test_cfn_lint_passes(template):
    assert lint(template.read_text(), regions=[REGION]) == []
    assert template.stat().st_size <= 51_200  # the most that CreateStack takes in a request


def test_the_data_is_protected():
    resources = cfn_yaml.load(ROOT / "infra/data.yaml")["Resources"]
    for name in ("Table", "SigningKeys", "PublicKeys"):
        assert (
            resources[name]["DeletionPolicy"] == resources[name]["UpdateReplacePolicy"] == "Retain"
        )
    table = resources["Table"]["Properties"]
    assert table["DeletionProtectionEnabled"]
    assert table["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]
    assert table["TimeToLiveSpecification"] == {"AttributeName": "expires_at", "Enabled": True}


def test_a_first_attempt_that_rolled_back_is_cleared_away(data_stack):
    data_stack.status = "ROLLBACK_COMPLETE"
    retained_resources.free_names_for_new_stack(NAME, "test")
    stacks.provision(NAME)
    stack = stacks.describe(NAME, "data")
    assert (stack["StackStatus"], stack["StackId"] == data_stack.stack_id) == (
        "CREATE_COMPLETE",
        False,
    )
    assert KeyStore(NAME).signing_keys().keys


@pytest.mark.parametrize("fill", [add_user, add_key])
def test_nothing_that_holds_data_is_cleared_away(data_stack, fill):
    fill()
    data_stack.status = "ROLLBACK_COMPLETE"
    with pytest.raises(ToolError, match="DELETE_DATA=yes"):
        retained_resources.free_names_for_new_stack(NAME, "test")
    assert len(retained_resources.existing(NAME)) == 3


def test_an_empty_secret_that_the_stack_did_not_make_is_not_cleared_away(data_stack):
    data_stack.status = "ROLLBACK_COMPLETE"
    vault, name = stacks.client("secretsmanager"), KeyStore(NAME).public_name
    vault.delete_secret(SecretId=name, ForceDeleteWithoutRecovery=True)
    vault.create_secret(Name=name)
    with pytest.raises(ToolError, match=name):
        retained_resources.free_names_for_new_stack(NAME, "test")
    assert len(retained_resources.existing(NAME)) == 3


def test_data_outlives_a_stack_deleted_by_hand_and_is_reported(data_stack):
    add_user()
    stacks.delete(NAME, "data")
    with pytest.raises(ToolError, match="When a stack fails"):
        retained_resources.free_names_for_new_stack(NAME, "test")
    assert stacks.client("dynamodb").scan(TableName=NAME)["Items"] == [ITEM]


def test_a_stack_that_is_changing_is_waited_for(data_stack, monkeypatch):
    data_stack.status = "UPDATE_ROLLBACK_IN_PROGRESS"
    monkeypatch.setattr(stacks, "POLLS", 2)
    monkeypatch.setattr(stacks, "POLL_SECONDS", 0)
    with pytest.raises(ToolError, match="UPDATE_ROLLBACK_IN_PROGRESS"):
        stacks.provision(NAME)

    finishing = SimpleNamespace(sleep=lambda _: setattr(data_stack, "status", "CREATE_COMPLETE"))
    monkeypatch.setattr(stacks, "time", finishing)
    stacks.provision(NAME)
    assert KeyStore(NAME).signing_keys().keys


def test_a_failure_shows_its_own_events_first_cause_first(monkeypatch):
    name = f"{NAME}-alarms"

    def stack(status):
        return {"Stacks": [{"StackName": name, "StackStatus": status, "CreationTime": 0}]}

    oldest_first = [
        ("Topic", "UPDATE_FAILED", "Last week's trouble"),
        (name, "UPDATE_IN_PROGRESS", "User Initiated"),
        ("Topic", "UPDATE_IN_PROGRESS", "Started"),
        ("Topic", "UPDATE_FAILED", "Not authorized to perform sns:SetTopicAttributes"),
        (name, "UPDATE_ROLLBACK_IN_PROGRESS", "Topic failed"),
        (name, "UPDATE_ROLLBACK_COMPLETE", ""),
    ]
    common = {"StackId": "id", "EventId": "id", "StackName": name, "Timestamp": 0}
    keys = "LogicalResourceId", "ResourceStatus", "ResourceStatusReason"
    events = [common | dict(zip(keys, event, strict=True)) for event in oldest_first[::-1]]

    cloudformation = boto3.client("cloudformation")
    monkeypatch.setattr(stacks, "client", lambda service: cloudformation)
    with Stubber(cloudformation) as stub:
        stub.add_response("describe_stacks", stack("UPDATE_ROLLBACK_COMPLETE"))
        stub.add_response("update_stack", {"StackId": "id"})
        stub.add_response("describe_stacks", stack("UPDATE_ROLLBACK_COMPLETE"))
        stub.add_response("describe_stack_events", {"StackEvents": events[:2], "NextToken": "2"})
        stub.add_response("describe_stack_events", {"StackEvents": events[2:]})
        with pytest.raises(ToolError) as failure:
            stacks.apply(NAME, "alarms", {"Namespace": NAME})
    assert str(failure.value).splitlines() == [
        f"Could not update the stack {name}:",
        "  Topic: UPDATE_FAILED: Not authorized to perform sns:SetTopicAttributes",
        f"  {name}: UPDATE_ROLLBACK_IN_PROGRESS: Topic failed",
    ]
