"""Another's app, such as an MCP client, and a user who presses Allow. It needs no browser."""

import html
import json
import re
from copy import copy
from urllib.parse import parse_qsl, urlencode, urlsplit

from chalicelib.auth.core.tokens import dpop
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import Client

REDIRECT, VERIFIER = "https://agent.example/back", "v" * 43


class OutsideApp:
    def __init__(self, system, client_id, path="/mcp", uri=REDIRECT, dpop_key=False):
        self.client, self.refresh_token = Client(system, native=True, dpop=dpop_key), None
        self.identity = {"client_id": client_id}
        self.about = {"redirect_uri": uri, "resource": system.services.settings.api_url + path}

    @classmethod
    def added(cls, system, path="/mcp", client_id="agent", uri=REDIRECT, **more):
        """As by `authctl clients add --third-party`."""
        services = system.services
        assert services.hooks.resources, (
            "This needs AUTH_OPENID=on, and a route with @auth.resource."
        )
        entry = {"name": "Agent", "redirect_uris": [uri], "third_party": True, **more}
        JsonSecret(services.settings.namespace, "clients").update(
            lambda x: x.update({client_id: entry})
        )
        services.clients._asked_at = -1
        services.clients.latest()
        return cls(system, client_id, path, uri)

    def copy(self):
        twin = copy(self)
        twin.client = self.client.copy()
        return twin

    def path(self, **changes):
        given = {"client_id": self.identity["client_id"], "response_type": "code", "state": "a b"}
        given |= {
            "code_challenge": dpop.sha256_base64url(VERIFIER),
            "code_challenge_method": "S256",
        }
        return f"/oauth/authorize?{_encoded(given | self.about | changes)}"

    def visit(self, **changes):
        return Client(self.client.system, native=True).get(self.path(**changes))

    def job(self, **changes):
        """What the consent page is given."""
        page = self.visit(**changes)
        assert page.status == 200, page.body
        return json.loads(html.unescape(re.search(r'data-job="(.*?)"', page.body.decode())[1]))

    def ask(self, browser, allow=True, **changes):
        job = self.job(**changes)
        named = job["allowId" if allow else "id"]
        return browser.post(f"/oauth/grant/{named}", {"request": job["request"]})

    def code(self, browser, allow=True, **changes):
        answer = self.ask(browser, allow, **changes)
        assert answer.status == 200, answer.body
        return dict(parse_qsl(urlsplit(answer.json["url"]).query))["code"]

    def post(self, path, **form):
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Authorization": None}
        body = _encoded(self.identity | form).encode()
        answer = self.client.send("POST", path, None, headers, body)
        if answer.status == 200 and "access_token" in answer.json:
            self.client.access_token = answer.json["access_token"]
            self.client.token_type = answer.json["token_type"]
            self.refresh_token = answer.json["refresh_token"]
        return answer

    def redeem(self, code, **changes):
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER}
        return self.post("/oauth/token", **form | self.about | changes)

    def refresh(self, **changes):
        form = {"grant_type": "refresh_token", "refresh_token": self.refresh_token}
        return self.post("/oauth/token", **form | changes)

    def sign_in(self, browser, **changes):
        answer = self.redeem(self.code(browser, **changes))
        assert answer.status == 200, answer.body
        return self


def _encoded(given):
    return urlencode({name: value for name, value in given.items() if value is not None})
