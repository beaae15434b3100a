"""The app's own triggers run as AWS documents them, and what AWS would refuse is named."""

import json
import os
import sys
from types import SimpleNamespace

import boto3
import pytest
from botocore.exceptions import ClientError
from chalice.awsclient import TypedAWSClient
from chalice.deploy import appgraph, deployer, models, planner
from chalice.package import PackageOptions, SAMTemplateGenerator

from tests.harness import Client
from tests.template.doc_examples import blocks, files_of
from tests.template.local.own_app import add_functions, checkout, follow  # noqa: F401
from tools import preflight, project
from tools.stacks import client

NAMESPACE = "chalice-auth-dev"
TEMPLATE = files_of("workers.md")["infra/app.yaml"]
TEMPLATE += """
  Files:
    Type: AWS::S3::Bucket
    Properties:
      BucketName: !Sub "${Namespace}-files"
      VersioningConfiguration: { Status: Enabled }
      AccelerateConfiguration: { AccelerationStatus: Enabled }
  News:
    Type: AWS::SNS::Topic
    Properties:
      TopicName: !Sub "${Namespace}-news"
  Jobs:
    Type: AWS::SQS::Queue
    Properties:
      QueueName: !Sub "${Namespace}-jobs"
      VisibilityTimeout: 60
      RedrivePolicy: { deadLetterTargetArn: !GetAtt Dead.Arn, maxReceiveCount: 2 }
  Dead:
    Type: AWS::SQS::Queue
    Properties: { QueueName: !Sub "${Namespace}-dead", VisibilityTimeout: 60 }
  Orders:
    Type: AWS::DynamoDB::Table
    Properties:
      TableName: !Sub "${Namespace}-orders"
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{ AttributeName: id, AttributeType: S }]
      KeySchema: [{ AttributeName: id, KeyType: HASH }]
      StreamSpecification: { StreamViewType: NEW_AND_OLD_IMAGES }
"""
ELSEWHERE = "eu-west-1:111122223333"
STREAM = f"arn:aws:dynamodb:{ELSEWHERE}:table/{NAMESPACE}-orders/stream/2026-01-05T09:30:00.000"
POLLING = ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
POLLING += ["dynamodb:Describe*", "dynamodb:Get*", "dynamodb:ListStreams"]


@pytest.fixture
def project_files(checkout):  # noqa: F811
    follow(checkout, "workers.md", "reminders")
    checkout.write("infra/app.yaml", TEMPLATE)
    resources = [f"arn:aws:sqs:{ELSEWHERE}:{{{{namespace}}}}-*", "arn:*:dynamodb:*:*:*/stream/*"]
    allowed = {"Effect": "Allow", "Action": POLLING, "Resource": resources}
    checkout.write(".chalice/policy-polling.json", json.dumps({"Statement": [allowed]}))
    own = {"iam_policy_file": "policy-polling.json"}
    add_functions(
        checkout,
        worker=own,
        order_changed=own,
        in_batches=own | {"report_batch_item_failures": True},
    )
    only = {"worker": {"OWN": "yes"}, "api_handler": {"API_ONLY": "yes"}}
    functions = {name: {"environment_variables": variables} for name, variables in only.items()}
    stage = {"environment_variables": {"ORDERS_STREAM": STREAM}, "lambda_functions": functions}
    checkout.configure(stages={"dev": stage})
    return checkout


@pytest.fixture
def namespace(project_files, namespace):
    return namespace


def example(word, system, **names):
    [code] = [block for block in blocks("workers.md", "python") if f"def {word}" in block]
    exec(code, names := {"app": system.app, "os": os, **names})
    system.redeploy()
    return names


def worker(system, kind, handler=lambda event: None, **options):
    getattr(system.app, kind)(name="worker", **options)(handler)
    system.redeploy()


def send(queue, *bodies, **more):
    url = client("sqs").get_queue_url(QueueName=f"{NAMESPACE}-{queue}")["QueueUrl"]
    for body in bodies:
        client("sqs").send_message(QueueUrl=url, MessageBody=body, **more)


def records(runs):
    return [record for run in runs for record in run.event["Records"]]


def bodies(runs):
    return [[record["body"] for record in run.event["Records"]] for run in runs]


def test_the_how_to_works(clock, system, signed_in, outage):
    exec(files_of("workers.md")["tests/test_reminders.py"], doc_tests := {})
    doc_tests["test_a_reminder_is_mailed"](system, signed_in)
    doc_tests["test_a_job_that_fails_comes_back"](clock, system, signed_in, outage)
    assert system.deployment_problems() == []


def test_a_batch_fails_in_part_then_goes_to_the_dead_letter_queue(clock, system):
    example("in_batches", system, QUEUE=f"{NAMESPACE}-jobs", handle=int)
    worker(system, "on_sqs_message", queue_arn=f"arn:aws:sqs:{ELSEWHERE}:{NAMESPACE}-dead")
    attributes = {"raw": {"DataType": "Binary", "BinaryValue": b"\xff"}}
    send("jobs", "bad", *"0123456789", MessageAttributes=attributes)
    first = system.run_triggers()
    assert bodies(first) == [["bad", *"012345678"], ["9"]]
    record = records(first)[0]
    assert record["messageAttributes"]["raw"]["binaryValue"] == "/w=="
    assert record["eventSourceARN"].endswith(f":{NAMESPACE}-jobs")

    clock.advance(61)
    [again] = records(system.run_triggers())
    assert (again["body"], again["attributes"]["ApproximateReceiveCount"]) == ("bad", "2")
    clock.advance(61)
    assert [(run.function, *bodies([run])) for run in system.run_triggers()] == [
        ("worker", ["bad"])
    ]


@pytest.mark.parametrize(("name", "comes_back"), [("worker", False), ("in_batches", True)])
def test_an_answer_that_lambda_would_not_follow_is_a_failure(clock, system, name, comes_back):
    answer = {"batchItemFailures": [{"itemIdentifier": "no such message"}]}
    system.app.on_sqs_message(f"{NAMESPACE}-jobs", name=name)(lambda event: answer)
    system.redeploy()
    send("jobs", "a")
    with pytest.raises(Exception, match="batchItemFailures"):
        system.run_triggers()
    clock.advance(61)
    assert bool(system.run_triggers(check=False)) == comes_back


def test_a_bucket_calls_for_the_events_and_keys_that_were_asked_for(system):
    events = ["s3:ObjectCreated:*", "s3:ObjectRemoved:DeleteMarkerCreated"]
    bucket, s3 = f"{NAMESPACE}-files", client("s3")
    trigger = {"bucket": bucket, "events": events, "prefix": "in/", "suffix": ".pdf"}
    worker(system, "on_s3_event", lambda event: event.key, **trigger)
    for key in ("in/a ü+.pdf", "out/a.pdf", "in/a.txt"):
        s3.put_object(Bucket=bucket, Key=key, Body=b"abc")
    s3.copy_object(Bucket=bucket, Key="in/b.pdf", CopySource=f"{bucket}/out/a.pdf")
    s3.put_object_tagging(
        Bucket=bucket, Key="in/b.pdf", Tagging={"TagSet": [{"Key": "a", "Value": "b"}]}
    )
    s3.delete_object(Bucket=bucket, Key="in/b.pdf")
    runs = system.run_triggers()
    assert [(run.result, records([run])[0]["eventName"]) for run in runs] == [
        ("in/a ü+.pdf", "ObjectCreated:Put"),
        ("in/b.pdf", "ObjectCreated:Copy"),
        ("in/b.pdf", "ObjectRemoved:DeleteMarkerCreated"),
    ]
    put, _, removed = (record["s3"]["object"] for record in records(runs))
    assert (put["key"], put["size"], "size" in removed) == ("in/a+%C3%BC%2B.pdf", 3, False)
    assert put["sequencer"] < removed["sequencer"]


def test_a_topics_worker_has_its_own_policy_and_variables_and_three_tries(clock, system):
    seen, environ = [], os.environ

    def handler(event):
        own = environ.get("OWN"), environ.get("API_ONLY")
        seen.append((event.subject, event.message, event.message_attributes, *own))
        client("dynamodb").scan(TableName=f"{NAMESPACE}-orders")

    worker(system, "on_sns_message", handler, topic=f"{NAMESPACE}-news")
    client("sns").publish(
        TopicArn=f"arn:aws:sns:us-east-1:123456789012:{NAMESPACE}-news",
        Message=json.dumps({"default": "for others", "lambda": "for us"}),
        MessageStructure="json",
        MessageAttributes={"n": {"DataType": "Number", "StringValue": "1"}},
    )
    with pytest.raises(ClientError, match="does not allow dynamodb:Scan"):
        system.run_triggers()
    assert seen == [(None, "for us", {"n": {"Type": "String", "Value": "1"}}, "yes", None)]
    assert (environ.get("OWN"), environ.get("API_ONLY")) == (None, "yes")
    tries = [
        clock.advance(s) or len(system.run_triggers(check=False)) for s in (59, 1, 119, 1, 999)
    ]
    assert tries == [0, 1, 0, 1, 0]


def test_a_stream_has_each_real_change_once_and_waits_behind_a_failure(clock, system):
    table, key = {"TableName": f"{NAMESPACE}-orders"}, {"id": {"S": "a"}}
    dynamodb = client("dynamodb")
    dynamodb.put_item(**table, Item={"id": {"S": "before the trigger"}})
    example("order_changed", system)
    change = {"UpdateExpression": "SET b = :b", "ExpressionAttributeValues": {":b": {"B": b"\xff"}}}
    for _ in range(2):
        dynamodb.update_item(**table, Key=key, **change)
    refused = {"Key": {"id": {"S": "x"}}, "ConditionExpression": "attribute_exists(id)"}
    with pytest.raises(ClientError, match="TransactionCanceled"):
        dynamodb.transact_write_items(
            TransactItems=[{"Delete": table | {"Key": key}}, {"ConditionCheck": table | refused}]
        )
    handlers, works = system.app.handler_map, system.app.handler_map["order_changed"]
    handlers["order_changed"] = lambda *_: 1 / 0
    assert len(system.run_triggers(check=False)) == 1
    handlers["order_changed"] = works
    dynamodb.delete_item(**table, Key=key)
    assert system.run_triggers() == []

    clock.advance(60)
    inserted, removed = records(system.run_triggers())
    assert (inserted["eventName"], removed["eventName"]) == ("INSERT", "REMOVE")
    image = key | {"b": {"B": "/w=="}}
    assert inserted["dynamodb"]["NewImage"] == removed["dynamodb"]["OldImage"] == image
    assert system.run_triggers() == []


def test_a_blueprints_worker_runs_without_the_app_and_a_loop_ends(system, monkeypatch):
    reminders = sys.modules["chalicelib.reminders"]
    system.app.register_middleware(lambda event, run: pytest.fail("Lambda would not run it."))
    monkeypatch.setattr(reminders.send_reminder, "func", lambda event: reminders.blueprint.log)
    send("reminders", "a")
    with pytest.raises(RuntimeError, match="registered to an app"):
        system.run_triggers()
    assert reminders.blueprint.log is system.app.log

    monkeypatch.setattr("tools.local.triggers.MAX_ROUNDS", 3)
    monkeypatch.setattr(reminders.send_reminder, "func", lambda event: send("reminders", "a"))
    monkeypatch.setitem(system._policies, "send_reminder", None)
    send("reminders", "a")
    with pytest.raises(Exception, match="send_reminder still"):
        system.run_triggers()


REFUSED = f"""
def nothing(event): ...
app.on_sqs_message("{NAMESPACE}-reminders-failed", name="worker")(nothing)
app.on_sqs_message("{NAMESPACE}-jobs", batch_size=11, name="in_batches")(nothing)
app.on_sqs_message("a.fifo", maximum_batching_window_in_seconds=1, name="fifo")(nothing)
app.on_dynamodb_record("{NAMESPACE}-orders", name="order_changed")(nothing)
app.on_s3_event("b", prefix="in/", name="one")(nothing)
app.on_s3_event("b", ["s3:ObjectCreated:Put"], suffix=".pdf", name="two")(nothing)
app.on_s3_event("b", ["s3:ObjectRemoved:*", "ObjectCreated"], name="three")(nothing)
app.on_sns_message("a.fifo", name="four")(nothing)
"""


def test_what_aws_would_refuse_is_named_before_deploying_and_does_not_run(project_files, start):
    policy = files_of("workers.md")[".chalice/policy-reminders.json"]
    project_files.write(".chalice/policy-reminders.json", policy.replace("DeleteMessage", "Purge"))
    project_files.append("app.py", REFUSED)
    with pytest.raises(project.ToolError) as refusal:
        preflight.check("dev", "us-east-1", package=False)
    for words in (
        f"send_reminder must allow sqs:DeleteMessage on {NAMESPACE}-reminders",
        "worker may run for 60 s",
        "in_batches has a batch_size above 10",
        "fifo reads a FIFO queue",
        "order_changed needs a stream's ARN",
        "one and two overlap",
        "three asks for ObjectCreated,",
        "four cannot subscribe",
    ):
        assert words in str(refusal.value)
    assert "and three overlap" not in str(refusal.value)

    system = start()
    send("reminders", "a")
    assert system.run_triggers(check=False) == []
    with pytest.raises(Exception, match="sqs:DeleteMessage"):
        system.run_triggers()
    project_files.write("infra/app.yaml", "half: [edited")  # which `make dev` goes on without
    assert not any("may run for" in problem for problem in system.deployment_problems())


@pytest.mark.parametrize("exists", [False, True])
def test_a_deployment_asks_lambda_to_follow_partial_answers(project_files, system, exists):
    example("in_batches", system, QUEUE=f"{NAMESPACE}-jobs")
    config = project.chalice_config("dev", app=system.app)
    graph = appgraph.ApplicationGraphBuilder().build(config, "dev")
    resources = appgraph.DependencyBuilder().build_dependencies(graph)
    sources = [resource for resource in resources if isinstance(resource, models.SQSEventSource)]
    deployer.BuildStage([]).execute(config, sources)

    aws, sent = TypedAWSClient(boto3.Session()._session), []

    def answer(params, **_):
        sent.append(json.loads(params["body"]).get("FunctionResponseTypes"))
        return SimpleNamespace(status_code=200), {"UUID": "u"}

    aws._client("lambda").meta.events.register("before-call.lambda", answer)
    known = dict.fromkeys(["event_uuid", "queue_arn", "lambda_arn"], "u" * 36)
    state = SimpleNamespace(
        resource_exists=lambda _: exists, resource_deployed_values=lambda _: known
    )
    for call in planner.PlanStage(state, None).execute(sources).instructions:
        if isinstance(call, models.APICall):
            params = {
                k: "v" if isinstance(v, planner.Variable) else v for k, v in call.params.items()
            }
            getattr(aws, call.method_name)(**params)
    assert sent == [None] * 3 + [["ReportBatchItemFailures"]]  # the mailer's two, the how-to's

    template = {"Resources": {"InBatches": {"Properties": {}}}}
    SAMTemplateGenerator(config, PackageOptions(aws))._generate_sqseventsource(sources[3], template)
    [event] = template["Resources"]["InBatches"]["Properties"]["Events"].values()
    assert event["Properties"]["FunctionResponseTypes"] == ["ReportBatchItemFailures"]


UNDER_MAKE_DEV = f"""
app.on_kinesis_record("clicks", name="clicks")(lambda event: None)
app.on_cw_event({{"source": ["aws.ec2"]}}, name="machines")(lambda event: None)
app.on_sns_message("misspelt", name="news")(lambda event: None)
app.on_s3_event("{NAMESPACE}-files", name="arrived")(lambda event: print("Got", event.key))
"""


def test_make_dev_runs_them_and_says_what_it_leaves_out(dev):
    follow(dev.checkout, "workers.md", "reminders")
    dev.checkout.write("infra/app.yaml", TEMPLATE)
    dev.checkout.append("app.py", UNDER_MAKE_DEV)
    dev.start().says("Ready on")
    for words in ("clicks does not run", "machines does not run", "no topic misspelt"):
        dev.says(words)
    dev.says("Files is made without AccelerateConfiguration.")
    ada = Client(dev)
    ada.register()
    [mail] = dev.get("/_dev/mail")
    ada.post("/auth/email/verify", {"token": mail["text"].partition("#token=")[2].split()[0]})
    ada.signed_in().post("/reminders", json={"invoice": 7})
    dev.says("Mail to ada@example.com: Invoice 7 is due")

    endpoint = json.loads((dev.folder / f".dev/{dev.port}.json").read_text())["endpoint"]
    s3 = boto3.Session().client("s3", endpoint_url=endpoint)
    s3.put_object(Bucket=f"{NAMESPACE}-files", Key="first")
    dev.says("Got first")
    template = (dev.folder / "infra/app.yaml").read_text()
    dev.edit("infra/app.yaml", template + "  Later:\n    Type: AWS::Scheduler::ScheduleGroup\n")
    dev.says("Later (AWS::Scheduler::ScheduleGroup) does nothing")
    s3.put_object(Bucket=f"{NAMESPACE}-files", Key="second")
    dev.says("Got second")
    assert dev.log.read_text().count("Got first") == 1  # though the bucket was made anew
