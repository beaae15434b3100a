"""A warm authorizer beside Flask-JWT-Extended, in this process, on tokens with the same claims."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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

BATCHES, CALLS_PER_BATCH = 200, 11


@dataclass(frozen=True)
class Warm:
    """Median seconds for one call."""

    ours: float
    flask: float
    flask_with_key_object: float
    with_dpop: float
    with_botocore: float


def measure(system: System, with_dpop: System, users: Iterator[int]) -> Warm:
    event = _authorizer_event(system, next(users))
    bound = _authorizer_event(with_dpop, next(users), dpop=True)
    bound_user = with_dpop.auth.authorizer(bound, None)["principalId"]
    token = event["headers"]["Authorization"].removeprefix("Bearer ")
    claims = jwt.decode(token, options={"verify_signature": False})
    key = SigningKey.generate(0, 0).private
    pem = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    signed = jwt.encode(claims, key, ALGORITHM, jwt.get_unverified_header(token))
    headers = event["headers"] | {"Authorization": f"Bearer {signed}"}

    def ours() -> float:
        return _batch(lambda: system.auth.authorizer(event, None)["principalId"], claims["sub"])

    def ours_with_dpop() -> float:
        return _batch(lambda: with_dpop.auth.authorizer(bound, None)["principalId"], bound_user)

    flasks = _flask(pem, claims, headers), _flask(key.public_key(), claims, headers)
    without_botocore, without_network = _recorded_storage(), _recorded_network()
    rounds = []
    for _ in range(BATCHES):
        with without_botocore():
            times = [side() for side in (ours, *flasks, ours_with_dpop)]
        with without_network():
            rounds.append([*times, ours()])
    return Warm(*map(median, zip(*rounds, strict=True)))


def _authorizer_event(system: System, user: int, dpop: bool = False) -> Event:
    """From a user who has logged out before, so that there is a blacklist entry to weigh."""
    events = {}

    def invoke(function: str, event: Event) -> Any:
        events[function] = event
        return system.invoke(function, event)

    browser = Browser(Gateway(system.gateway.swagger, invoke), user, dpop)
    for step in browser.register, browser.login, browser.logout, browser.login, browser.request:
        step()
    return events["authorizer"]


def _recorded_network() -> Callable[[], Any]:
    """Each HTTP answer is fetched once. botocore still builds, signs and parses every call."""
    send, answers = URLLib3Session.send, {}

    def replay(session: Any, request: Any) -> Any:
        operation = request.headers["X-Amz-Target"]
        if operation not in answers:
            answers[operation] = send(session, request)
        return answers[operation]

    return lambda: mock.patch.object(URLLib3Session, "send", replay)


def _recorded_storage() -> Callable[[], Any]:
    """Each AWS operation is made once. After that its answer is repeated, without botocore."""
    call, answers = aws.call, {}

    def replay(service: str, operation: str, *more: Any, **params: Any) -> Any:
        if operation not in answers:
            answers[operation] = call(service, operation, *more, **params)
        return answers[operation]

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


def _batch(admit: Callable[[], object], user_id: str) -> float:
    """Each call is timed alone, so that the median passes over those that were interrupted."""
    seconds = []
    for _ in range(CALLS_PER_BATCH):
        began = time.perf_counter()
        admitted = admit()
        seconds.append(time.perf_counter() - began)
        if admitted != user_id:
            raise ToolError("A valid token was refused, so its time would mean nothing.")
    return median(seconds)
