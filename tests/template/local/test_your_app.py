"""A team's own app in a copy of the starter, met through the commands that they would use."""

import json
import re
import subprocess
import sys

import pytest
from botocore.exceptions import ClientError

from tests.harness import EMAIL, Client
from tests.template.deployment.checkout import Checkout
from tests.template.dev_server import eventually
from tests.template.doc_examples import blocks, files_of
from tools import stacks
from tools.local.aws import NOWHERE

TUTORIAL = files_of("tutorial.md")

AWKWARD_APP = """
    from chalice import Chalice, ForbiddenError

    from chalicelib import counter
    from chalicelib.auth import Auth

    app = Chalice(app_name="chalice-auth")
    auth = Auth(app)
    app.register_blueprint(counter.routes)
    app.route("/")(auth.public(lambda: {"user": "a word that tokens have too"}))

    @auth.before_registration
    def nobody(asked):
        raise ForbiddenError("By invitation.")

    @app.route("/broken")
    def broken():
        app.log.info("About to break")
        raise KeyError("the missing key")

    @app.schedule("rate(1 day)")
    def nightly(event):
        return counter.os.environ["ONLY_NIGHTLY"]
"""
COUNTER = """
    import os

    import boto3
    from chalice import Blueprint

    routes, calls, STEP = Blueprint(__name__), [], 1
    AT_IMPORT, s3 = os.environ["AUTH_NAMESPACE"], boto3.client("s3")

    @routes.route("/count", methods=["GET", "POST"])
    def count():
        calls.append(STEP)
        return [sum(calls), AT_IMPORT, os.environ["AUTH_NAMESPACE"], os.environ["COLOUR"]]

    @routes.route("/count", methods=["DELETE"])
    def clear():
        return s3.list_buckets()["Buckets"]
"""
THEIR_TESTS = """
    import pytest

    from chalicelib import counter

    @pytest.mark.parametrize("round", [1, 2])
    def test_each_starts_cold(signed_in, monkeypatch, round):
        monkeypatch.setattr(counter, "STEP", 5)
        assert signed_in.get("/count").json == [5, "chalice-auth-dev", "chalice-auth-dev", "red"]
        assert (signed_in.post("/count").json[0], signed_in.delete("/count").json) == (10, [])
        assert signed_in.get("/").status == signed_in.get("/account").status == 200

    def test_a_schedule(system):
        assert system.run("nightly") == "yes"

    def test_that_fails(signed_in):
        assert signed_in.get("/broken").status == 200
"""


def make_awkward(checkout):
    checkout.write("app.py", AWKWARD_APP)
    checkout.write("chalicelib/counter.py", COUNTER)
    variables = {"AUTH_PAGE_PATH": "/account", "AUTH_PASSWORD_MIN_LENGTH": "30", "COLOUR": "red"}
    own = {"nightly": {"environment_variables": {"ONLY_NIGHTLY": "yes"}}}
    checkout.configure(
        stages={"dev": {"environment_variables": variables, "lambda_functions": own}}
    )


def follow_the_tutorial(checkout):
    checkout.tool("init", "jotter")
    for name, text in TUTORIAL.items():
        checkout.write(name, text)


def test_the_fixtures_bear_a_real_app_and_show_why_it_failed(tmp_path):
    checkout = Checkout(tmp_path)
    make_awkward(checkout)
    checkout.write("tests/test_mine.py", THEIR_TESTS)
    checkout.write("tests/template/test_ours.py", "raise SystemExit('not the app\\'s')")
    output = checkout.make("test-app", fails=True)
    assert "1 failed, 3 passed" in output
    assert "KeyError: 'the missing key'" in output
    assert "INFO - About to break" in output


def test_the_starters_tests_pass_whatever_the_app_is(tmp_path, sample_root):
    checkout = Checkout(tmp_path)
    make_awkward(checkout)
    checkout.write("infra/app.yaml", "not: [a template")
    checkout.write(".chalice/policy-app.json", '{"Statement": [{"Effect": "Deny"}]}')
    (tmp_path / "tests/template").symlink_to(sample_root / "tests/template")
    chosen = [
        f"tests/template/{name}.py" for name in ("store/test_storage_calls", "app/test_hooks")
    ]
    assert "passed" in checkout.run(sys.executable, "-m", "pytest", "-q", *chosen)


ORDINARY = """
    import yaml
    from chalice import Blueprint, Chalice, NotFoundError, Rate, Response
    from chalice.app import SQSEvent

    app, blueprint = Chalice(app_name="ordinary"), Blueprint(__name__)
    CACHE = {}
    HEADERS = {"Content-Type": "text/plain"}


    def lookup(key):
        if key not in CACHE:
            raise NotFoundError(key)
        return yaml.safe_load(CACHE[key])


    @app.middleware("all")
    def around(event, get_response):
        return get_response(event)


    @blueprint.route("/search")
    def search():
        return lookup(blueprint.current_request.query_params.get("q"))


    @app.route("/echo", methods=["POST"])
    def echo() -> dict:
        return app.current_request.json_body


    @app.route("/text/{key}", methods=["PUT"])
    def text(key) -> Response:
        request = app.current_request
        return Response(lookup(request.uri_params["key"]) + request.raw_body.decode(), HEADERS)


    @app.schedule(Rate(1, unit=Rate.HOURS))
    def hourly(event):
        app.log.info(event.time)


    @app.on_sqs_message(queue="jobs")
    def work(event: SQSEvent) -> None:
        app.log.info(event.context.aws_request_id)
"""
MISTAKES = {
    "chalicelib/mistake.py": """
        from chalicelib.auth import users
        def address(id: str) -> str:
            return users.get(id).email
    """,
    "chalicelib/auth/mistake.py": """
        from chalice.app import Chalice
        def untyped(app): ...
        def body(app: Chalice) -> object:
            return app.current_request.json_body
    """,
}


def test_the_tutorials_app_and_ordinary_chalice_code_pass_the_linters(tmp_path):
    checkout = Checkout(tmp_path)
    follow_the_tutorial(checkout)
    checkout.write("chalicelib/ordinary.py", ORDINARY)
    settings = (tmp_path / "pyproject.toml").read_text()  # nothing of an app's changes tools/
    checkout.write(
        "pyproject.toml", settings.replace('"chalicelib", "tools"]\nplug', '"chalicelib"]\nplug')
    )
    for name, text in (files_of("workers.md") | files_of("files.md") | files_of("mcp.md")).items():
        if name.startswith("chalicelib/"):
            checkout.write(name, text)
    checkout.configure(log_retention_in_days=None)
    output = checkout.make("lint", "test-app")
    assert "Warning, for prod: set log_retention_in_days" in output
    assert "in the way of deploying prod" in output
    assert "4 passed" in output

    for name, text in MISTAKES.items():
        checkout.write(name, text)
    output = checkout.run(sys.executable, "-m", "mypy", fails=True)
    assert sorted(re.findall(r"(?m)^chalicelib/(\S+)\.py:.* error: .*\[(.+)\]$", output)) == [
        ("auth/mistake", "no-untyped-def"),
        ("auth/mistake", "union-attr"),
        ("mistake", "union-attr"),
    ]


def test_make_dev_shows_errors_and_runs_functions(dev):
    make_awkward(dev.checkout)
    dev.start(AUTH_PASSWORD_MIN_LENGTH="15").says(f"Account page    {dev.url}/account")
    dev.says("Before you deploy: The function nightly has no IAM policy")
    dev.checkout.tool(
        "ops", "--stage=local", "users", "create", EMAIL, typed="violet anchor tundra 71"
    )
    ada = Client(dev).signed_in()
    assert b"missing key" not in ada.get("/broken").body
    dev.says("KeyError: 'the missing key'")
    dev.says("INFO - About to break")

    [command] = re.findall(r"Become admin +tools/authctl --stage local (.*)", dev.log.read_text())
    assert '"admin"' in dev.authctl(*command.replace("YOUR@EMAIL", EMAIL).split())

    here = {"Host": f"localhost:{dev.port}"}
    assert ada.post("/_dev/run/nightly", headers=here).json == {"ran": "nightly", "result": "yes"}
    assert ada.post("/_dev/run/api_handler", headers=here).status == 404
    for foreign in ({"Host": "rebound.example"}, here | {"Origin": "https://evil.example"}):
        assert ada.post("/_dev/run/nightly", headers=foreign).status in (403, 404)
    assert ada.get("/_dev/mail").status == 404
    page = ada.get("/_dev/mail", headers=here | {"Accept": "text/html"}).body.decode()
    assert f'<a href="{dev.url}/account?action=verify#token=' in page

    smoked = dev.authctl("smoke", dev.url)  # although the hook refuses everyone
    assert '"left_behind": null' in smoked


BUCKET = """
  Files:
    Type: AWS::S3::Bucket
    Properties:
      BucketName: !Sub "${Namespace}-files"
"""


def test_data_lasts_through_edits_and_with_keep_through_restarts(dev, monkeypatch):
    follow_the_tutorial(dev.checkout)
    template = TUTORIAL["infra/app.yaml"]
    dev.start("--keep").says("Ready on")
    ada = Client(dev)
    ada.register()
    notes = {"notes": [ada.signed_in().post("/notes", json={"text": "Buy ink"}).json]}

    def client(service):
        record = json.loads((dev.folder / f".dev/{dev.port}.json").read_text())
        return stacks.boto3.Session().client(service, endpoint_url=record["endpoint"])

    dev.edit("infra/app.yaml", template.replace("BillingMode", "Billing"))
    dev.says("infra/app.yaml, line")
    assert ada.get("/notes").json == notes
    dev.edit("infra/app.yaml", template.replace("-notes", "-renamed"))
    dev.says("There is no table jotter-dev-notes")
    dev.edit("infra/app.yaml", template + BUCKET)
    assert ada.get("/notes").json == notes

    client("s3").put_object(Bucket="jotter-dev-files", Key="a", Body=b"\xff")
    odd = {"owner": {"S": "x"}, "id": {"S": "x"}, "b": {"B": b"\xff"}, "n": {"NS": ["1.5"]}}
    odd["m"] = {"M": {"l": {"L": [{"NULL": True}, {"BS": [b"\xfe"]}]}}}
    client("dynamodb").put_item(TableName="jotter-dev-notes", Item=odd)
    kept = dev.folder / ".dev/kept/data.json"
    eventually(lambda: '"NS"' in kept.read_text())
    assert kept.stat().st_mode & 0o077 == 0
    dev.process.kill()

    dev.process.wait()
    eventually(dev.has_stopped)
    dev.start().says("Ready on")
    assert Client(dev).login().status == 401
    with pytest.raises(ClientError, match="NoSuchKey"):
        client("s3").get_object(Bucket="jotter-dev-files", Key="a")
    dev.stop()

    dev.start("--keep").says("Ready on")
    assert (ada.get("/notes").json, ada.refresh().status) == (notes, 200)
    assert client("s3").get_object(Bucket="jotter-dev-files", Key="a")["Body"].read() == b"\xff"
    assert odd in client("dynamodb").scan(TableName="jotter-dev-notes")["Items"]
    second = dev.checkout.tool("dev", "--keep", "--port=0", fails=True)
    assert "Another `make dev KEEP=yes`" in second


@pytest.mark.parametrize(("options", "number"), [([], 0), (["--https"], 1)])
def test_the_python_clients_in_the_docs_work(dev, options, number):
    dev.start(*options).says("Ready on")
    code = blocks("local.md", "python")[number].replace(":8000", f":{dev.port}")
    code += "assert 'Strict-Transport-Security' not in me.headers"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=dev.folder, text=True) == (
        f"{EMAIL}\n"
    )


def test_a_misspelt_yes_is_not_taken_for_no(tmp_path):
    assert "KEEP must be yes or no" in Checkout(tmp_path).make("dev", "KEEP=true", fails=True)


@pytest.mark.parametrize("shell", [None, "another-stage"])
def test_plain_chalice_gives_the_namespace_to_the_first_import(tmp_path, shell):
    checkout = Checkout(tmp_path)
    checkout.write("chalicelib/a.py", "import os\nraise SystemExit(os.environ['AUTH_NAMESPACE'])")
    checkout.write("app.py", "from chalicelib import a")
    env = {"AUTH_NAMESPACE": shell, "AWS_ENDPOINT_URL": NOWHERE}
    for command in (["deploy"], ["package", "out"]):
        output = checkout.chalice(*command, "--stage", "prod", env=env, fails=True)
        assert output.strip() == "chalice-auth-prod"
    imported = checkout.run(sys.executable, "-c", "import app", env=env, fails=True)
    assert imported.strip() == (shell or "chalice-auth-dev")
