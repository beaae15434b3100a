"""What makes the starter's own tests quick. None of it changes any answer."""

import os
import pickle
from collections import Counter, defaultdict
from functools import cache, lru_cache

import botocore.session
from argon2 import PasswordHasher, _password_hasher
from botocore import UNSIGNED
from botocore.handlers import BUILTIN_HANDLERS, REGISTER_FIRST
from moto.core import responses
from moto.dynamodb.parsing import ast_nodes, expressions, validators

from chalicelib.auth.http.routing import path_patterns
from tests.template import in_process_moto
from tests.template.in_process_moto import MOTO
from tests.template.quick import sitecustomize
from tests.template.reliability.aws_interceptor import Wire, writes

_hash, _verify = PasswordHasher.hash, lru_cache(maxsize=1024)(_password_hasher.verify_secret)
_hashes = defaultdict(list)


def reuse_argon2(monkeypatch):
    """A test's nth hash of a password is the one that an earlier test made for its nth. Each is a
    real one, and within a test no two are the same.
    """
    used = Counter()

    def hash_once(self, password):
        key = self.time_cost, self.memory_cost, self.parallelism, self.type, password
        number, used[key] = used[key], used[key] + 1
        while len(_hashes[key]) <= number:
            _hashes[key].append(_hash(self, password))
        return _hashes[key][number]

    monkeypatch.setattr(PasswordHasher, "hash", hash_once)
    monkeypatch.setattr(_password_hasher, "verify_secret", _verify)


class Direct:
    """Has this process's commonest calls enter its moto without a socket."""

    moto = None


def _send(request, event_name, **_):
    (_, service, operation), moto = event_name.split("."), Direct.moto
    if Wire.plugged_in or not (moto and service in MOTO and request.url.startswith(moto.endpoint)):
        return None
    with moto.paused():
        return in_process_moto.answer(service, operation, request)


def _call(model, params, **_):
    """With no fault to inject, a call on items needs none of botocore's sending and retrying."""
    moto, wire = Direct.moto, Wire.plugged_in
    if not (moto and params["url"].startswith(moto.endpoint)) or (wire and wire.intercept):
        return None
    if not in_process_moto.is_plain("dynamodb", model.name, params["body"]):
        return None
    with moto.paused():
        response, result = in_process_moto.result(model, params)
    if wire and response.status_code == 200 and writes(model.name):
        wire.landed.append(model.name)
    return response, result


def _choose_no_signer(event_name, **_):
    """moto checks no signature. All that it reads of one is the service and the region."""
    is_for_moto = Direct.moto and os.environ.get("AWS_ENDPOINT_URL") == Direct.moto.endpoint
    return UNSIGNED if is_for_moto and event_name.split(".")[1] in MOTO else None


def _name_the_service(request, signature_version, signing_name, region_name, event_name, **_):
    if signature_version is UNSIGNED and event_name.split(".")[1] in MOTO:
        scope = f"dummy/20260101/{region_name}/{signing_name}/aws4_request"
        request.headers["Authorization"] = f"AWS4-HMAC-SHA256 Credential={scope}, Signature=0"


BUILTIN_HANDLERS.insert(0, ("choose-signer", _choose_no_signer, REGISTER_FIRST))
BUILTIN_HANDLERS.extend([("before-sign", _name_the_service), ("before-send", _send)])

# Each of these works out the same thing thousands of times.
botocore.session.create_loader = cache(botocore.session.create_loader)
responses.method_names_from_class = cache(responses.method_names_from_class)
path_patterns.could_shadow = cache(path_patterns.could_shadow)
_parser, _traverser = expressions.UpdateExpressionParser, ast_nodes.DepthFirstTraverser
_parser.make = cache(_parser.make)  # a tree is copied before it is changed
_traverser.nodes_to_be_processed = lru_cache(maxsize=1)(_traverser.nodes_to_be_processed)
validators.deepcopy = lambda tree: pickle.loads(pickle.dumps(tree))

BUILTIN_HANDLERS.append(("before-call.dynamodb", _call))
QUICK = [os.path.dirname(sitecustomize.__file__), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, QUICK))
