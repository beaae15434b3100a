"""A deployment that changes AUTH_CHECK closes no route."""

import click
import pytest

from tools import stacks
from tools.local.moto_extensions.cloudformation_types import properties

RESOURCE = """
    @app.route("/mcp", methods=["POST"])
    @auth.resource(scopes={"notes:read": "Read your notes"})
    def mcp(): ...
"""


def test_the_authorizer_outlives_its_last_use_and_its_log_keeps_its_retention(stage):
    stage.deploy("authorizer")
    record = stage.checkout.record("dev").read_text()
    stage.deploy("inline")
    assert (stage.serving, stage.has_an_authorizer()) == ([True, False], True)

    stage.checkout.record("dev").write_text(record)  # as in a CI job that does not commit it
    stage.deploy("inline")
    assert not stage.has_an_authorizer()
    logs = stacks.client("logs").describe_log_groups(logGroupNamePrefix="/aws/lambda/")
    retention = {one["logGroupName"]: one.get("retentionInDays") for one in logs["logGroups"]}
    assert retention[f"/aws/lambda/{stage.authorizer}"] == 30


def test_a_new_authorizer_can_answer_before_it_is_asked(stage):
    stage.deploy("inline")
    assert not stage.has_an_authorizer()
    stage.deploy("authorizer")
    assert stage.serving == [False, True]
    assert stage.calls[0] == "create_role"


@pytest.mark.parametrize(
    ("whole", "broken", "after"),
    [
        ("authorizer", "inline", "update_rest_api"),
        ("authorizer inline", "authorizer", "deploy_rest_api"),
    ],
)
def test_a_switch_that_breaks_off_can_be_finished_or_turned_round(stage, whole, broken, after):
    for check in whole.split():
        stage.deploy(check)
    with pytest.raises(KeyboardInterrupt):
        stage.deploy(broken, fails_at=after)
    stage.deploy("inline")
    assert (stage.serving, stage.has_an_authorizer()) == ([True, False], True)


def test_a_resource_must_wait_for_the_switch(stage):
    stage.deploy("inline")
    stage.checkout.append("app.py", RESOURCE)
    with pytest.raises(click.ClickException, match="Deploy the setting first"):
        stage.deploy("authorizer")
    assert stage.calls == []


@pytest.mark.parametrize("check", ["authorizer", "inline"])
def test_only_an_authorizer_that_is_there_has_an_alarm(namespace, check):
    stacks.apply(namespace, "alarms", {"Namespace": namespace, "Check": check})
    assert ("AuthorizerErrors" in properties(f"{namespace}-alarms")) == (check == "authorizer")
