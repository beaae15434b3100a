"""Slow links, slow services, and the many ways of being signed in to AWS."""

import hashlib
import json
import socket
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import botocore.session
import pytest
from botocore.config import Config
from botocore.exceptions import ClientError
from chalice.awsclient import TypedAWSClient
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from chalicelib.auth.store import aws
from chalicelib.auth.store.email_outbox import Outbox
from tests.harness import aws_watchers
from tests.template.deployment.checkout import Checkout
from tools import deploy, project, stacks
from tools.deployment import deploy_target
from tools.local.aws import ACCOUNT
from tools.local.events import HttpResponse
from tools.local.server import Server


def test_an_upload_outlasts_the_connections_time_out_and_shows_progress(capsys, monkeypatch):
    project.load_app({})  # which amends Chalice

    class Slow(BaseHTTPRequestHandler):
        def do_PUT(self):
            left = int(self.headers["Content-Length"])
            while left and (piece := self.rfile.read(min(left, 2**18))):
                left -= len(piece)
                time.sleep(0.04)  # some 3 s in all
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"FunctionName": "whole"}')

    with HTTPServer(("127.0.0.1", 0), Slow) as server:
        server.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL_LAMBDA", f"http://127.0.0.1:{server.server_port}")
        session = botocore.session.Session()
        session.set_default_client_config(Config(connect_timeout=1.5, retries={"max_attempts": 0}))
        client = TypedAWSClient(session)._client("lambda")
        answer = client.update_function_code(FunctionName="f", ZipFile=bytes(15_000_000))
    assert answer["FunctionName"] == "whole"
    assert "Uploading 15 MB: 10% 20%" in capsys.readouterr().err


WITH_A_CHILD = """
import subprocess, sys
from chalicelib.auth.store import aws
from tools import stacks
from tools.deployment.deploy_target import resolve_target
print(resolve_target("dev").region)
stacks.client("sqs").list_queues()
aws.call("dynamodb", "list_tables")
subprocess.check_call([sys.executable, "-c", "import boto3; boto3.client('s3').list_buckets()"])
"""


def run_with_profile(tmp_path, config, typed="", **variables):
    checkout = Checkout(tmp_path)
    checkout.write("config", config)
    env = dict.fromkeys(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
    env |= {"AWS_PROFILE": "me", "AWS_CONFIG_FILE": str(tmp_path / "config"), **variables}
    # With no terminal of its own, so that a code is read from standard input.
    detached = f"import os; os.setsid()\n{WITH_A_CHILD}"
    return checkout.run(sys.executable, "-c", detached, env=env, typed=typed)


def test_a_profile_with_mfa_is_asked_for_one_code(moto, tmp_path):
    role = f"role_arn = arn:aws:iam::{ACCOUNT}:role/deployer"
    config = f"""
        [profile person]
        aws_access_key_id = dummy
        aws_secret_access_key = dummy
        [profile hop]
        source_profile = person
        mfa_serial = arn:aws:iam::{ACCOUNT}:mfa/person
        {role}
        [profile me]
        source_profile = hop
        {role}
    """
    assert run_with_profile(tmp_path, config, "123456\n" * 9).count("Enter MFA code") == 1


def test_an_aws_login_profile_works_and_so_does_the_clis_name_for_the_region(moto, tmp_path):
    session = f"arn:aws:iam::{ACCOUNT}:user/person"
    credentials = dict.fromkeys(["accessKeyId", "secretAccessKey", "sessionToken"], "dummy")
    key = ec.generate_private_key(ec.SECP256R1()).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
    token = {
        "accessToken": credentials | {"accountId": ACCOUNT, "expiresAt": "2999-01-01T00:00:00Z"},
        **{"refreshToken": "dummy", "clientId": "dummy", "dpopKey": key.decode()},
    }
    (tmp_path / f"{hashlib.sha256(session.encode()).hexdigest()}.json").write_text(
        json.dumps(token)
    )
    said = run_with_profile(
        tmp_path,
        f"[profile me]\nlogin_session = {session}\n",
        AWS_LOGIN_CACHE_DIRECTORY=str(tmp_path),
        AWS_DEFAULT_REGION=None,
        AWS_REGION="eu-west-1",
    )
    assert said.strip() == "eu-west-1"


def test_a_refusal_at_the_first_key_names_the_action_and_the_code(moto):
    def deny(call):
        if call.operation == "PutSecretValue":
            raise ClientError({"Error": {"Code": "AccessDeniedException"}}, call.operation)

    moto.reset()
    aws_watchers.append(deny)
    said = "secretsmanager:PutSecretValue failed with AccessDeniedException"
    try:
        with pytest.raises(SystemExit, match=said), deploy_target.exit_without_traceback():
            stacks.provision("denied-dev")
    finally:
        aws_watchers.remove(deny)


@pytest.mark.parametrize("tool", ["deploy", "destroy", "ops"])
def test_the_tools_wait_longer_than_the_functions(tmp_path, tool):
    code = (
        "import atexit, runpy; from chalicelib.auth.store import aws\n"
        "atexit.register(lambda: print(aws.CONFIG.read_timeout))\n"
        f"runpy.run_module('tools.{tool}', run_name='__main__')"
    )
    assert Checkout(tmp_path).run(sys.executable, "-c", code, "--help").split()[-1] == "30"


def test_the_alarms_wait_until_cloudwatch_shows_the_first_key_check(moto, monkeypatch):
    moto.reset()
    stage, pauses = deploy_target.resolve_target("dev"), []

    def pause(seconds):
        assert stacks.describe(stage.namespace, "alarms") is None
        pauses.append(seconds)
        if len(pauses) == 3:
            point = deploy._keys_checked(stage) | {"Value": 1}
            stacks.client("cloudwatch").put_metric_data(Namespace="Auth", MetricData=[point])

    monkeypatch.setattr(deploy, "time", type("Time", (), {"sleep": pause}))
    deploy._alarms(stage)
    assert len(pauses) == 3


@contextmanager
def stand_in(service, respond, monkeypatch):
    """The functions' own client for a service, pointed at a server that counts its requests."""
    requests = []
    server = Server(lambda request: requests.append(request) or respond()).start()
    monkeypatch.setenv(f"AWS_ENDPOINT_URL_{service.upper()}", server.url)
    monkeypatch.setattr(aws, "_client", aws._client.__wrapped__)
    try:
        yield requests
    finally:
        server.stop()


def test_a_slow_mail_is_sent_once_and_one_with_no_answer_again(monkeypatch):
    def slowly():
        time.sleep(2.3)
        return HttpResponse(200, [], b'{"MessageId": "1"}')

    outbox = Outbox("any-dev", "a@example.com")
    with stand_in("sesv2", slowly, monkeypatch) as requests:
        outbox.send("b@example.com", "Hello", "Hello")
        assert len(requests) == 1
        monkeypatch.setattr(aws, "SES_CONFIG", aws.SES_CONFIG.merge(Config(read_timeout=0.5)))
        with pytest.raises(aws.AwsError):
            outbox.send("b@example.com", "Hello", "Hello")
    assert len(requests) == 1 + 3


@pytest.mark.parametrize(("milliseconds", "attempts"), [("5000", 1), ("10", 2)])
def test_a_service_cannot_ask_us_to_wait_past_our_budget(monkeypatch, milliseconds, attempts):
    busy = HttpResponse(503, [("x-amz-retry-after", milliseconds)], b"{}")
    with stand_in("dynamodb", lambda: busy, monkeypatch) as requests, pytest.raises(aws.AwsError):
        aws.call("dynamodb", "list_tables")
    assert len(requests) == attempts
