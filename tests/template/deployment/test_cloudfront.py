"""The app behind infra/front-door.yaml, whose functions run as they are written."""

import json
import re
from types import SimpleNamespace

import pytest

from tests.harness import EMAIL, PASSWORD, Client, error, log_events
from tests.template.deployment.cloudfront import EDGE_IP, CloudFront
from tests.template.features.openid.third_party import notes
from tools import stacks
from tools.local.events import HttpRequest

SITE = "shop.example.com"
VIEWER_IP = "198.51.100.7"
FROM_SITE = {"Host": SITE, "Origin": f"https://{SITE}"}
LOGIN = {"email": EMAIL, "password": PASSWORD}
FORGED = {"X-Viewer-Ip": "203.0.113.66", "X-Viewer-Host": "evil.example"}


@pytest.fixture
def system(start, transport):
    return start("/api", AUTH_FRONT_DOOR="on", AUTH_TRANSPORT=transport)


@pytest.fixture
def door(namespace, system):
    parameters = {"Namespace": namespace, "ApiId": "abc123", "ApiStage": "api"}
    stacks.apply(namespace, "front-door", parameters)
    return CloudFront(namespace, system.gateway)


@pytest.fixture
def viewer(door, client):
    assert client.register().status == 201
    return Client(SimpleNamespace(gateway=door), ip=VIEWER_IP)


def login_ips(capsys):
    return [line["ip"] for line in log_events(capsys, "login")]


@pytest.mark.parametrize("transport", ["header", "cookie"])
def test_a_page_of_the_site_signs_in_through_the_door(viewer):
    assert viewer.post("/auth/login", LOGIN, headers=FROM_SITE).status == 200
    assert [s["ip"] for s in viewer.get("/auth/sessions").json["sessions"]] == [VIEWER_IP]
    assert viewer.post("/auth/refresh", headers=FROM_SITE).status == 200
    before = viewer.copy()
    assert viewer.post("/auth/logout", headers=FROM_SITE).status == 204
    assert not before.admitted()


def test_an_ipv6_viewer_is_known_by_its_address(viewer, capsys):
    viewer.ip = "2001:db8::7"
    viewer.signed_in()
    assert login_ips(capsys) == ["2001:db8::7"]


def test_headers_forged_through_the_door_are_overwritten(door, viewer, capsys):
    def login(origin):
        # Twice each, and in two spellings.
        forged = [*FORGED.items(), *[(name.lower(), value) for name, value in FORGED.items()]]
        headers = [*forged, ("X-Front-Door-Key", "guess"), ("X-Forwarded-For", "203.0.113.66")]
        headers += [("Host", SITE), ("Origin", origin), ("Content-Type", "application/json")]
        body = json.dumps(LOGIN).encode()
        return door.handle(HttpRequest("POST", "/api/auth/login", headers, body, VIEWER_IP))

    assert error(login("https://evil.example")) == (403, "forbidden_origin")
    assert login(f"https://{SITE}").status == 200
    assert login_ips(capsys) == [VIEWER_IP]


@pytest.mark.parametrize("key", [None, "", "guess", "é"])
def test_headers_forged_around_the_door_are_ignored(viewer, client, capsys, key):
    forged = FORGED | {"X-Front-Door-Key": key}
    refused = client.post("/auth/login", LOGIN, headers=forged | {"Origin": "https://evil.example"})
    assert error(refused) == (403, "forbidden_origin")
    assert client.post("/auth/login", LOGIN, headers=forged).status == 200
    assert login_ips(capsys) == [client.ip]


def test_with_the_setting_off_even_the_true_key_counts_for_nothing(start, door, viewer, capsys):
    door.api = start("/api").gateway
    viewer.signed_in()
    assert login_ips(capsys) == [EDGE_IP]


def test_until_the_stack_exists_the_api_works_and_trusts_no_key(client):
    assert client.register().status == 201
    assert client.signed_in().admitted()
    forged = FORGED | {"X-Front-Door-Key": "guess", "Origin": "https://evil.example"}
    assert client.post("/auth/login", LOGIN, headers=forged).status in (403, 503)


def test_viewers_behind_one_edge_have_limits_of_their_own(clock, start, door):
    door.api = start("/api", AUTH_FRONT_DOOR="on", AUTH_IP_ATTEMPTS_PER_MINUTE=1).gateway
    one, other = (Client(SimpleNamespace(gateway=door), ip) for ip in (VIEWER_IP, "198.51.100.8"))
    assert [one.login().status, one.login().status, other.login().status] == [401, 429, 401]


def test_paths_that_name_no_file_get_the_apps_page(door):
    served = {
        "/": "/index.html",
        "/orders/42": "/index.html",
        "/v1.2/orders/": "/index.html",
        "/apiary": "/index.html",
        "/assets/app.js": "/assets/app.js",
    }
    for path, key in served.items():
        assert (
            door.handle(HttpRequest("GET", path, [("Host", SITE)])).body.decode() == f"site:{key}"
        )


def test_the_apis_answers_are_never_replaced_by_that_page(door, viewer):
    uncached = {one.pop("ErrorCode"): one for one in door.config["CustomErrorResponses"]}
    assert {404, 414, 500, 501, 502, 503, 504} <= set(uncached)
    assert all(one == {"ErrorCachingMinTTL": 0} for one in uncached.values())
    assert error(viewer.get("/no/such/route")) == (404, "not_found")
    assert error(viewer.get("/auth/me")) == (401, "unauthorized")
    for path in ("", "/"):
        assert b'src="/api/auth/page/' in viewer.get(path).body


def test_the_pages_own_files_are_cached_and_nothing_else_is(system, viewer, monkeypatch):
    script = re.search(r'"/api(/auth/page/[^"]+\.js)"', viewer.get("/").body.decode())[1]
    folder, _, name = script.rpartition("/")
    invoked, api = [], system._functions["api_handler"]

    def twice(path, status):
        invoked.clear()
        assert [viewer.get(path).status for _ in range(2)] == [status] * 2
        return len(invoked)

    with monkeypatch.context() as patch:
        patch.setitem(system._functions, "api_handler", lambda *_: invoked.append(1))
        assert twice(script, 502) == 2
    system._functions["api_handler"] = lambda *given: invoked.append(1) or api(*given)
    assert twice(script, 200) == 1
    assert twice(f"/auth/page/another/{name}", 200) == 2
    assert twice(f"{folder}/none.js", 404) == 2
    assert twice("/", 200) == twice("/.well-known/jwks.json", 200) == 2


def test_the_key_never_travels_without_the_viewer_function(door):
    to_api = [b for b in door.config["CacheBehaviors"] if b["TargetOriginId"] == "api"]
    assert door.config["DefaultCacheBehavior"]["TargetOriginId"] == "site"
    assert to_api
    for behaviour in to_api:
        [association] = behaviour["FunctionAssociations"]
        assert association["FunctionARN"].endswith(door.resources["ViewerFunction"]["Name"])
        assert behaviour["ViewerProtocolPolicy"] != "allow-all"


def test_only_this_distribution_reads_the_bucket(door):
    [statement] = door.resources["SitePolicy"]["PolicyDocument"]["Statement"]
    assert statement["Principal"] == {"Service": "cloudfront.amazonaws.com"}
    assert statement["Action"] == "s3:GetObject"
    assert "-front-door-Distribution-" in statement["Condition"]["StringEquals"]["AWS:SourceArn"]
    assert "Aliases" not in door.config  # no domain was given


def test_a_door_that_exists_can_be_given_a_domain(namespace, system, door):
    certificate = "arn:aws:acm:us-east-1:123456789012:certificate/1"
    parameters = {"Namespace": namespace, "ApiId": "abc123", "ApiStage": "api"}
    before = stacks.outputs(namespace, "front-door")
    stacks.apply(
        namespace, "front-door", parameters | {"Domain": SITE, "CertificateArn": certificate}
    )
    config = CloudFront(namespace, system.gateway).config
    assert (config["Aliases"], config["ViewerCertificate"]["AcmCertificateArn"]) == (
        [SITE],
        certificate,
    )
    assert stacks.outputs(namespace, "front-door")["Bucket"] == before["Bucket"]


def test_discovery_is_at_the_hosts_root_too(start, door):
    api = f"https://{SITE}/api"
    door.api = notes.enable(start("/api", AUTH_OPENID="on", AUTH_API_URL=api)).gateway

    def get(name):
        return door.handle(HttpRequest("GET", f"/.well-known/{name}", [("Host", SITE)]))

    for name in ("oauth-authorization-server", "openid-configuration"):
        assert get(f"{name}/api").json["issuer"] == api
        assert get(name).body == f"site:/.well-known/{name}".encode()  # and not the app's page
    assert get("oauth-protected-resource/api/mcp").json["resource"] == f"{api}/mcp"
    assert get("change-password").body == b"site:/index.html"
