"""A strict fake provider on loopback, with the documented quirks of the vendor in its name.

It answers at once, with no page, and can be told to lie.
"""

import hashlib
import json
import time
from base64 import b64decode
from functools import cache
from html import escape
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from chalicelib.auth.base import crypto, http_client
from chalicelib.auth.base.models.signing_keys import SigningKey
from chalicelib.auth.features.providers import oidc_discovery
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.passkey import encode
from tools.local.events import HttpResponse
from tools.local.server import Server

CLIENT_ID, SECRET = "our client", "s3cret: with+marks%"
TENANT = "11111111-2222-3333-4444-555555555555"
THEIR_EMAIL = "alan@gmail.com"
NO_PKCE = "linkedin", "slack"


@cache
def rsa_key(number):
    return rsa.generate_private_key(65537, 2048)


def calls_go_to(provider, monkeypatch):
    """For a fake that uses a real vendor's URL. No call leaves loopback."""
    exchange = http_client._exchange

    def locally(url, *rest):
        return exchange(provider.loopback + urlsplit(url).path, *rest)

    monkeypatch.setattr(http_client, "_exchange", locally)
    return provider


def as_json(body, status=200):
    return HttpResponse(status, [("Content-Type", "application/json")], json.dumps(body).encode())


class FakeProvider:
    def __init__(self, namespace, name="company", vendor=None, url=None, **options):
        """`url` is the URL that the fake claims to have. `calls_go_to` sends its calls here."""
        self._server, self.name, self.asked, self._codes = Server(self._respond), name, [], {}
        self.loopback = f"http://127.0.0.1:{self._server.server_port}"
        self.url, self.vendor, self.queries = url or self.loopback, vendor or name, []
        self.issuer = self.url + "/common/v2.0" * (self.vendor == "microsoft")
        self.secret = SigningKey.generate(0, 0).pem if self.vendor == "apple" else SECRET
        flag = {"microsoft": {"xms_edov": "1"}, "apple": {"email_verified": "true"}}
        self.person = {"sub": "7", "email": THEIR_EMAIL}
        self.person |= flag.get(self.vendor, {"email_verified": True})
        self.lies, self.metadata, self.key_says, self.broken = {}, {}, {}, {}
        self.signs_with, self.publishes, self.algorithm = 0, 0, "RS256"
        self.cancels, self.refuses, self.spends_codes, self.revoked = False, {}, True, []
        entry = {"label": name.title(), "issuer": self.issuer, "client_id": CLIENT_ID}
        entry |= {"secret": self.secret, "team_id": "TEAM", "key_id": "KEY", **options}
        JsonSecret(namespace, "providers").update(lambda entries: entries.update({name: entry}))

    def __enter__(self):
        oidc_discovery._cache.clear()  # an earlier fake may have had this port
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    # What a browser and our page would do.

    def answer(self, client, started):
        """Visits the provider and the callback, and returns what the page is handed."""
        assert started.status == 200, started.body
        query = dict(parse_qsl(urlsplit(started.json["url"]).query))
        params, path = urlencode(self._authorize(query)), f"/auth/providers/{self.name}/callback"
        headers = {"Cookie": None, "Authorization": None}
        if self.vendor == "apple":
            headers |= {"Origin": self.url, "Content-Type": "application/x-www-form-urlencoded"}
            back = client.post(path, body=params.encode(), headers=headers)
        else:
            back = client.get(f"{path}?{params}", headers=headers)
        assert back.status == 303, back.body
        return dict(parse_qsl(urlsplit(back.header("Location")).fragment))

    def start(self, client, **body):
        return self.answer(client, client.post(f"/auth/providers/{self.name}/start", body))

    def finish(self, client, answer):
        return client.post(f"/auth/providers/{self.name}/finish", answer)

    def sign_in(self, client, **body):
        return self.finish(client, self.start(client, **body))

    def connect(self, client, step_up):
        started = client.post(f"/auth/providers/{self.name}/connect", headers=step_up)
        return self.finish(client, self.answer(client, started))

    # What a vendor's SDK would give an app.

    def native_token(self, raw_nonce, hashed=False, **claims):
        nonce_claim = hashlib.sha256(raw_nonce.encode()).hexdigest() if hashed else raw_nonce
        return self._id({"nonce": nonce_claim}, claims)

    def native_login(self, phone, hashed=False, **claims):
        """The body of the mobile app's login request."""
        nonce = phone.post(f"/auth/providers/{self.name}/nonce").json["nonce"]
        token = self.native_token(nonce, hashed, **claims)
        return {"provider": self.name, "id_token": token, "nonce": nonce, "client": "native"}

    def native_code(self, client_id):
        self._codes[code := crypto.new_id()] = {"client_id": client_id}
        return code

    # The provider itself.

    def _respond(self, request):
        path, _, query = request.target.partition("?")
        self.asked.append(last := path.rpartition("/")[2])
        if last in self.broken:
            return self.broken[last]
        if last == "authorize":
            return self._bounce(dict(parse_qsl(query)))
        if last in ("token", "access_token"):
            return self._token(request, dict(parse_qsl(request.body.decode())))
        if last == "revoke":
            form = dict(parse_qsl(request.body.decode()))
            assert self._is_our_client(request, form)
            self.revoked.append((form["client_id"], form["token"]))
            return HttpResponse(200, [], b"")
        if (
            last in ("user", "emails", "userinfo")
            and request.header("authorization") != "Bearer their-access-token"
        ):
            return as_json({}, 401)
        return as_json(self._documents().get(last, {}))

    def _documents(self):
        tenants, person = self.issuer.replace("common", "{tenantid}"), self.person
        ends = {f"{name}_endpoint": f"{self.url}/{name}" for name in ("token", "userinfo")}
        ends |= {"authorization_endpoint": f"{self.url}/authorize", "jwks_uri": f"{self.url}/keys"}
        key = jwt.algorithms.RSAAlgorithm.to_jwk(rsa_key(self.publishes).public_key(), as_dict=True)
        key |= {"kid": str(self.publishes), "issuer": tenants} | self.key_says
        own = {
            "email": person.get("email"),
            "primary": True,
            "verified": person.get("email_verified"),
        }
        return {
            "openid-configuration": {"issuer": tenants, **ends, **self.metadata},
            "keys": {"keys": [key]},
            "userinfo": person,
            "user": {"id": 7, "login": "alan", "email": "public@example.com"},
            "emails": [{"email": "old@example.com", "primary": False, "verified": True}, own],
        }

    def _authorize(self, query):
        assert query["client_id"] == CLIENT_ID
        assert query.get("code_challenge_method") == (None if self.vendor in NO_PKCE else "S256")
        assert (query.get("response_mode") == "form_post") == (self.vendor == "apple")
        assert ("user:email" if self.vendor == "github" else "email") in query["scope"].split()
        self.queries.append(query)
        if self.refuses:
            return {"state": query["state"]} | {k: v for k, v in self.refuses.items() if v}
        if self.cancels:
            error = "user_cancelled_authorize" if self.vendor == "apple" else "access_denied"
            return {"state": query["state"], "error": error}
        self._codes[code := crypto.new_id()] = query
        more = {
            "apple": {"user": json.dumps({"name": {"firstName": "Alan", "lastName": "Turing"}})},
            "github": {"iss": f"{self.url}/login/oauth"},
        }
        return {"state": query["state"], "code": code} | more.get(self.vendor, {})

    def _bounce(self, query):
        params, back = self._authorize(query), query["redirect_uri"]
        if self.vendor != "apple":
            return HttpResponse(302, [("Location", f"{back}?{urlencode(params)}")], b"")
        fields = "".join(f'<input name={k} value="{escape(v)}">' for k, v in params.items())
        page = (
            f'<form method=post action="{back}">{fields}</form><script>document.forms[0].submit()'
        )
        return HttpResponse(200, [("Content-Type", "text/html")], f"{page}</script>".encode())

    def _token(self, request, form):
        github = self.vendor == "github"
        if github and request.header("accept") != "application/json":
            return HttpResponse(200, [], b"access_token=at")
        if not self._is_our_client(request, form):
            return as_json({"error": "invalid_client"}, 401)
        auth_request = (self._codes.pop if self.spends_codes else self._codes.get)(form["code"], {})
        verifier = form.get("code_verifier")
        presented = (
            form.get("client_id", CLIENT_ID),
            form.get("redirect_uri"),
            verifier and encode(hashlib.sha256(verifier.encode()).digest()),
        )
        if presented != tuple(
            map(auth_request.get, ("client_id", "redirect_uri", "code_challenge"))
        ):
            error = "bad_verification_code" if github else "invalid_grant"
            return as_json({"error": error}, 200 if github else 400)
        more = {"refresh_token": "apples refresh token"} if self.vendor == "apple" else {}
        more |= {} if github else {"id_token": self._id(auth_request, {})}
        return as_json({"access_token": "their-access-token"} | more)

    def _is_our_client(self, request, form):
        if self.vendor == "apple":
            key = serialization.load_pem_private_key(self.secret.encode(), None).public_key()
            audience = self.issuer.replace("//account.", "//appleid.")
            expected = {"issuer": "TEAM", "subject": form["client_id"], "audience": audience}
            return (
                jwt.decode_complete(form["client_secret"], key, ["ES256"], **expected)["header"][
                    "kid"
                ]
                == "KEY"
            )
        if self.vendor in ("github", "microsoft", "linkedin"):
            return (form["client_id"], form["client_secret"]) == (CLIENT_ID, SECRET)
        if "client_secret" in form:
            return self.vendor == "slack" and form["client_secret"] == SECRET
        pair = b64decode(request.header("authorization").removeprefix("Basic ")).decode()
        return list(map(unquote, pair.split(":"))) == [CLIENT_ID, SECRET]

    def _id(self, auth_request, changes):
        now, issuer = int(time.time()), self.issuer.replace("common", TENANT)
        claims = {"iss": issuer.partition("://")[2] if self.vendor == "google" else issuer}
        claims |= {"aud": auth_request.get("client_id", CLIENT_ID), "iat": now, "exp": now + 600}
        claims |= {} if self.vendor == "linkedin" else {"nonce": auth_request.get("nonce")}
        claims |= {"tid": TENANT} | self.person | self.lies | changes
        key = {"none": None, "HS256": SECRET * 2}.get(self.algorithm, rsa_key(self.signs_with))
        payload = json.dumps({name: value for name, value in claims.items() if value is not None})
        return jwt.api_jws.encode(
            payload.encode(), key, self.algorithm, {"kid": str(self.publishes)}
        )
