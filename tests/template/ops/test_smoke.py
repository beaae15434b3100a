"""The smoke test passes on a sound deployment, and fails on each fault that it looks for."""

import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from chalice import ForbiddenError

from chalicelib.auth import Consent
from tools import project
from tools.local.events import HttpResponse
from tools.local.server import Server
from tools.ops.commands import smoke

ORIGINS = "https://a.example.com,https://b.example.com"


def users(system):
    return list(system.services.accounts.all())


def failed(outcome):
    assert outcome.status == 1
    return {c["check"]: c["problem"] for c in outcome.json["checks"] if not c["ok"]}


def between(system, meddle):
    """Put `meddle(request, handle)` between the network and the gateway."""
    handle = system.gateway.handle
    system.gateway.handle = lambda request: meddle(request, handle)


@pytest.mark.parametrize("check", ["authorizer", "inline"])
@pytest.mark.parametrize(("transport", "prefix"), [("header", "/api"), ("cookie", "")])
def test_passes_with_no_stage_and_leaves_nothing(run, start, transport, prefix, check):
    settings = {"AUTH_TRANSPORT": transport, "AUTH_CHECK": check}
    system = start(prefix, AUTH_REVOCATION_CACHE_SECONDS=60, **settings)
    result = run("smoke", system.serve() + "/").ok()
    assert result["checks"][-1] == {"check": "clean up", "ok": True}
    assert (result["left_behind"], users(system)) == (None, [])
    assert {mail["to"].partition("@")[2] for mail in system.mail()} == {"simulator.amazonses.com"}


@pytest.mark.parametrize(
    "setting", [{"AUTH_REGISTRATION": "closed"}, {"AUTH_EMAIL_VERIFICATION": "required"}]
)
def test_a_stage_gets_past_restricted_registration(run, start, announce, setting):
    system = start(AUTH_ALLOWED_ORIGINS=ORIGINS, **setting)
    announce(AUTH_ALLOWED_ORIGINS=ORIGINS, **setting)
    url = system.serve()
    result = run("smoke", url, "--stage", "local").ok()
    assert {"check": "401 has CORS headers", "ok": True} in result["checks"]
    assert users(system) == []

    without = run("smoke", url)
    assert "needs --stage" in failed(without)["register"]
    left = without.json["left_behind"]
    assert [user.email for user in users(system)] == ([left] if left else [])


def test_waits_for_a_new_deployment(run, system, monkeypatch):
    monkeypatch.setattr(smoke, "PAUSE_SECONDS", 0)
    early = [HttpResponse(status, [], b'{"message": "Forbidden"}') for status in (403, 500)]
    early.append(HttpResponse(429, [("Retry-After", "0")], b""))
    between(system, lambda request, handle: early.pop() if early else handle(request))
    assert run("smoke", system.serve()).ok()["ok"]
    assert early == []


def test_gives_up_on_a_url_that_is_not_the_api(run, start):
    url = start("/api").serve().removesuffix("/api")
    assert "404" in failed(run("smoke", url, "--wait", 0))["serves its keys"]


def test_registers_nothing_in_a_deployment_that_is_not_the_stage(ctl, system):
    other = HttpResponse(200, [], b'{"keys": [{"kid": "other"}]}')
    between(system, lambda request, handle: other if "jwks" in request.target else handle(request))
    assert list(failed(ctl("smoke", system.serve(), "--wait", 0))) == ["serves its keys"]


def one_set_cookie(request, handle):
    response = handle(request)
    return replace(response, headers=list(dict(response.headers).items()))


def stock_refusal(request, handle):
    response = handle(request)
    return HttpResponse(403, [], b'{"Message": "no"}') if response.status == 401 else response


def stock_unknown_path(request, handle):
    return HttpResponse(403, [], b"{}") if "no/such" in request.target else handle(request)


def first_origin_only(request, handle):
    response, first = handle(request), ORIGINS.split(",")[0]
    headers = [(k, first if k.endswith("Allow-Origin") else v) for k, v in response.headers]
    return replace(response, headers=headers)


def origin_dropped(request, handle):
    kept = [(k, v) for k, v in request.headers if "invalid" not in v]
    return handle(replace(request, headers=kept))


def logout_ignored(request, handle):
    return HttpResponse(204, [], b"") if request.target == "/auth/logout" else handle(request)


def deletion_broken(request, handle):
    broken = (request.method, request.target) == ("DELETE", "/auth/me")
    return HttpResponse(502, [], b"") if broken else handle(request)


def registration_answer_lost(request, handle):
    response = handle(request)
    return HttpResponse(504, [], b"") if request.target == "/auth/register" else response


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (one_set_cookie, "sign in"),
        (stock_refusal, "authorizer refuses with 401"),
        (stock_unknown_path, "unknown path is 404"),
        (first_origin_only, "401 has CORS headers"),
        (origin_dropped, "another site is refused"),
        (logout_ignored, "logout revokes the access token"),
        (deletion_broken, "clean up"),
        (registration_answer_lost, "register"),
    ],
)
def test_finds_a_fault_and_still_cleans_up(ctl, start, announce, fault, check):
    system = start(AUTH_ALLOWED_ORIGINS=ORIGINS)
    announce(AUTH_ALLOWED_ORIGINS=ORIGINS)
    between(system, fault)
    outcome = ctl("smoke", system.serve(), "--wait", 0)
    assert next(iter(failed(outcome))) == check
    assert (outcome.json["left_behind"], users(system)) == (None, [])
    assert "eyJ" not in outcome.out + outcome.err


def test_finds_a_gateway_that_caches_the_authorizer(run, system):
    authorize, verdicts = system.gateway._authorize, {}

    def cached(definition, request, event):
        key = request.method, request.header("authorization")
        return verdicts.get(key) or verdicts.setdefault(key, authorize(definition, request, event))

    system.gateway._authorize = cached
    assert list(failed(run("smoke", system.serve()))) == ["each half alone is refused"]


def test_cleans_up_when_interrupted(run, system, monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(smoke.Smoke, "refresh", interrupt)
    assert run("smoke", system.serve()).status == 130
    assert users(system) == []


@pytest.mark.parametrize("url", ["http://api.invalid", "api.invalid", "https://api.invalid/?a"])
def test_refuses_a_url_before_sending_anything(run, url, monkeypatch):
    monkeypatch.delattr(smoke.ApiClient, "_send")
    assert "URL must be" in run("smoke", url, "--wait", 0).refused()


def test_it_waits_for_the_authorizers_role(run, system, monkeypatch):
    """A new role takes some seconds to work, and only a token of our form makes it needed."""
    system._policies["authorizer"] = {"Statement": []}
    monkeypatch.setattr(smoke, "time", SimpleNamespace(monotonic=time.monotonic))
    smoke.time.sleep = lambda _: system._policies.clear()
    outcome = run("smoke", system.serve())
    assert "waiting authorizer refuses" in outcome.err
    assert outcome.ok()["ok"]


@pytest.mark.parametrize("setting", [{"AUTH_MFA": "required"}, {"AUTH_TRANSPORT": "dpop"}], ids=str)
def test_passes_under_the_strictest_settings(run, start, announce, setting):
    server = Server(lambda request: system.gateway.handle(request)).start()
    url = f"{server.url}/api"
    system = start("/api", **setting, AUTH_API_URL=url)
    system.servers.append(server)
    announce(**setting, AUTH_API_URL=url)
    assert run("--stage", "local", "smoke", url).ok()["left_behind"] is None
    assert list(system.services.accounts.all()) == []


def test_under_dpop_it_fails_where_a_browser_would(run, start, announce):
    settings = {"AUTH_TRANSPORT": "dpop", "AUTH_PUBLIC_URL": "https://app.example.com"}
    system = start("/api", **settings)
    announce(**settings)
    assert "AUTH_API_URL" in failed(run("--stage", "local", "smoke", system.serve()))["sign in"]
    assert users(system) == []


def test_it_bears_an_app_that_asks_for_fields_or_vets_each_sign_in(ctl, system, monkeypatch):
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    system.auth.ask(Consent("terms", url="/terms", version="1"))
    url = system.serve()
    assert {"check": "refresh", "ok": True} in ctl("smoke", url).ok()["checks"]

    @system.auth.before_sign_in
    def nobody(proved):
        raise ForbiddenError("Wait for approval.")

    assert [check["check"] for check in ctl("smoke", url).ok()["checks"] if "skipped" in check] == [
        "sign in"
    ]
    assert users(system) == []
