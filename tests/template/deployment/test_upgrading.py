"""A stage that an earlier release made, while and after plain `chalice deploy` runs on it."""

import re
from types import SimpleNamespace

import boto3
import click
import pytest
from chalice.app import IAMAuthorizer
from chalice.awsclient import TypedAWSClient
from chalice.deploy import appgraph, planner

from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import aws_watchers, error
from tools import project, stacks
from tools.local.aws import REGION
from tools.local.gateway import ANY_METHOD

# Chalice updates the functions first, and the gateway last.


def with_a_gateway_that_lacks(system, *beginnings):
    paths = system.gateway.swagger["paths"]
    lacking = [path for path in paths if path.startswith(beginnings)]
    assert lacking
    for path in lacking:
        del paths[path]


@pytest.mark.parametrize("prefix", ["", "/api"])
def test_the_new_page_gets_its_files_through_the_old_gateway(start, client, prefix):
    client.system = start(prefix)
    files = re.findall(rf'"{prefix}(/auth/page/[^"]+\.\w+)"', client.get("/").body.decode())
    expected = {path: client.get(path) for path in [*files, "/static/auth.js", "/auth/providers"]}
    with_a_gateway_that_lacks(client.system, "/auth/page", "/static", "/auth/providers")
    assert files
    for path, answer in expected.items():
        assert (client.get(path), answer.status) == (answer, 200)
    assert error(client.get("/auth/page/1/none.js")) == (404, "not_found")
    assert error(client.get("/auth/page//account.js")) == (404, "not_found")


def test_a_new_public_route_works_and_keeps_its_guards(system, client):
    del system.gateway.swagger["paths"]["/auth/register"]["post"]  # its ANY stays
    with_a_gateway_that_lacks(system, "/auth/refresh")
    assert client.register().status == 201
    assert client.signed_in().refresh().status == 200
    foreign = client.post("/auth/refresh", headers={"Origin": "https://elsewhere.example"})
    assert error(foreign) == (403, "forbidden_origin")
    assert error(client.put("/auth/refresh")) == (405, "method_not_allowed")


def test_the_apps_own_catch_all_does_not_take_it(system, client):
    system.app.route("/{rest+}")(system.auth.public(lambda **_: "the app's"))
    system.redeploy()
    with_a_gateway_that_lacks(system, "/auth/providers")
    assert client.get("/auth/providers").json == {"providers": []}
    assert client.get("/elsewhere").body == b"the app's"


def test_no_route_runs_without_what_the_gateway_would_have_checked(system, signed_in):
    ran = []
    view = system.auth.public(lambda: ran.append(1))
    system.app.route("/auth/page/1/billing", authorizer=IAMAuthorizer())(view)
    with_a_gateway_that_lacks(system, "/auth/mfa", "/auth/page")
    assert ANY_METHOD in system.gateway.swagger["paths"]["/{proxy+}"]
    for path in ("/auth/mfa", "/auth/page/1/billing"):
        assert error(signed_in.get(path)) == (404, "not_found")
    assert ran == []


# What `make deploy` makes beside the functions


def plan(system):
    """The step of `chalice deploy` that comes before its first change."""
    config = project.chalice_config("dev", app=system.app)
    graph = appgraph.ApplicationGraphBuilder().build(config, "dev")
    [api] = [one for one in graph.resources if one.resource_type == "rest_api"]
    api.lambda_function.environment_variables = system.variables
    aws = TypedAWSClient(boto3.Session(region_name=REGION)._session)
    remote = planner.RemoteState(aws, config.deployed_resources("dev"))
    files = SimpleNamespace(get_file_contents=lambda *_, **__: b"")
    return planner.PlanStage(remote, files).execute([api.lambda_function, *api.authorizers])


@pytest.fixture
def stage(start, namespace):
    def stage(**settings):
        system = start(**settings)
        system.variables = {"AUTH_NAMESPACE": namespace, **settings}
        return system

    return stage


def exists(name):
    return bool(stacks.get("secretsmanager", "describe_secret", SecretId=name))


@pytest.mark.parametrize("at_once", [True, False], ids=["gone", "being deleted"])
@pytest.mark.parametrize("secret", ["signing-keys", "public-keys", "seed-key", "providers"])
def test_chalice_stops_for_a_secret_that_is_missing(stage, namespace, secret, at_once):
    system, name = stage(), f"{namespace}/{secret}"
    assert plan(system).instructions
    stacks.client("secretsmanager").delete_secret(SecretId=name, ForceDeleteWithoutRecovery=at_once)
    with pytest.raises(click.ClickException, match=f"(?s){name}.*make deploy STAGE=dev"):
        plan(system)


def test_chalice_stops_for_a_queue_that_is_missing(stage, namespace):
    system, sqs, name = stage(), stacks.client("sqs"), f"{namespace}-mail-urgent"
    sqs.delete_queue(QueueUrl=sqs.get_queue_url(QueueName=name)["QueueUrl"])
    with pytest.raises(click.ClickException, match=f"(?s){name}.*Nothing was changed"):
        plan(system)


def test_chalice_stops_when_it_may_not_look(stage):
    def deny(call):
        if call.operation == "DescribeSecret":
            refusal = {"Error": {"Code": "AccessDeniedException"}}
            raise stacks.ClientError(refusal, call.operation)

    system = stage()
    aws_watchers.append(deny)
    try:
        with pytest.raises(click.ClickException, match="secretsmanager:DescribeSecret"):
            plan(system)
    finally:
        aws_watchers.remove(deny)


def test_the_clients_secret_is_needed_and_made_only_with_openid(stage, namespace):
    clients = JsonSecret(namespace, "clients")
    stacks.provision(namespace)
    assert not exists(clients.name)

    system = stage(AUTH_OPENID="on", AUTH_API_URL="https://api.example.com")
    with pytest.raises(click.ClickException, match=clients.name):
        plan(system)
    stacks.provision(namespace, openid=True)
    assert plan(system).instructions
    clients.update(lambda entries: entries.update(wiki={"name": "Wiki"}))
    stacks.provision(namespace, openid=True)
    assert list(clients.read()) == ["wiki"]


def test_keys_rotate_makes_it_too_for_a_packaged_stage(ctl, announce, namespace):
    ctl("keys", "rotate").ok()
    assert not exists(f"{namespace}/clients")
    announce(AUTH_OPENID="on")
    ctl("keys", "rotate").ok()
    assert exists(f"{namespace}/clients")
