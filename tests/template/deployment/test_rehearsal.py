"""The real commands, run against moto with the tutorial's app in a new project, and their work.

It is one file because its tests share one zip, for which Chalice downloads Lambda's wheels.
"""

import ast
import hashlib
import importlib.util
import io
import json
import os
import platform
import re
import subprocess
import sys
import time
from base64 import b32decode
from dataclasses import replace
from types import SimpleNamespace
from zipfile import ZipFile

import pytest
from cfnlint.api import lint
from openapi_spec_validator import validate

from chalicelib.auth.core.tokens.key_rotation import ROTATE_AFTER_SECONDS
from chalicelib.auth.store.secrets_manager import JsonSecret, KeyStore
from tests.harness import NEW_PASSWORD, Client, error, mailed_token
from tests.template.deployment.checkout import need
from tests.template.deployment.deployed import (
    ISOLATED_PYTHON,
    LOADER,
    Deployed,
    Function,
    apis_called,
)
from tests.template.deployment.in_parallel import TestOnAwsParts, on_aws_parts  # noqa: F401
from tests.template.features.providers.fake_provider import FakeProvider
from tests.template.local.test_your_app import follow_the_tutorial
from tests.template.package.projects import Project
from tools import stacks
from tools.deployment import retained_resources
from tools.deployment.deploy_target import FUNCTIONS
from tools.local import iam
from tools.local.aws import ACCOUNT, REGION
from tools.local.moto_extensions import cloudformation_types
from tools.local.server import Server
from tools.local.system import SENDER, scheduled_event
from tools.stacks import client

# The longest that `make init` takes, with stages of four letters.
NAME = "rehearsal-" + "x" * 30
MACHINE = "aarch64" if platform.machine() in ("aarch64", "arm64") else "x86_64"
MAIL = {"AUTH_MAIL_FROM": f"Shop <{SENDER}>", "AUTH_PUBLIC_URL": "https://api.example.com/api"}
ORIGIN = "https://app.example.com"
CERTIFICATE = f"arn:aws:acm:us-east-1:{ACCOUNT}:certificate/11111111-2222-3333-4444-555555555555"
ON_LAMBDA = LOADER | {
    "LAMBDA_TASK_ROOT": "/var/task",
    "AUTH_NAMESPACE": "any-name",
    **{name: value for name, value in os.environ.items() if name.startswith("AWS_")},
}
STAGES = {
    "dev": {"log_retention_in_days": 14, "environment_variables": MAIL},
    "prod": {
        "log_retention_in_days": 90,
        "environment_variables": {"AUTH_FRONT_DOOR": "on", "AUTH_ALLOWED_ORIGINS": ORIGIN},
        "infra": {
            "alarm_email": "ops@example.com",
            "front_door_domain": "shop.example.com",
            "front_door_certificate_arn": CERTIFICATE,
        },
    },
}
NIGHTLY = """
    @app.schedule("cron(0 3 * * ? *)")
    def sweep(event):
        return notes.notes_of("nobody")
"""


@pytest.fixture(scope="module")
def checkout(moto, tmp_path_factory):
    need(sys.platform == "linux", "Linux, to run the zip that is built for Lambda")
    moto.reset()
    client("ses").verify_email_identity(EmailAddress=SENDER)
    copy = Project(tmp_path_factory.mktemp("checkout") / "with a space", **STAGES)
    copy.configure(lambda_architecture="arm64" if MACHINE == "aarch64" else "x86_64")
    follow_the_tutorial(copy)
    copy.append("app.py", NIGHTLY)
    own = {"sweep": {"iam_policy_file": "policy-app.json"}}
    copy.configure(lambda_functions=copy.config["lambda_functions"] | own)
    copy.tool("init", NAME)
    yield copy
    moto.reset()  # it holds a zip for each function


@pytest.fixture(scope="module")
def running(checkout, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("lambda")
    return lambda stage: Deployed(checkout.namespace(stage), scratch)


@pytest.fixture(scope="module")
def first(checkout):
    return checkout.tool("deploy", "--stage", "dev")


@pytest.fixture(scope="class")
def parts(checkout, first, tmp_path_factory):
    with on_aws_parts(checkout.namespace("dev"), tmp_path_factory.mktemp("parts")) as stage:
        yield stage
        stage.mail()  # its jobs name users that only its own table has


@pytest.fixture(scope="module")
def history(checkout, running, first):
    """`make deploy` twice, then plain `chalice deploy`, with a user who signed in at the start."""
    with running("dev") as stage:
        user = new_user(stage, "early@example.com")
        # Without Chalice's record, as after a first deployment that failed half-way.
        checkout.record("dev").unlink()
        server = Server(stage.gateway.handle).start()
        try:
            url = server.url + stage.gateway.prefix
            second = checkout.tool("deploy", "--stage", "dev", "--smoke-url", url)
        finally:
            server.stop()
    plain = checkout.chalice("deploy")
    return SimpleNamespace(first=first, second=second, plain=plain, user=user, stage=stage)


@pytest.fixture
def dev(history, running):
    with running("dev") as stage:
        yield stage


@pytest.fixture(scope="module")
def prod_output(checkout):
    return checkout.tool("deploy", "--stage", "prod")


@pytest.fixture
def prod(prod_output, running):
    with running("prod") as stage:
        yield stage


def new_user(stage, email):
    browser = Client(stage)
    assert browser.register(email).status == 201
    return browser.signed_in(email)


def log_retention(prefix):
    groups = client("logs").describe_log_groups(logGroupNamePrefix=f"/aws/lambda/{prefix}")
    return {group["logGroupName"]: group.get("retentionInDays") for group in groups["logGroups"]}


# Deploying


def test_later_deployments_update_the_first_and_log_nobody_out(history, dev):
    assert "Creating Rest API" in history.first
    for output in (history.second, history.plain):
        assert "Updating rest API" in output
        assert not re.search("Creating (Rest|lambda|IAM)|Deleting|Subscribing", output)
    assert dev.api["id"] == history.stage.api["id"]
    assert any(mail["to"] == "early@example.com" for mail in dev.mail())
    history.user.system = dev
    assert history.user.admitted()
    assert history.user.refresh().status == 200


def test_plain_chalice_changes_nothing_until_make_deploy_has_made_what_is_new(checkout, history):
    namespace, stages = checkout.namespace("dev"), checkout.config["stages"]
    before = client("lambda").get_function_configuration(FunctionName=f"{namespace}-mailer")
    with_openid = stages["dev"] | {"environment_variables": MAIL | {"AUTH_OPENID": "on"}}
    checkout.configure(stages=stages | {"dev": with_openid})
    try:
        output = checkout.chalice("deploy", fails=True)
    finally:
        checkout.configure(stages=stages)
    assert f"{namespace}/clients has not been made" in output
    assert "make deploy STAGE=dev" in output
    assert not re.search("Updating|Traceback", output)
    after = client("lambda").get_function_configuration(FunctionName=f"{namespace}-mailer")
    assert after["Environment"] == before["Environment"]


def test_smoke_runs_only_against_a_url_that_is_real(history):
    assert "smoke test was not run" in history.first
    assert "Smoke test of http://localhost" in history.second
    log = history.stage.functions["api_handler"].log
    assert log.count('"event": "login"') >= 2  # the early user's, and the smoke test's


def test_functions_are_configured_as_chosen(checkout, dev):
    for name, function in dev.functions.items():
        chosen = checkout.config["lambda_functions"][name]
        assert function.config["MemorySize"] == chosen["lambda_memory_size"]
        assert function.config["Timeout"] == chosen["lambda_timeout"]
        assert function.config["TracingConfig"]["Mode"] == "Active"
        assert function.config["Environment"]["Variables"]["AUTH_NAMESPACE"] == f"{NAME}-dev"
    assert dev.stage["tracingEnabled"] is True
    assert len({function.config["Role"] for function in dev.functions.values()}) == 4


def test_retention_is_on_the_groups_that_lambda_writes_to(dev):
    groups = log_retention(dev.namespace)
    for function in dev.functions.values():
        own = f"/aws/lambda/{function.name}"
        assert groups[own] == 14
        for group in groups:
            stream = (
                f"arn:aws:logs:{REGION}:{ACCOUNT}:log-group:{group}:log-stream:2026/1/[$LATEST]"
            )
            for action in ("logs:CreateLogStream", "logs:PutLogEvents"):
                assert iam.allows(function.policy, iam.Permission(action, stream)) == (group == own)


def test_the_longest_name_fits_limits_that_moto_does_not_check(prod):
    names = [role["RoleName"] for role in client("iam").list_roles()["Roles"]]
    names += [rule["Name"] for rule in client("events").list_rules()["Rules"]]
    names += [function.name for function in prod.functions.values()]
    assert max(map(len, names)) == 64


def test_the_gateway_and_the_schedule_may_invoke_their_functions(dev):
    def callers(function):
        policy = client("lambda").get_policy(FunctionName=dev.functions[function].name)["Policy"]
        return [
            statement["Condition"]["ArnLike"]["AWS:SourceArn"]
            for statement in json.loads(policy)["Statement"]
        ]

    api = f"arn:aws:execute-api:{REGION}:{ACCOUNT}:{dev.api['id']}/*"
    assert callers("api_handler") == callers("authorizer") == [api]
    rule = client("events").describe_rule(Name=f"{dev.namespace}-key_rotation-event")
    assert (rule["ScheduleExpression"], rule["State"]) == ("rate(1 hour)", "ENABLED")
    [target] = client("events").list_targets_by_rule(Rule=rule["Name"])["Targets"]
    assert target["Arn"] == dev.functions["key_rotation"].config["FunctionArn"]
    assert callers("key_rotation") == [rule["Arn"]]


def test_the_swagger_is_one_that_the_gateway_documents_as_valid(dev):
    swagger = dev.gateway.swagger
    validate(swagger)
    definition = swagger["securityDefinitions"]["authorizer"]
    authorizer = definition["x-amazon-apigateway-authorizer"]
    assert (definition["name"], definition["in"]) == ("Unused", "header")
    assert (authorizer["type"], authorizer["authorizerResultTtlInSeconds"]) == ("request", 0)
    assert dev.functions["authorizer"].config["FunctionArn"] in authorizer["authorizerUri"]

    assert len(swagger["paths"]) <= 300
    variable_parents = [p.rpartition("/")[0] for p in swagger["paths"] if p.endswith("}")]
    assert len(variable_parents) == len(set(variable_parents))
    for path, operations in swagger["paths"].items():
        assert re.fullmatch(r"/|(/([\w.,:-]+|\{\w+\+?\}))+", path, re.ASCII)
        assert "security" not in operations.get("options", {})
        for operation in operations.values():
            declared = [parameter["name"] for parameter in operation.get("parameters", [])]
            assert declared == re.findall(r"\{(\w+)", path)

    model = client("apigateway").meta.service_model
    for kind, response in swagger["x-amazon-apigateway-gateway-responses"].items():
        assert kind in model.shape_for("GatewayResponseType").enum
        assert not (kind.startswith("DEFAULT_") and "statusCode" in response)
        for target, source in response["responseParameters"].items():
            assert re.fullmatch(r"gatewayresponse\.header\.[\w-]+", target)
            assert re.fullmatch(r"'[^']+'", source)


def test_alarms_watch_what_was_deployed(prod):
    queues = [url.rpartition("/")[2] for url in client("sqs").list_queues()["QueueUrls"]]
    there = {
        "ApiName": [prod.api["name"]],
        "FunctionName": [function.name for function in prod.functions.values()],
        "QueueName": queues,
        "deployment": [prod.namespace],
    }
    made = cloudformation_types.properties(f"{prod.namespace}-alarms")
    assert made.pop("Subscription")["Endpoint"] == "ops@example.com"
    watched = [one for alarm in made.values() for one in alarm.get("Dimensions", [])]
    assert {dimension["Name"] for dimension in watched} == set(there)
    assert all(dimension["Value"] in there[dimension["Name"]] for dimension in watched)

    stopped = made["RotationStopped"]
    metric = {key: stopped[key] for key in ("Namespace", "MetricName", "Dimensions")}
    assert client("cloudwatch").list_metrics(**metric)["Metrics"]  # so it does not start in alarm


def test_the_front_door_is_made_only_where_it_is_on(dev, prod, prod_output):
    assert stacks.describe(dev.namespace, "front-door") is None
    made = cloudformation_types.properties(f"{prod.namespace}-front-door")
    config = made["Distribution"]["DistributionConfig"]
    assert config["Aliases"] == ["shop.example.com"]
    assert config["ViewerCertificate"]["AcmCertificateArn"] == CERTIFICATE
    [origin] = [origin for origin in config["Origins"] if origin["Id"] == "api"]
    assert origin["DomainName"] == f"{prod.api['id']}.execute-api.{REGION}.amazonaws.com"

    key = origin["OriginCustomHeaders"][0]["HeaderValue"]
    assert key not in prod_output
    browser = Client(prod)
    through = {"X-Front-Door-Key": key, "x-viewer-ip": "198.51.100.7"}
    browser.post("/auth/login", {"email": "door@example.com", "password": "x"}, headers=through)
    assert '"ip": "198.51.100.7"' in prod.functions["api_handler"].log


# The uploaded functions at work. Leaving `dev` or `prod` fails on any call that IAM would refuse.


def test_sign_in_call_refresh_and_log_out(dev):
    browser = new_user(dev, "ada@example.com")
    assert browser.get("/auth/me").json["email"] == "ada@example.com"
    assert error(browser.get("/auth/me", headers={"Cookie": None})) == (401, "unauthorized")
    assert error(browser.get("/auth/me", headers={"Authorization": None})) == (401, "unauthorized")
    assert browser.refresh().status == 200
    before = browser.copy()
    assert before.admitted()
    assert browser.logout().status == 204
    assert not before.admitted()
    assert error(before.refresh()) == (401, "invalid_refresh")

    assert error(browser.get("/no/such/path")) == (404, "not_found")
    page = browser.get("/").body.decode()
    script = re.search(rf'src="{dev.gateway.prefix}(\S+/account.js)"', page)[1]
    assert browser.get(script).status == 200
    assert browser.get("/static/auth.js").status == 200

    api, authorizer = dev.functions["api_handler"], dev.functions["authorizer"]
    assert set(authorizer.calls) == {"secretsmanager:GetSecretValue", "dynamodb:GetItem"}
    assert "app" not in authorizer.modules
    assert authorizer.traced() - {"secretsmanager"} == {
        "dynamodb"
    }  # its first fetch is at its start
    assert api.traced() > {"dynamodb", "sqs"}  # and the hashing


def test_the_tutorials_app_stores_a_note_and_its_schedule_runs(history, dev, tmp_path):
    browser = new_user(dev, "writer@example.com")
    note = browser.post("/notes", json={"text": "Buy ink"}).json
    assert browser.get("/notes").json == {"notes": [note]}
    assert client("dynamodb").scan(TableName=f"{dev.namespace}-notes")["Count"] == 1
    assert history.first.count("Reusing existing deployment package") == 1

    sweep = Function(f"{dev.namespace}-sweep", tmp_path)
    try:
        assert (sweep.invoke(scheduled_event()), sweep.violations) == ([], [])
    finally:
        sweep.stop()
    group = f"arn:aws:logs:{REGION}:{ACCOUNT}:log-group:/aws/lambda/{sweep.name}:log-stream:x"
    assert iam.allows(sweep.policy, iam.Permission("logs:PutLogEvents", group))
    assert not sweep.may("dynamodb", "Query", TableName=dev.namespace)


def test_mailed_links_api_keys_and_deletion(dev):
    email = "grace@xn--bcher-kva.example.com"
    browser = new_user(dev, "grace@bücher.example.com")
    assert browser.post("/auth/email/verify", {"token": mailed_token(dev, email)}).status == 204
    key = browser.new_api_key()
    assert Client(dev).post("/auth/token", {"api_key": key["api_key"]}).status == 200

    assert browser.post("/auth/password/forgot", {"email": email}).status == 202
    reset = {"token": mailed_token(dev, email), "new_password": NEW_PASSWORD}
    assert browser.post("/auth/password/reset", reset).status == 204
    assert not browser.admitted()

    browser.signed_in(email, NEW_PASSWORD)
    assert browser.delete("/auth/me", headers=browser.step_up(NEW_PASSWORD)).status == 204
    assert "sesv2:SendEmail" in dev.functions["mailer"].calls


def test_the_scheduled_function_rotates_a_key_that_is_due(dev):
    browser, store = new_user(dev, "rotation@example.com"), KeyStore(dev.namespace)
    keys, version = store.read_private()
    old = replace(keys.keys[0], created_at=time.time() - ROTATE_AFTER_SECONDS)
    store.write_private(replace(keys, keys=(old,)), replaces=version)

    rotation = dev.functions["key_rotation"]
    rotation.invoke({"source": "aws.events", "detail-type": "Scheduled Event", "detail": {}})

    assert len(store.read_public()[0]) == 2
    assert "secretsmanager:UpdateSecretVersionStage" in rotation.calls
    assert '"KeysChecked": 1' in rotation.log
    assert browser.admitted()


def test_the_authorizer_reads_no_private_key_or_account_and_writes_nothing(history, dev):
    authorizer, table = dev.functions["authorizer"], dev.namespace
    actions = {a for statement in authorizer.policy["Statement"] for a in statement["Action"]}
    reads = {action for action in actions if not action.startswith(("logs:", "xray:"))}
    assert reads == {"dynamodb:GetItem", "secretsmanager:GetSecretValue"}

    store = KeyStore(dev.namespace)
    assert authorizer.may("secretsmanager", "GetSecretValue", SecretId=store.public_name)
    assert not authorizer.may("secretsmanager", "GetSecretValue", SecretId=store.private_name)
    assert not any("d" in key for key in store.read_public()[0])

    keys = {item["pk"]["S"] for item in client("dynamodb").scan(TableName=table)["Items"]}
    assert f"USER#{history.user.user_id}" in keys
    for key in keys:
        allowed = authorizer.may("dynamodb", "GetItem", TableName=table, Key={"pk": {"S": key}})
        assert allowed == key.startswith("REVOKED#")


def test_only_rotation_writes_keys_and_only_the_mailer_sends(dev):
    def who(service, operation, **params):
        return {name for name, f in dev.functions.items() if f.may(service, operation, **params)}

    store = KeyStore(dev.namespace)
    for secret in (store.private_name, store.public_name):
        assert who("secretsmanager", "PutSecretValue", SecretId=secret) == {"key_rotation"}
    readers = who("secretsmanager", "GetSecretValue", SecretId=store.private_name)
    assert readers == {"api_handler", "key_rotation"}
    assert who("sesv2", "SendEmail", FromEmailAddress=SENDER) == {"mailer"}
    assert who("sesv2", "SendEmail", FromEmailAddress="ceo@example.com") == set()


def test_stages_share_nothing(dev, prod):
    for here, there in ((dev, prod), (prod, dev)):
        # The same address registers in both.
        visitor = new_user(here, "twice@example.com")
        assert visitor.admitted()
        visitor.system = there
        assert not visitor.admitted()
        assert error(visitor.refresh()) == (401, "invalid_refresh")
        for function in here.functions.values():
            policy = json.dumps(function.policy)
            assert here.namespace in policy
            assert there.namespace not in policy
            assert "{{" not in policy

    refused = [Client(s).get("/auth/me", headers={"Origin": ORIGIN}) for s in (dev, prod)]
    assert [r.header("Access-Control-Allow-Origin") for r in refused] == [None, ORIGIN]


# The zip


def test_second_factors_and_providers_work_from_the_zip_under_its_policy(checkout, dev):
    browser = Client(dev)
    with FakeProvider(dev.namespace) as provider:
        assert provider.sign_in(browser).status == 200
    made = browser.post("/auth/mfa/totp", headers=browser.step_up(None)).json
    browser.seed = b32decode(made["secret"])
    assert browser.post("/auth/mfa/totp/confirm", {"code": browser.code()}).status == 200
    assert dev.mail()[-1]["subject"] == "A way to sign in was added"
    for name in JsonSecret.NAMES:
        secret = {"SecretId": f"{dev.namespace}/{name}"}
        allowed = [
            f
            for f, one in dev.functions.items()
            if one.may("secretsmanager", "GetSecretValue", **secret)
        ]
        assert allowed == ["api_handler"]


def test_every_module_and_every_import_loads_from_the_zip_alone(dev):
    root, modules = dev.functions["api_handler"].task_root, {"app"}
    for source in root.glob("chalicelib/**/*.py"):
        if "deployer" in source.parts:  # it runs only on the deployer's machine
            continue
        modules.add(".".join(source.relative_to(root).with_suffix("").parts))
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    assert {"argon2", "aws_xray_sdk.core", "bcrypt", "idna", "zxcvbn"} <= modules

    def load(*names):
        code = "import sys; sys.path.insert(0, '.'); list(map(__import__, sys.argv[1:]))"
        command = [*ISOLATED_PYTHON, "-c", code, *names]
        return subprocess.run(
            command, cwd=root, env=ON_LAMBDA, capture_output=True, text=True
        ).stderr

    assert load(*modules) == ""
    assert "No module named 'pytest'" in load("pytest")


def test_the_zip_has_each_pinned_wheel_built_for_the_runtime(checkout, dev):
    function = dev.functions["api_handler"]
    assert function.config["Runtime"] == "python{}.{}".format(*sys.version_info)
    glibc = 26 if sys.version_info < (3, 12) else 34  # Amazon Linux 2, then 2023

    def normal(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    def fits(tag):
        _, abi, system = tag.split("-")
        system = system.replace("manylinux2014", "manylinux_2_17")
        match = re.fullmatch(rf"manylinux_2_(\d+)_{MACHINE}", system)
        abis = "none", "abi3", "cp{}{}".format(*sys.version_info)
        return abi in abis and (system == "any" or (match and int(match[1]) <= glibc))

    shipped = set()
    for wheel in function.task_root.glob("*.dist-info/WHEEL"):
        shipped.add(normal(wheel.parent.stem))
        assert any(map(fits, re.findall(r"Tag: (\S+)", wheel.read_text()))), wheel
    pinned = re.findall(r"(?m)^([\w.-]+)==(\S+)", (checkout.root / "requirements.txt").read_text())
    assert shipped == {normal(f"{name}-{version}") for name, version in pinned}

    # A tag is a claim. The symbol versions in the libraries are what the loader checks.
    libraries = b"".join(path.read_bytes() for path in function.task_root.rglob("*.so"))
    assert max(map(int, re.findall(rb"GLIBC_2\.(\d+)", libraries))) <= glibc


def test_the_zip_is_within_lambdas_limits_and_holds_only_what_ships(dev):
    [content] = {function.zip for function in dev.functions.values()}
    entries = ZipFile(io.BytesIO(content)).infolist()
    assert len(content) < 50 * 2**20
    assert sum(entry.file_size for entry in entries) < 250 * 2**20
    assert all(entry.external_attr >> 16 & 0o004 for entry in entries)  # Lambda is not its owner
    tops = {entry.filename.split("/")[0] for entry in entries}
    assert not tops & {"tools", "tests", "infra", ".chalice", "moto"}


def test_bytecode_is_in_the_zip_and_python_uses_it(dev):
    root = dev.functions["api_handler"].task_root
    for source in [root / "app.py", *root.glob("chalicelib/**/*.py")]:
        compiled = root / importlib.util.cache_from_source(source)
        assert compiled.read_bytes()[8:16] == importlib.util.source_hash(source.read_bytes())

    code = "import sys; sys.path.insert(0, sys.argv[1]); import app"
    command = [*ISOLATED_PYTHON, "-v", "-c", code, root]
    said = subprocess.run(command, env=ON_LAMBDA, capture_output=True, text=True, check=True).stderr
    loaded = re.findall(rf"# code object from '?{re.escape(str(root))}/(.*?)'?$", said, re.M)
    assert len(loaded) > 100
    assert [name for name in loaded if not name.endswith(".pyc")] == []


def test_a_start_that_cannot_fetch_its_keys_is_harmless(dev):
    user, name = new_user(dev, "unlucky@example.com"), f"{dev.namespace}/public-keys"
    authorizer = dev.functions["authorizer"]
    client("secretsmanager").delete_secret(SecretId=name)
    try:
        assert error(user.get("/auth/me")) == (503, "unavailable")
    finally:
        client("secretsmanager").restore_secret(SecretId=name)
    assert authorizer.calls == ["secretsmanager:GetSecretValue"] * 2  # at its start, and again
    assert user.admitted()
    assert {"asyncio", "cryptography.x509", "html.parser"}.isdisjoint(authorizer.modules)


def test_what_is_put_off_at_a_start_still_works_for_the_app(dev):
    code = """if True:
        import sys; sys.path.insert(0, '.')
        import chalicelib.auth, asyncio, boto3, cryptography.x509, gc, jwt
        import app
        assert cryptography.x509.NameOID and jwt.encode({}, 'k' * 32) and boto3.resource('dynamodb')
        assert gc.isenabled() and asyncio.run(asyncio.sleep(0, 'slept'))
        print(str(boto3.client('dynamodb').get_item.__doc__)[:200])
    """
    variables = ON_LAMBDA | {"_HANDLER": "app.app", "AUTH_NAMESPACE": dev.namespace}
    root, command = dev.functions["api_handler"].task_root, [*ISOLATED_PYTHON, "-c", code]
    assert "returns a set of attributes" in subprocess.check_output(
        command, cwd=root, env=variables, text=True
    )


def test_the_slim_models_lead_to_the_same_hosts_in_every_partition(dev):
    code = """if True:
        import sys; sys.path.insert(0, '.')
        import botocore.session
        from chalicelib.auth.store import aws
        for region in 'eu-west-1', 'cn-north-1', 'us-gov-west-1':
            for service in aws.SERVICES:
                ours, theirs = (
                    session.create_client(service, region).meta
                    for session in (aws._session(), botocore.session.get_session())
                )
                assert ours.endpoint_url == theirs.endpoint_url and region in ours.endpoint_url
                assert theirs.service_model.documentation and not ours.service_model.documentation
    """
    variables = {name: value for name, value in ON_LAMBDA.items() if "ENDPOINT" not in name}
    root = dev.functions["api_handler"].task_root
    subprocess.run([*ISOLATED_PYTHON, "-c", code], cwd=root, env=variables, check=True)


# chalice package


def test_chalice_package_describes_the_same_deployment(checkout, prod, tmp_path):
    checkout.chalice("package", "--stage", "prod", tmp_path)
    text = (tmp_path / "sam.json").read_text()
    assert lint(text, regions=[REGION]) == []

    digest = hashlib.sha256((tmp_path / "deployment.zip").read_bytes()).hexdigest()
    assert digest == hashlib.sha256(prod.functions["api_handler"].zip).hexdigest()
    resources = {name: r["Properties"] for name, r in json.loads(text)["Resources"].items()}
    packaged = {r["FunctionName"]: r for r in resources.values() if "Handler" in r}
    retention = {
        r["LogGroupName"]: r["RetentionInDays"] for r in resources.values() if "LogGroupName" in r
    }
    assert retention == log_retention(prod.namespace)
    for function in prod.functions.values():
        declared = packaged[function.name]
        assert declared["Handler"] == function.config["Handler"]
        assert declared["Environment"] == function.config["Environment"]
        assert declared["Tracing"] == "Active"
        [policy] = resources[declared["Role"]["Fn::GetAtt"][0]]["Policies"]
        assert policy["PolicyDocument"] == function.policy
    for queue in ("mail", "mail-urgent"):
        assert f':{prod.namespace}-{queue}"' in json.dumps(resources["Mailer"]["Events"])

    def without_arns(swagger):
        return re.sub(
            r'(\{"Fn::Sub": )?"arn:[^"]*"(?(1)\})', "", json.dumps(swagger, sort_keys=True)
        )

    assert resources["RestAPI"]["TracingEnabled"] is True
    assert without_arns(resources["RestAPI"]["DefinitionBody"]) == without_arns(
        prod.gateway.swagger
    )


# Destroying


def test_destroy_keeps_data_unless_told_and_deploy_works_after(checkout, running, dev, prod):
    namespace, stage = checkout.namespace("prod"), ("--stage", "prod")

    def what_runs():
        names = [f["FunctionName"] for f in client("lambda").list_functions()["Functions"]]
        names += [role["RoleName"] for role in client("iam").list_roles()["Roles"]]
        names += [rule["Name"] for rule in client("events").list_rules()["Rules"]]
        names += [bucket["Name"] for bucket in client("s3").list_buckets()["Buckets"]]
        names += [api["name"] for api in apis_called(namespace)]
        names += [
            namespace for name in ("alarms", "front-door") if stacks.describe(namespace, name)
        ]
        return [name for name in names if name.startswith(namespace[:42])]

    user = new_user(prod, "kept@example.com")
    bucket = stacks.outputs(namespace, "front-door")["Bucket"]
    client("s3").put_object(Bucket=bucket, Key="index.html", Body=b"<p>")
    everything = what_runs()
    assert {bucket, *(function.name for function in prod.functions.values())} < set(everything)

    assert "Nothing was removed" in checkout.tool("destroy", *stage, typed="yes\n", fails=True)
    assert what_runs() == everything
    assert bucket in checkout.tool("destroy", *stage, typed=f"{namespace}\n")
    assert what_runs() == []
    assert set(log_retention(namespace).values()) == {90}
    assert "dev, prod" in checkout.tool("init", "other", fails=True)

    # A group whose name is a prefix of the others', which Chalice alone would not notice is gone.
    client("logs").delete_log_group(logGroupName=f"/aws/lambda/{namespace}")
    checkout.tool("deploy", *stage)
    with running("prod") as user.system:
        assert user.admitted()
        assert user.refresh().status == 200
    assert len(log_retention(namespace)) >= len(FUNCTIONS)

    # As in a clone that has the record of the app's own function, and not of ours.
    record = json.loads(checkout.record("prod").read_text())
    record["resources"] = [one for one in record["resources"] if one["name"].startswith("sweep")]
    checkout.record("prod").write_text(json.dumps(record))
    checkout.tool("destroy", *stage, "--delete-data", typed=f"{namespace}\n")
    assert (what_runs(), retained_resources.existing(namespace)) == ([], [])
    assert f"/aws/lambda/{namespace}" not in log_retention(namespace)
    assert stacks.describe(namespace, "data") is stacks.describe(namespace, "app") is None
    assert f"{namespace}-notes" not in client("dynamodb").list_tables()["TableNames"]
    assert not checkout.record("prod").exists()

    # And this time with no authorizer.
    inline = STAGES["prod"] | {"environment_variables": {"AUTH_CHECK": "inline"}, "infra": {}}
    checkout.configure(stages=STAGES | {"prod": inline})
    checkout.tool("deploy", *stage)
    assert f"{namespace}-authorizer" not in what_runs()
    with running("prod") as user.system:
        assert not user.admitted()
        assert new_user(user.system, "kept@example.com").admitted()
        server = Server(user.system.gateway.handle).start()
        try:
            checkout.tool("ops", *stage, "smoke", server.url + user.system.gateway.prefix)
        finally:
            server.stop()
    assert new_user(dev, "bystander@example.com").admitted()
