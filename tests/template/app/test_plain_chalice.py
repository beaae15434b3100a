"""One app with much of what Chalice offers, run with `Auth` and without. The answers must agree."""

import gzip
import json
from decimal import Decimal

import chalice
import pytest
from chalice import AuthResponse, Blueprint, Chalice, ChaliceUnhandledError, CORSConfig, Response
from chalice.deploy.swagger import SwaggerGenerator

from chalicelib.auth import Auth, public
from chalicelib.auth.http.response.security_headers import SECURITY_HEADERS
from tests.harness import HOST, Client, error
from tools.local.events import HttpRequest
from tools.local.gateway import Gateway

LISTED, OTHER = "https://app.example.com", "https://other.example"
PNG = b"\x89PNG\xff\x00"


class Locked(ChaliceUnhandledError):
    pass


def add_routes(app):
    @app.middleware("http")
    def outer(request, respond):
        try:
            response = respond(request)
        except Locked:
            return Response({"locked": True}, status_code=409)
        except ChaliceUnhandledError:
            return Response({"by": "middleware"}, status_code=500)
        code = response.body.get("Code") if isinstance(response.body, dict) else None
        response.headers["X-Saw"] = f"{response.status_code} {code}"
        return response

    @app.middleware("all")
    def inner(event, respond):
        if getattr(event, "headers", {}).get("x-maintenance"):
            return Response("Back soon", {"Content-Type": "text/plain"}, 503)
        return respond(event)

    errors = {"Locked": Locked, "KeyError": KeyError}

    @app.route("/raise/{name}")
    def fail(name):
        raise (errors.get(name) or getattr(chalice, name))("Why not.")

    @app.route("/echo", methods=["POST", "PUT", "PATCH", "DELETE"])
    def echo():
        request = app.current_request
        return [request.method, request.json_body, dict(request.query_params or {})]

    @app.route("/form", methods=["POST"], content_types=["application/x-www-form-urlencoded"])
    def form():
        return app.current_request.raw_body.decode()

    @app.route("/image", methods=["GET", "PUT"], content_types=["image/png", "image/gif"])
    def image():
        return Response(app.current_request.raw_body or PNG, {"Content-Type": "image/png"})

    app.route("/decimal")(lambda: {"price": Decimal("1.5"), "none": None})
    app.route("/text")(lambda: Response("é", {"Content-Type": "text/plain; charset=utf-8"}))
    app.route("/cookies")(lambda: Response("", {"Set-Cookie": ["a=1", "b=2"]}, 204))
    app.route("/redirect")(lambda: Response("", {"Location": "/text"}, 302))
    app.route("/split")(lambda: Response("", {"X-Bad": "a\nb"}))
    app.route("/teapot")(lambda: Response({"own": "form"}, {"Retry-After": "5"}, 418))
    app.route("/head", methods=["HEAD"])(lambda: "")

    app.route("/users/{name}", methods=["GET", "DELETE"])(lambda name: {"name": name})
    app.route("/users/me", methods=["PATCH"])(lambda: {"patched": "me"})
    app.route("/users/admin/stats")(lambda: {"stats": 1})
    app.route("/users/{name}/{tab}", methods=["PUT"])(lambda name, tab: [name, tab])
    app.route("/files/{rest+}")(lambda: app.current_request.uri_params)
    app.route("/files/new/upload", methods=["POST"])(lambda: {"new": 1})

    app.route("/open", methods=["GET", "POST"], cors=True)(public(lambda: {"open": 1}))
    only = CORSConfig(OTHER, ["X-Own"], ["X-Count"], 60, True)
    app.route("/partner", methods=["POST"], cors=only)(public(lambda: {"partner": 1}))
    app.route("/private", methods=["GET", "POST"], cors=True)(lambda: {"private": 1})
    by_hand = {"Access-Control-Allow-Origin": "*"}
    app.route("/dav/{name}", methods=["OPTIONS"])(public(lambda name: Response(name, by_hand)))
    app.route("/dav/root")(lambda: {})

    @app.authorizer()
    def partners(request):
        return AuthResponse(["*"] if request.token == "yes" else [], "acme", {"plan": "gold"})

    @app.route("/b2b", authorizer=partners)
    @public
    def b2b():
        return app.current_request.context["authorizer"]

    blueprint = Blueprint(__name__)
    blueprint.route("/{id}", methods=["GET", "POST"])(lambda id: blueprint.current_request.method)
    app.register_blueprint(blueprint, url_prefix="/things")

    @app.schedule("rate(1 day)")
    def nightly(event):
        return event.source


def preflight_headers(method, origin):
    return {"Origin": origin, "Access-Control-Request-Method": method}


ERRORS = ["BadRequestError", "NotFoundError", "ConflictError", "ChaliceViewError"]
REQUESTS = [
    *(
        ("GET", f"/raise/{name}")
        for name in [*ERRORS, "Locked", "ChaliceUnhandledError", "KeyError"]
    ),
    *((m, "/echo?a=1&b=", {"Content-Type": "application/json"}, b"[1]") for m in ("PUT", "DELETE")),
    ("POST", "/echo", {"Content-Type": "application/json"}, b"{"),
    ("POST", "/echo", {"Content-Type": "text/plain"}, b"x"),
    ("POST", "/form", {"Content-Type": "application/x-www-form-urlencoded"}, b"a=1"),
    ("GET", "/image", {"Content-Type": "image/png", "Accept": "image/png"}),
    ("GET", "/image", {"Content-Type": "image/png", "Accept": None}),
    ("PUT", "/image", {"Content-Type": "image/gif", "Accept": "image/png"}, b"GIF\xfe"),
    *(("GET", path) for path in ("/decimal", "/cookies", "/redirect", "/split", "/teapot")),
    ("GET", "/decimal", {"Accept": None}),
    ("GET", "/decimal", {"X-Maintenance": "1"}),
    ("GET", "/text"),
    ("HEAD", "/head"),
    *((m, f"/users/{name}") for m in ("GET", "DELETE") for name in ("me", "admin", "bob")),
    ("PATCH", "/users/me"),
    *((method, "/users/admin/stats") for method in ("GET", "PUT")),
    *(("GET", path) for path in ("/files/a/b", "/files/new", "/files/new/upload")),
    *((method, "/open", {"Origin": OTHER}) for method in ("GET", "POST")),
    ("POST", "/partner", {"Origin": OTHER}),
    *(
        ("OPTIONS", path, preflight_headers("POST", OTHER))
        for path in ("/open", "/partner", "/dav/root")
    ),
    ("GET", "/b2b", {"Authorization": "yes"}),
    *((method, "/things/7") for method in ("GET", "POST")),
]


@pytest.fixture
def system(start):
    system = start(AUTH_ALLOWED_ORIGINS=LISTED)
    add_routes(system.app)
    system.redeploy()
    return system


def without_auth(binary_types):
    app = Chalice("plain", configure_logs=False)
    app.api.binary_types += binary_types
    add_routes(app)
    arn = "arn:aws:lambda:us-east-1:1:function:"
    deployed = {"api_handler_arn": arn + "api", "api_handler_name": "plain"}
    deployed["lambda_functions"] = {"plain-partners": {"arn": arn + "partners"}}
    swagger = SwaggerGenerator("us-east-1", deployed).generate_swagger(app)
    return Gateway(swagger, lambda name, event: app.handler_map.get(name, app)(event, None))


def comparable(response):
    """Less the documented differences: the form of an error, and the headers that we add."""
    if response.status == 502:  # the function's own failure, as for text where all is binary
        return 502
    added_by_auth = {*SECURITY_HEADERS, "Vary"}
    headers = sorted(pair for pair in response.headers if pair[0] not in added_by_auth)
    if response.status >= 400 and response.body.startswith((b'{"Code"', b'{"error"')):
        message = response.json.get("Message") or response.json["message"]
        return response.status, headers, response.status >= 500 or message
    return response.status, headers, response.body


@pytest.mark.parametrize("binary_types", [[], ["*/*"]], ids=["usual", "all binary"])
def test_the_answers_are_the_same(system, signed_in, binary_types):
    system.app.api.binary_types += binary_types
    system.redeploy()
    plain, statuses = without_auth(binary_types), set()
    for method, path, headers, body in (
        request + ({}, b"")[len(request) - 2 :] for request in REQUESTS
    ):
        sent = {"Host": HOST, "Accept": "*/*", **signed_in.credentials(), **headers}
        request = HttpRequest(method, path, [pair for pair in sent.items() if pair[1]], body)
        plain_response = plain.handle(request)
        assert comparable(system.gateway.handle(request)) == comparable(plain_response), (
            method,
            path,
        )
        statuses.add(plain_response.status)
    assert statuses >= {200, 204, 302, 400, 404, 409, 415, 418, 500}
    assert 403 not in statuses  # which is plain Chalice finding no route


def test_none_of_it_opens_a_protected_route(system, client):
    for method, path, *_ in REQUESTS:
        if not path.startswith(("/open", "/partner", "/dav", "/b2b")):
            assert client.request(method, path).status == 401, path
    assert client.get("/private", headers={"Origin": OTHER}).status == 401
    for token in ("no", None):
        assert client.get("/b2b", headers={"Authorization": token}).status == 401


def test_cors_invites_other_sites_to_public_routes_only(signed_in):
    assert signed_in.post("/private", headers={"Origin": OTHER}).status == 403
    assert signed_in.post("/partner", headers={"Origin": "https://third.example"}).status == 403


def test_an_app_wide_cors_default_does_not_reach_our_routes():
    app = Chalice("early")
    app.api.cors = True
    Auth(app)
    assert not any(route.cors for methods in app.routes.values() for route in methods.values())


@pytest.mark.parametrize("path", ["/private", "/open", "/partner"])
def test_a_route_with_cors_works_from_a_listed_origin(signed_in, path):
    preflight = signed_in.request("OPTIONS", path, headers=preflight_headers("POST", LISTED))
    answer = signed_in.post(path, headers={"Origin": LISTED})
    assert (preflight.status, answer.status) == (204, 200)
    for response in (preflight, answer):
        assert response.header_list("Access-Control-Allow-Origin") == [LISTED]
        assert response.header_list("Access-Control-Allow-Credentials") == ["true"]
    exposed = answer.header("Access-Control-Expose-Headers")
    assert exposed == ("X-Count, Retry-After" if path == "/partner" else "Retry-After")


def test_siblings_methods_count_in_a_preflight_and_a_405(signed_in):
    preflight = signed_in.request(
        "OPTIONS", "/users/me", headers=preflight_headers("DELETE", LISTED)
    )
    refusal = signed_in.post("/users/me")
    assert error(refusal) == (405, "method_not_allowed")
    allowed = "DELETE, GET, OPTIONS, PATCH"
    assert preflight.header("Access-Control-Allow-Methods") == refusal.header("Allow") == allowed
    assert error(signed_in.get("/users/a/b/c")) == (404, "not_found")
    own_options = signed_in.request("OPTIONS", "/dav/x", headers=preflight_headers("PUT", LISTED))
    assert own_options.header("Access-Control-Allow-Origin") == LISTED


def test_middleware_sees_our_refusals_as_responses(client):
    assert client.login().header("X-Saw") == client.refresh().header("X-Saw") == "401 None"


@pytest.mark.parametrize("types", [["*/*"], ["application/json", "text/html", "text/javascript"]])
@pytest.mark.parametrize("accept", [None, "*/*", "text/html,*/*"])
def test_our_routes_work_whatever_the_app_calls_binary(system, types, accept):
    system.app.api.binary_types += types
    system.redeploy()
    client, headers = Client(system), {"Accept": accept}
    assert b"<title>" in client.get("/", headers=headers).body
    assert b"createAuth" in client.get("/static/auth.js", headers=headers).body
    body = {"email": "ada@example.com", "password": "violet anchor tundra 71"}
    assert client.post("/auth/register", body, headers=headers).json["email"] == body["email"]
    assert error(client.post("/auth/register", body, headers=headers)) == (409, "email_taken")
    assert error(client.get("/nothing", headers=headers)) == (404, "not_found")
    assert client.signed_in().admitted()


def test_middleware_may_compress_our_answers(system, client):
    system.app.api.binary_types.append("*/*")

    @system.app.middleware("http")
    def compress(request, respond):
        return Response(gzip.compress(json.dumps(respond(request).body).encode()))

    system.redeploy()
    assert b"keys" in gzip.decompress(client.get("/.well-known/jwks.json").body)


def test_a_schedule_runs_through_middleware_and_is_named_for_its_missing_policy(system):
    assert system.run("nightly") == "aws.events"
    assert any("nightly has no IAM policy" in problem for problem in system.deployment_problems())


@pytest.mark.parametrize("kind", ["on_ws_connect", "on_ws_message", "on_ws_disconnect"])
def test_a_websocket_handler_must_say_that_it_is_public(start, kind):
    def handler():
        return lambda event: None

    below, above, unmarked = start(), start(), start()
    getattr(below.app, kind)()(public(handler()))
    public(getattr(above.app, kind)()(handler()))
    getattr(unmarked.app, kind)(name="chat")(handler())
    below.redeploy()
    above.redeploy()
    with pytest.raises(ValueError, match=r"chat needs @auth\.public"):
        unmarked.redeploy()


@pytest.mark.parametrize(
    ("path", "methods", "expected"),
    [
        ("/users/{id}/posts", ["GET"], "Give {name} and {id} the same name"),
        ("/a b", ["GET"], "would refuse 'a b'"),
        ("/report.{format}", ["GET"], "would refuse"),
        ("/any", ["ANY"], "must list its methods"),
    ],
)
def test_a_route_that_the_gateway_would_refuse_is_named(system, path, methods, expected):
    system.app.route(path, methods=methods)(lambda: {})
    with pytest.raises(ValueError, match=expected):
        system.redeploy()
