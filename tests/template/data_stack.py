"""Each test's data stack is a copy of the first that CloudFormation made in this process.

Its keys are still made anew, since their times follow the test's clock.
"""

import copyreg
import pickle
import threading
from unittest import mock

from moto.cloudformation.models import cloudformation_backends
from moto.dynamodb.models import dynamodb_backends
from moto.secretsmanager.models import secretsmanager_backends
from moto.sqs.models import sqs_backends

from tools import project, stacks
from tools.local.aws_account import ACCOUNT, REGION

SERVICES = cloudformation_backends, dynamodb_backends, secretsmanager_backends, sqs_backends
_apply, _provision, _copies = stacks.apply, stacks.provision, {}

copyreg.pickle(threading.Condition, lambda _: (threading.Condition, ()))  # each queue has one


def provision(namespace):
    """In place of `stacks.provision`, when moto is empty."""
    with mock.patch.object(stacks, "apply", _apply_or_copy):
        _provision(namespace)


def _apply_or_copy(namespace, template, parameters):
    key = namespace, (project.ROOT / "infra" / f"{template}.yaml").read_bytes()
    backends = [service[ACCOUNT][REGION] for service in SERVICES]
    if key not in _copies:
        _apply(namespace, template, parameters)
        _copies[key] = pickle.dumps([vars(backend) for backend in backends])
        return
    for backend, copy in zip(backends, pickle.loads(_copies[key]), strict=True):
        vars(backend).update(copy)
