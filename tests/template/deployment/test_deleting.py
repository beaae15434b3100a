"""Chalice's deployer removes things, breaks off, and is run again."""

import json

import pytest
from chalice.deploy.deployer import ChaliceDeploymentError

from tests.template.deployment.deployed import apis_called
from tools import stacks
from tools.local.aws import ACCOUNT, REGION

DOMAIN = {"domain_name": "api.example.com", "certificate_arn": "arn:aws:acm:eu-west-1:1:c/1"}


def left():
    return [
        *stacks.client("lambda").list_functions()["Functions"],
        *stacks.client("iam").list_roles()["Roles"],
        *stacks.client("apigateway").get_domain_names()["items"],
    ]


def test_a_deletion_that_breaks_off_can_be_finished(stage):
    stage.deploy("authorizer", api_gateway_custom_domain=DOMAIN)
    for call in ("delete_domain_name", "delete_function", "delete_role"):
        with pytest.raises(KeyboardInterrupt):
            stage.delete(fails_at=call)
    stage.delete()
    assert left() == []


def test_so_can_the_removal_of_an_authorizer(stage):
    stage.deploy("authorizer")
    stage.deploy("inline")
    with pytest.raises(KeyboardInterrupt):
        stage.deploy("inline", fails_at="delete_function")
    stage.deploy("inline")
    assert stacks.get("iam", "get_role", RoleName=stage.authorizer) is None


@pytest.mark.parametrize(("here", "there"), [(REGION, "ap-south-1"), (ACCOUNT, "210987654321")])
def test_what_was_deployed_elsewhere_is_not_taken_for_gone(stage, namespace, here, there):
    """Or the record would be emptied, and the roles, which have no region, would be deleted."""
    stage.deploy("authorizer")
    [api] = apis_called(namespace)
    record, before = stage.checkout.record("dev"), len(left())
    record.write_text(record.read_text().replace(here, there).replace(api["id"], "elsewhere0"))
    with pytest.raises(ChaliceDeploymentError, match="elsewhere0"):
        stage.delete()
    assert len(left()) == before
    assert json.loads(record.read_text())["resources"]
