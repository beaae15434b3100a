"""A stage as moto received it, brought to life: nothing here is read from the checkout."""

import hashlib
import io
import json
import os
import socket
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from zipfile import ZipFile

from moto.awslambda.models import lambda_backends

from chalicelib.auth.base.settings import Settings
from chalicelib.auth.deployer.stage import functions
from tools.local import aws, iam
from tools.local.gateway import Gateway
from tools.local.moto_extensions import chalice_deploy
from tools.stacks import client

# No site-packages, no PYTHONPATH, no current folder; and as on Lambda, no writing of bytecode.
ISOLATED_PYTHON = [sys.executable, "-I", "-S", "-B"]
# Some builds of Python, GitHub's among them, find their own library by this.
LOADER = {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}


def apis_called(name):
    return [api for api in client("apigateway").get_rest_apis()["items"] if api["name"] == name]


class Function:
    """One warm instance. Each AWS call that it makes is held against its role's policy."""

    def __init__(self, name, scratch):
        self.name, self._scratch = name, scratch
        self.config = client("lambda").get_function_configuration(FunctionName=name)
        self.calls, self.violations, self.log, self.modules = [], [], "", set()
        self._process = None

    @cached_property
    def policy(self):
        role = self.config["Role"].rpartition("/")[2]
        assert client("iam").list_attached_role_policies(RoleName=role)["AttachedPolicies"] == []
        [name] = client("iam").list_role_policies(RoleName=role)["PolicyNames"]
        return client("iam").get_role_policy(RoleName=role, PolicyName=name)["PolicyDocument"]

    @property
    def zip(self):
        return lambda_backends[aws.ACCOUNT][aws.REGION].get_function(self.name).code_bytes

    @cached_property
    def task_root(self):
        root = self._scratch / hashlib.sha256(self.zip).hexdigest()
        if not root.exists():
            ZipFile(io.BytesIO(self.zip)).extractall(root)
        return root

    def may(self, service, operation, **params):
        permissions = iam.needed(service, operation, params)
        assert permissions, f"tools/local/iam.py cannot judge {service} {operation}"
        return all(iam.allows(self.policy, permission) for permission in permissions)

    def invoke(self, event):
        process = self._process or self._start()
        print(json.dumps(event), file=process.stdin, flush=True)
        outcome = json.loads(process.stdout.readline() or '{"error": "It died.", "calls": []}')
        self.log += outcome.get("log", "")
        self.modules |= set(outcome.get("modules", ()))
        for service, operation, params in outcome["calls"]:
            self.calls.append(f"{service}:{operation}")
            # Noted, not raised: the gateway would turn an exception into a mere 502.
            judged = iam.needed(service, operation, params)
            if not judged or not self.may(service, operation, **params):
                self.violations.append((self.name, service, operation))
        if "error" in outcome:
            raise RuntimeError(outcome["error"])
        return outcome["result"]

    def traced(self):
        """The names of the spans that have reached the X-Ray daemon since the last look."""
        names = set()
        try:
            while True:
                names.add(json.loads(self._daemon.recv(65536).partition(b"\n")[2])["name"])
        except BlockingIOError:
            return names

    def stop(self):
        if self._process:
            self._process.communicate(timeout=60)
            self._daemon.close()
            self._process = None

    def _start(self):
        self._daemon = socket.socket(type=socket.SOCK_DGRAM)
        self._daemon.bind(("127.0.0.1", 0))
        self._daemon.setblocking(False)
        variables = self.config["Environment"]["Variables"] | {
            "AWS_LAMBDA_FUNCTION_NAME": self.name,
            "AWS_XRAY_DAEMON_ADDRESS": f"127.0.0.1:{self._daemon.getsockname()[1]}",
            "LAMBDA_TASK_ROOT": str(self.task_root),
        }
        variables |= {name: value for name, value in os.environ.items() if name[:4] == "AWS_"}
        runtime = Path(__file__).with_name("runtime.py")
        self._process = subprocess.Popen(
            [*ISOLATED_PYTHON, runtime, self.task_root, self.config["Handler"]],
            cwd=self.task_root,
            env=variables | LOADER,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        return self._process


class Deployed:
    def __init__(self, namespace, scratch):
        self.namespace = namespace
        settings = Settings.from_env(
            Function(namespace, scratch).config["Environment"]["Variables"]
        )
        names = {f: f"{namespace}-{f}" for f in functions(settings)} | {"api_handler": namespace}
        self.functions = {function: Function(name, scratch) for function, name in names.items()}
        [self.api] = apis_called(namespace)
        [self.stage] = client("apigateway").get_stages(restApiId=self.api["id"])["item"]
        by_name = {name: function for function, name in names.items()}
        self.gateway = Gateway(
            chalice_deploy.swagger(self.api["id"]),
            lambda name, event: self.functions[by_name[name]].invoke(event),
            prefix=f"/{self.stage['stageName']}",
        )

    def mail(self):
        """Feed the mailer from the queues that it subscribes to, and return all that is sent."""
        mailer, sqs = self.functions["mailer"], client("sqs")
        arn = mailer.config["FunctionArn"]
        found = client("lambda").list_event_source_mappings(FunctionName=arn)
        bulk, urgent = sorted(one["EventSourceArn"] for one in found["EventSourceMappings"])
        for queue in (urgent, bulk):
            url = sqs.get_queue_url(QueueName=queue.rpartition(":")[2])["QueueUrl"]
            # Lambda polls with the function's own role.
            for operation in ("ReceiveMessage", "DeleteMessage", "GetQueueAttributes"):
                assert mailer.may("sqs", operation, QueueUrl=url)
            while messages := sqs.receive_message(QueueUrl=url).get("Messages"):
                mailer.invoke({"Records": [{"body": messages[0]["Body"], "eventSourceARN": queue}]})
                sqs.delete_message(QueueUrl=url, ReceiptHandle=messages[0]["ReceiptHandle"])
        return aws.sent_mail()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for function in self.functions.values():
            function.stop()
        assert [call for f in self.functions.values() for call in f.violations] == []
