"""S3 refuses here what it refuses on AWS, to a browser and to a presigned URL."""

import pytest
import requests

from tests.template.local.own_app import checkout, follow  # noqa: F401

PAGE = "http://localhost:5173"


@pytest.fixture
def files(checkout):  # noqa: F811
    follow(checkout, "files.md", "files")


def test_cors_and_signatures_are_held_to(files, clock, signed_in):
    url = signed_in.post("/files", json={"size": 3}).json["url"]

    def preflight(origin=PAGE, method="PUT", headers="Content-Type"):
        cors = {"Origin": origin, "Access-Control-Request-Method": method}
        answer = requests.options(url, headers=cors | {"Access-Control-Request-Headers": headers})
        return answer.status_code, answer.headers.get("Access-Control-Allow-Origin")

    def put(to=url, body=b"abc", kind="application/pdf", origin=PAGE):
        answer = requests.put(to, body, headers={"Content-Type": kind, "Origin": origin})
        return answer.status_code, answer.headers.get("Access-Control-Allow-Origin")

    assert preflight() == put() == (200, PAGE)
    assert preflight("http://localhost:1") == preflight(method="GET") == (403, None)
    assert preflight(headers="content-type, authorization") == (403, None)
    assert put(origin="http://localhost:1") == (200, None)
    assert put(body=b"abcd") == put(kind="text/html") == put(url.replace("?", "x?")) == (403, PAGE)
    clock.advance(61)
    assert put() == (403, PAGE)
