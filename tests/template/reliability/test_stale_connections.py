"""Connections that die while a function is frozen, with real sockets between botocore and moto."""

import socket
import struct
import threading
from contextlib import suppress
from functools import cache

import pytest
from botocore.config import Config

from chalicelib.auth.store import aws
from chalicelib.auth.store.email_outbox import queue_name
from tests.harness import EMAIL, in_parallel
from tools.local.aws import sent_mail
from tools.local.events import HttpResponse
from tools.local.server import Server

from .load_balanced_instances import forward

KEPT = 4  # more than any client's attempts


class Network(Server):
    """Passes requests on to moto, except on the connections that have been given a fate."""

    def __init__(self, moto):
        super().__init__(self._respond)
        self._moto, self._own, self._open, self._fates = moto, threading.local(), [], {}
        self.ended, self.together, self.answers, self.swallowed = threading.Event(), None, [], 0

    def finish_request(self, request, client_address):
        self._own.connection = request
        self._open.append(request)
        with suppress(OSError):
            super().finish_request(request, client_address)

    def kill(self, fate):
        """As a NAT forgets them: the client learns nothing until it sends."""
        self._fates = dict.fromkeys(self._open, fate)
        return len(self._fates)

    def _respond(self, request):
        connection = self._own.connection
        if fate := self._fates.get(connection):
            self.swallowed += 1
            if fate == "silent":
                self.ended.wait()
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            socket.close(connection.detach())
            raise ConnectionResetError
        if self.together:
            self.together.wait(60)
        if self.answers and "outbound-emails" in request.target:
            return self.answers.pop()
        response = forward(self._moto.endpoint, request)
        response.headers = [pair for pair in response.headers if pair[0] != "Connection"]
        return response


@pytest.fixture
def network(moto, system, monkeypatch):
    network, create = Network(moto).start(), aws._session().create_client
    url = f"http://127.0.0.1:{network.server_port}"

    def through_it(service, config):
        # A busy machine must not pass for an outage, so only a doomed request gets a short wait.
        client = create(service, endpoint_url=url, config=config.merge(Config(connect_timeout=60)))

        def wait(request, **_):
            doomed = network._fates and not network.swallowed
            request.context["read_timeout"] = config.read_timeout if doomed else 60

        client.meta.events.register("request-created", wait)
        return client

    monkeypatch.setattr(aws._session(), "create_client", through_it)
    monkeypatch.setattr(aws, "_client", cache(aws._client.__wrapped__))
    yield network
    network.ended.set()
    network.stop()


CALLS = {
    "dynamodb": lambda services: services.table.get(("USER#none", "ACCOUNT")),
    "secretsmanager": lambda services: services.key_store.signing_keys(),
    "sesv2": lambda services: services.outbox.send(EMAIL, "Hello", "Text"),
    "sqs": lambda services: aws.call(
        "sqs", "get_queue_url", QueueName=queue_name(services.settings.namespace)
    ),
}


def fill_the_pool(network, call):
    network.together = threading.Barrier(KEPT)
    in_parallel(lambda _: call(), KEPT)
    network.together = None


@pytest.mark.parametrize("fate", ["reset", "silent"])
@pytest.mark.parametrize("service", aws.SERVICES)
def test_a_call_gets_past_a_pool_of_dead_connections(system, network, service, fate):
    fill_the_pool(network, lambda: CALLS[service](system.services))
    assert network.kill(fate) == KEPT
    CALLS[service](system.services)
    fill_the_pool(network, lambda: CALLS[service](system.services))
    assert network.swallowed == 1
    assert len(sent_mail()) == (2 * KEPT + 1 if service == "sesv2" else 0)


@pytest.mark.parametrize("service", aws.SERVICES)
def test_connections_that_have_lain_idle_are_not_tried(clock, system, network, service):
    CALLS[service](system.services)
    clock.advance(1)
    CALLS[service](system.services)
    assert network.kill("reset") == 1  # so it was kept and used again
    clock.advance(300)
    CALLS[service](system.services)
    assert network.swallowed == 0


@pytest.mark.parametrize("told_to_wait", [[], [("x-amz-retry-after", "1100")]])
def test_a_throttled_mail_is_sent_by_the_same_run(system, network, client, told_to_wait):
    assert client.register().status == 201
    headers = [("x-amzn-ErrorType", "TooManyRequestsException"), *told_to_wait]
    network.answers.append(HttpResponse(429, headers, b"{}"))
    assert ([mail["to"] for mail in system.mail()], network.answers) == ([EMAIL], [])
