"""The data is moto's. The rest of a deployment is canned answers, in the shapes of AWS's models."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from botocore.validate import validate_parameters

from chalicelib.auth.base.models.signing_keys import SigningKey
from chalicelib.auth.base.settings import DAY
from chalicelib.auth.store.secrets_manager import KeyStore
from tools import project, sample, stacks
from tools.local.aws import ACCOUNT, REGION
from tools.local.system import STAGE

SETTINGS = {"AUTH_MAIL_FROM": "Shop <a@mail.example.com>", "AUTH_PUBLIC_URL": "https://example.com"}
SETTINGS["AUTH_UNVERIFIED_MAIL_PER_HOUR"] = "1000"
CANNED = ["apigateway", "cloudwatch", "dynamodb", "events", "lambda", "sesv2", "sns", "sts"]


def account(**changed):
    suppressing = {"SuppressionAttributes": {"SuppressedReasons": ["BOUNCE", "COMPLAINT"]}}
    return {"SendingEnabled": True, "ProductionAccessEnabled": True} | suppressing | changed


@pytest.fixture
def configure(tmp_path, monkeypatch, namespace):
    """Gives the stage other settings, in a copy of the project's configuration."""
    config = json.loads((project.ROOT / ".chalice/config.json").read_text())
    monkeypatch.setattr(project, "ROOT", sample.copy_to(tmp_path))

    def configure(**more):
        config["environment_variables"] = {}
        config["stages"][STAGE]["environment_variables"] = SETTINGS | more
        (tmp_path / ".chalice/config.json").write_text(json.dumps(config))

    configure()
    return configure


@pytest.fixture
def answers(namespace, configure):
    """A sound deployment's, by operation. A string is an error's code."""
    stacks.apply(namespace, "alarms", {"Namespace": namespace})

    def function(params):
        name = params["FunctionName"].removeprefix(namespace).lstrip("-") or "api_handler"
        config = project.chalice_config(STAGE, name)
        return {
            "Environment": {"Variables": SETTINGS | {"AUTH_NAMESPACE": namespace}},
            "MemorySize": config.lambda_memory_size,
            "Timeout": config.lambda_timeout,
        }

    def identity(params):
        verified = params["EmailIdentity"] == "example.com"
        return {"VerifiedForSendingStatus": True} if verified else "NotFoundException"

    queue = f"arn:aws:sqs:{REGION}:{ACCOUNT}:{namespace}-mail"
    answers = {
        "DescribeTimeToLive": ttl("ENABLED"),
        "DescribeContinuousBackups": recovery("ENABLED"),
        "DescribeTable": {"Table": {"TableStatus": "ACTIVE", "DeletionProtectionEnabled": True}},
        "GetFunctionConfiguration": function,
        "GetAccountSettings": concurrency(1000, 900),
        "DescribeRule": {"State": "ENABLED"},
        "ListEventSourceMappings": {
            "EventSourceMappings": [
                {"EventSourceArn": arn, "State": "Enabled"} for arn in (queue, f"{queue}-urgent")
            ]
        },
        "GetRestApis": {"items": [{"id": "a1", "name": namespace}, {"id": "b2", "name": "other"}]},
        "GetStage": {},
        "GetAuthorizers": authorizer(type="REQUEST", authorizerResultTtlInSeconds=0),
        "GetGatewayResponses": {"items": [{"responseType": "ACCESS_DENIED", "statusCode": "401"}]},
        "GetEmailIdentity": identity,
        "GetAccount": account(),
        "ListSubscriptionsByTopic": {"Subscriptions": [{"SubscriptionArn": "arn:aws:sns:x"}]},
        "DescribeAlarms": {"MetricAlarms": [{"AlarmName": "not ours"}]},
    }

    def note(params, context, **_):
        context["asked"] = params

    def answer(model, context, **_):
        if model.name not in answers:
            return None
        canned = answers[model.name]
        canned = canned(context["asked"]) if callable(canned) else canned
        if isinstance(canned, str):
            return SimpleNamespace(status_code=400), {"Error": {"Code": canned}}
        validate_parameters(canned, model.output_shape)
        return SimpleNamespace(status_code=200), canned

    for service in CANNED:
        stacks.client(service).meta.events.register("before-parameter-build", note)
        stacks.client(service).meta.events.register("before-call", answer)
    yield answers
    for service in CANNED:
        stacks.client(service).meta.events.unregister("before-parameter-build", note)
        stacks.client(service).meta.events.unregister("before-call", answer)


def concurrency(quota, unreserved):
    limits = {"ConcurrentExecutions": quota, "UnreservedConcurrentExecutions": unreserved}
    return {"AccountLimit": limits}


def ttl(status):
    return {"TimeToLiveDescription": {"AttributeName": "expires_at", "TimeToLiveStatus": status}}


def recovery(status):
    description = {
        "ContinuousBackupsStatus": "ENABLED",
        "PointInTimeRecoveryDescription": {"PointInTimeRecoveryStatus": status},
    }
    return {"ContinuousBackupsDescription": description}


def authorizer(**fields):
    return {"items": [{"name": "authorizer", **fields}]}


def findings(outcome):
    assert outcome.status == any(
        finding["level"] == "error" for finding in outcome.json["findings"]
    )
    assert all(finding["fix"] for finding in outcome.json["findings"])
    return "\n".join(
        f"{finding['level']}: {finding['problem']}" for finding in outcome.json["findings"]
    )


def test_each_fault_of_a_deployment_is_named(run, answers, namespace):
    assert findings(run("doctor", "--stage", STAGE)) == ""
    topic = f"arn:aws:sns:{REGION}:{ACCOUNT}:{namespace}-alarms"
    faults = [
        ("DescribeTimeToLive", ttl("DISABLING"), "error: TTL is not on"),
        ("DescribeContinuousBackups", recovery("DISABLED"), "error: Point-in-time recovery"),
        ("DescribeTable", {"Table": {"TableStatus": "ACTIVE"}}, "warning: Deletion protection"),
        ("GetFunctionConfiguration", "ResourceNotFoundException", "error: There is no function"),
        ("DescribeRule", {"State": "DISABLED"}, "error: Key rotation's schedule is off"),
        ("DescribeRule", "AccessDeniedException", "error: DescribeRule failed with AccessDenied"),
        ("GetAccountSettings", concurrency(10, 10), "warning: Lambda runs at most 10 "),
        ("GetAccountSettings", concurrency(1000, 50), "warning: Lambda runs at most 50 "),
        ("GetAccountSettings", "AccessDeniedException", "warning: Lambda's concurrency quota"),
        ("ListEventSourceMappings", {}, "error: The mailer is not attached"),
        (
            "ListEventSourceMappings",
            {"EventSourceMappings": answers["ListEventSourceMappings"]["EventSourceMappings"][:1]},
            f"error: The mailer is not attached to its queue {namespace}-mail-urgent",
        ),
        ("GetAccount", account(SendQuota={"MaxSendRate": 5.0}), "warning: SES sends at most 5 "),
        ("GetRestApis", {}, "error: There is no REST API"),
        ("GetStage", "NotFoundException", "error: The API a1 is not deployed"),
        ("GetAuthorizers", authorizer(type="TOKEN"), "error: The API has no REQUEST"),
        ("GetAuthorizers", authorizer(type="REQUEST"), "error: The authorizer's verdict is cached"),
        ("GetGatewayResponses", {}, "error: A refused token"),
        (
            "GetEmailIdentity",
            {"VerifiedForSendingStatus": False},
            "error: SES has verified neither",
        ),
        ("GetAccount", account(ProductionAccessEnabled=False), "warning: SES is in its sandbox"),
        ("GetAccount", account(SendingEnabled=False), "error: SES has paused"),
        ("GetAccount", account(SuppressionAttributes={}), "warning: SES goes on mailing"),
        (
            "ListSubscriptionsByTopic",
            {"Subscriptions": [{"SubscriptionArn": "PendingConfirmation"}]},
            "warning: The alarms' topic has no confirmed",
        ),
        (
            "DescribeAlarms",
            {"MetricAlarms": [{"AlarmName": "5xx", "AlarmActions": [topic]}]},
            "warning: The alarm 5xx is on",
        ),
    ]
    sound = dict(answers)
    for operation, answer, expected in faults:
        answers.update(sound | {operation: answer})
        assert findings(run("doctor", "--stage", STAGE)).startswith(expected)


def test_drift_is_named_without_its_values(run, answers, configure, namespace):
    configure(AUTH_FRONT_DOOR="on", PAYMENT_KEY="hunter2")
    outcome = run("doctor", "--stage", STAGE)
    assert findings(outcome).count("in AUTH_FRONT_DOOR, PAYMENT_KEY.") == 4
    assert f"no stack {namespace}-front-door" in findings(outcome)
    assert "hunter2" not in outcome.out + outcome.err


def test_what_keeps_browsers_or_apps_out_is_named(run, answers, configure, namespace):
    configure(AUTH_TRANSPORT="dpop", AUTH_OPENID="on")
    report = findings(run("doctor", "--stage", STAGE))
    assert "warning: Under AUTH_TRANSPORT=dpop" in report
    assert f"error: The secret {namespace}/clients" in report
    configure(AUTH_TRANSPORT="dpop", AUTH_ALLOWED_ORIGINS=SETTINGS["AUTH_PUBLIC_URL"])
    assert "error: Under AUTH_TRANSPORT=dpop" in findings(run("doctor", "--stage", STAGE))


def test_bad_settings_or_credentials_are_the_only_finding(run, answers, configure):
    answers["GetCallerIdentity"] = "ExpiredToken"
    [finding] = run("doctor", "--stage", STAGE).json["findings"]
    assert "sign in to AWS again" in finding["problem"]
    configure(AUTH_TRANSPORTT="cookie")
    [finding] = run("doctor", "--stage", STAGE).json["findings"]
    assert "Did you mean AUTH_TRANSPORT?" in finding["problem"]


def test_local_checks_only_what_is_there(ctl, announce):
    outcome = ctl("doctor")
    assert (findings(outcome), "api" in outcome.json["passed"]) == ("", False)
    announce(AUTH_NAMESPACE="absent")
    missing = findings(ctl("doctor"))
    assert all(f"no {kind} absent" in missing for kind in ("stack", "table", "secret", "queue"))


def test_keys_and_dead_letters(clock, ctl, namespace):
    store, sqs = KeyStore(namespace), stacks.client("sqs")
    store.publish(replace(store.signing_keys(), keys=(SigningKey.generate(0, 0),)))
    url = sqs.get_queue_url(QueueName=f"{namespace}-mail-failed")["QueueUrl"]
    clock.advance(31 * DAY)
    sqs.send_message(QueueUrl=url, MessageBody="{}")
    clock.advance(1)
    report = findings(ctl("doctor"))
    for expected in ("not one of ours", "not published", "31 days old", "Mails given up"):
        assert expected in report

    ctl("keys", "replace", "--yes").ok()
    assert "error" not in findings(ctl("doctor"))
    stacks.client("secretsmanager").delete_secret(SecretId=store.public_name)
    assert "scheduled for deletion" in findings(ctl("doctor"))


def test_an_inline_stage_needs_no_authorizer(run, answers, configure, monkeypatch):
    monkeypatch.setitem(SETTINGS, "AUTH_CHECK", "inline")
    configure()
    function = answers["GetFunctionConfiguration"]
    answers["GetFunctionConfiguration"] = lambda params: (
        "ResourceNotFoundException" if "authorizer" in params["FunctionName"] else function(params)
    )
    assert "still has its authorizer" in findings(run("doctor", "--stage", STAGE))
    answers["GetAuthorizers"] = {}
    assert findings(run("doctor", "--stage", STAGE)) == ""
    answers["GetStage"] = {"cacheClusterEnabled": True}
    assert "error: The gateway has a cache" in findings(run("doctor", "--stage", STAGE))


def test_a_stage_that_sends_email_without_a_limit_is_warned(run, answers, configure, monkeypatch):
    monkeypatch.delitem(SETTINGS, "AUTH_UNVERIFIED_MAIL_PER_HOUR"), configure()
    assert findings(run("doctor", "--stage", STAGE)).startswith("warning: AUTH_UNVERIFIED_MAIL")
