"""A warm authorizer beside Flask-JWT-Extended, in this process, on tokens with the same claims."""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import Any
from unittest import mock

import flask_jwt_extended
import jwt
from botocore.httpsession import URLLib3Session
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from flask import Flask

from chalicelib.auth.base.models.signing_keys import ALGORITHM, SigningKey
from chalicelib.auth.store import aws

from ..local.events import Event
from ..local.gateway import Gateway
from ..local.system import System
from ..project import ToolError
from .browser import Browser
from .paired_ratios import Comparison, RatioTarget, compare

MIN_BATCHES, MAX_BATCHES, CALLS_PER_BATCH = 200, 600, 11
TARGET = RatioTarget[float](
    "Warm authorizer without storage, against Flask-JWT-Extended",
    0.65,
    lambda seconds: seconds["template"] / seconds["flask"],
)


def measure(system: System, with_dpop: System, users: Iterator[int]) -> Comparison[float]:
    """Each sample is the median seconds for one call in a batch."""
    event = _authorizer_event(system, next(users))
    dpop_event = _authorizer_event(with_dpop, next(users), dpop=True)
    dpop_user_id = with_dpop.auth.authorizer(dpop_event, None)["principalId"]
    token = event["headers"]["Authorization"].removeprefix("Bearer ")
    claims = jwt.decode(token, options={"verify_signature": False})
    key = SigningKey.generate(0, 0).private
    pem = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    signed = jwt.encode(claims, key, ALGORITHM, jwt.get_unverified_header(token))
    headers = event["headers"] | {"Authorization": f"Bearer {signed}"}

    def authorize() -> object:
        return system.auth.authorizer(event, None)["principalId"]

    def authorize_with_dpop() -> object:
        return with_dpop.auth.authorizer(dpop_event, None)["principalId"]

    without_botocore, without_network = _recorded_storage(), _recorded_network()

    def batch(stubs: Callable[[], Any], verify: Callable[[], object], user_id: str) -> float:
        with stubs():
            return _batch(verify, user_id)

    batches: dict[str, Callable[[], float]] = {
        "template": lambda: batch(without_botocore, authorize, claims["sub"]),
        "flask": _flask(pem, claims, headers),
        "flask_parsed_key": _flask(key.public_key(), claims, headers),
        "dpop": lambda: batch(without_botocore, authorize_with_dpop, dpop_user_id),
        "botocore": lambda: batch(without_network, authorize, claims["sub"]),
    }

    def run_round(names: Sequence[str]) -> dict[str, float]:
        return {name: batches[name]() for name in names}

    return compare(
        list(batches), run_round, [TARGET], min_rounds=MIN_BATCHES, max_rounds=MAX_BATCHES
    )


def _authorizer_event(system: System, user: int, dpop: bool = False) -> Event:
    """From a user who has logged out before, so that there is a blacklist entry to check."""
    events = {}

    def invoke(function: str, event: Event) -> Any:
        events[function] = event
        return system.invoke(function, event)

    browser = Browser(Gateway(system.gateway.swagger, invoke), user, dpop=dpop)
    for step in browser.register, browser.login, browser.logout, browser.login, browser.request:
        step()
    return events["authorizer"]


def _recorded_network() -> Callable[[], Any]:
    """Each HTTP response is fetched once. botocore still builds, signs and parses every call."""
    send, responses = URLLib3Session.send, {}

    def replay(session: Any, request: Any) -> Any:
        operation = request.headers["X-Amz-Target"]
        if operation not in responses:
            responses[operation] = send(session, request)
        return responses[operation]

    return lambda: mock.patch.object(URLLib3Session, "send", replay)


def _recorded_storage() -> Callable[[], Any]:
    """Each AWS operation is made once. After that its response is replayed, without botocore."""
    call, responses = aws.call, {}

    def replay(service: str, operation: str, *args: Any, **params: Any) -> Any:
        if operation not in responses:
            responses[operation] = call(service, operation, *args, **params)
        return responses[operation]

    return lambda: mock.patch.object(aws, "call", replay)


def _flask(key: object, claims: dict[str, Any], headers: dict[str, str]) -> Callable[[], float]:
    app = Flask(__name__)
    app.config.update(
        JWT_ALGORITHM=ALGORITHM,
        JWT_PUBLIC_KEY=key,
        JWT_DECODE_ISSUER=claims["iss"],
        JWT_DECODE_AUDIENCE=claims["aud"],
    )
    flask_jwt_extended.JWTManager(app)

    def verify() -> object:
        verified = flask_jwt_extended.verify_jwt_in_request()
        return verified and verified[1]["sub"]

    def batch() -> float:
        with app.test_request_context("/hello", headers=headers):
            return _batch(verify, claims["sub"])

    return batch


def _batch(verify: Callable[[], object], user_id: str) -> float:
    """Each call is timed alone, so that the median ignores calls that were interrupted."""
    seconds = []
    for _ in range(CALLS_PER_BATCH):
        began = time.perf_counter()
        verified_user_id = verify()
        seconds.append(time.perf_counter() - began)
        if verified_user_id != user_id:
            raise ToolError("A valid token was refused, so its time would mean nothing.")
    return median(seconds)
