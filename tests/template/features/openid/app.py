"""A fake OAuth client that signs in through our OpenID provider, with no browser."""

import html
import json
import re
from copy import copy
from functools import cache
from unittest import mock
from urllib.parse import parse_qsl, urlencode, urlsplit

from chalicelib.auth.base import crypto, security_log
from chalicelib.auth.base.models import signing_keys
from chalicelib.auth.core.tokens import dpop, key_rotation
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import Client

REDIRECT, VERIFIER, SECRET = "https://shop.example/back?from=auth", "v" * 43, "s" * 64
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def job_of(page):
    return json.loads(html.unescape(re.search(r'data-job="(.*?)"', page.body.decode())[1]))


def granting(browser, job):
    return browser.post(f"/oauth/grant/{job['id']}", {"request": job["request"]})


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


class App:
    def __init__(
        self, system, client_id="shop", uris=(REDIRECT,), confidential=False, bearer=False, **more
    ):
        services = system.services
        entry = {"name": client_id.title(), "redirect_uris": list(uris), "bearer": bearer, **more}
        entry["secret_digest"] = crypto.digest(SECRET) * confidential
        JsonSecret(services.settings.namespace, "clients").update(
            lambda all: all.update({client_id: entry})
        )
        with (
            mock.patch.object(key_rotation, "new_id_key", _one_id_key),
            security_log.request("any", "operator"),
        ):
            key_rotation.maintain(services.key_store, id_tokens=True)
        services.clients._asked_at = services.signing_keys._asked_at = -1

        self.client = Client(system, native=True, dpop=not (confidential or bearer))
        self.identity = {"client_id": client_id} | (
            {"client_secret": SECRET} if confidential else {}
        )
        self.parameters = {"client_id": client_id, "redirect_uri": uris[0], "response_type": "code"}
        self.parameters |= {"scope": "openid email", "state": "a b&c", "nonce": "n"}
        self.parameters |= {
            "code_challenge": dpop.sha256_base64url(VERIFIER),
            "code_challenge_method": "S256",
        }

    def copy(self):
        twin = copy(self)
        twin.client = self.client.copy()
        return twin

    def path(self, **changes):
        params = {k: v for k, v in (self.parameters | changes).items() if v is not None}
        return f"/oauth/authorize?{urlencode(params)}"

    def visit(self, **changes):
        return Client(self.client.system, native=True).get(self.path(**changes))

    def grant(self, browser, **changes):
        return granting(browser, job_of(self.visit(**changes)))

    def code(self, browser, **changes):
        return query_of(self.grant(browser, **changes).json["url"])["code"]

    def post(self, path, headers=None, **form):
        body = urlencode({k: v for k, v in (self.identity | form).items() if v is not None})
        headers = FORM | {"Authorization": None} | (headers or {})
        return self.client.send("POST", path, None, headers, body.encode())

    def redeem(self, code, **changes):
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER}
        form["redirect_uri"] = self.parameters["redirect_uri"]
        self.take(response := self.post("/oauth/token", **form | changes))
        return response

    def refresh(self, **changes):
        form = {"grant_type": "refresh_token", "refresh_token": self.refresh_token}
        self.take(response := self.post("/oauth/token", **form | changes))
        return response

    def take(self, response):
        if response.status == 200:
            tokens = response.json
            self.client.access_token, self.client.token_type = (
                tokens["access_token"],
                tokens["token_type"],
            )
            self.refresh_token = tokens["refresh_token"]
        return self

    def sign_in(self, browser, **changes):
        response = self.redeem(self.code(browser, **changes))
        assert response.status == 200, response.body
        return response.json


@cache
def _one_id_key():
    """Generating an RSA key takes most of a test's time."""
    return signing_keys.new_id_key()
