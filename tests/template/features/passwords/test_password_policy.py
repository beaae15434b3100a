"""Breached passwords, and passwords that are based on the app's name."""

import hashlib
import threading

import pytest

from chalicelib.auth.base import http_client
from chalicelib.auth.features.passwords import breach_check
from tests.harness import NEW_PASSWORD, PASSWORD, Client, error, log_events
from tools.local.events import HttpResponse
from tools.local.server import Server

WEAK = 400, "weak_password"
DIGEST = hashlib.sha1(NEW_PASSWORD.encode()).hexdigest().upper()


@pytest.fixture
def service():
    def respond(request):
        server.asked.append(request)
        return server.answer()

    server = Server(respond).start()
    server.asked = []
    yield server
    server.stop()


@pytest.fixture
def system(clock, start, settings):
    return start(**settings)


@pytest.fixture
def settings(service):
    return {"AUTH_BREACH_CHECK_URL": f"{service.url}/range", "AUTH_APP_NAME": "Zenbrook Notes"}


def listing(count):
    return lambda: HttpResponse(200, [], f"{'0' * 35}:7\r\n{DIGEST[5:]}:{count}".encode())


def test_a_breached_password_is_refused_and_only_five_digits_leave(service, client):
    service.answer = listing(3)
    assert error(client.register(password=NEW_PASSWORD)) == WEAK
    [request] = service.asked
    assert (request.target, request.body) == (f"/range/{DIGEST[:5]}", b"")
    assert ("Add-Padding", "true") in request.headers
    client.register()
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    assert error(client.signed_in().post("/auth/password", change)) == WEAK
    service.answer = listing(0)  # padding
    assert client.post("/auth/password", change).status == 204


@pytest.mark.parametrize("fault", ["error", "redirect", "not a list", "huge", "slow"])
def test_an_outage_lets_it_through_and_is_counted(service, client, capsys, monkeypatch, fault):
    done = threading.Event()
    monkeypatch.setattr(breach_check, "TIMEOUT_SECONDS", 0.2 if fault == "slow" else 30)
    service.answer = {
        "error": lambda: HttpResponse(404, [], b""),
        "redirect": lambda: HttpResponse(302, [("Location", "/elsewhere")], b""),
        "not a list": lambda: HttpResponse(200, [], b"<html>"),
        "huge": lambda: HttpResponse(200, [], listing(3)().body + b" " * http_client.MAX_BYTES),
        "slow": lambda: done.wait(60) and listing(3)(),
    }[fault]
    assert client.register(password=NEW_PASSWORD).status == 201
    done.set()
    assert [line["BreachCheckFailed"] for line in log_events(capsys, "breach_check_failed")] == [1]
    assert len(service.asked) <= 1


def test_a_password_may_not_lean_on_the_apps_name(service, system, start):
    service.answer = listing(0)
    for password in ("Zenbrook Notes 2026!", "z3nbr00k-password1", "notesZENBROOKqwerty"):
        assert "name" in Client(system).register(password=password).json["message"]
    assert Client(system).register(password="zenbrook copper meadow lantern").status == 201
    assert Client(start()).register("bob@example.com", "Zenbrook Notes 2026!").status == 201


def test_nor_be_nothing_but_the_name(client):
    refused = client.register(password="Zenbrook-Notes-z3nbr00k")
    assert (error(refused), "name" in refused.json["message"]) == (WEAK, True)


def test_an_empty_list_is_no_outage(service, client, capsys):
    service.answer = lambda: HttpResponse(200, [], b"\r\n")
    assert (client.register().status, len(service.asked)) == (201, 1)
    assert log_events(capsys, "breach_check_failed") == []
