"""A client for the tests, which keeps cookies and tokens as a browser with auth.js would."""

import re
import time
from base64 import b32decode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from json import dumps, loads

from botocore.handlers import BUILTIN_HANDLERS

from chalicelib.auth import admin
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.core.protection import encryption as seeds
from chalicelib.auth.features.totp import authenticator as totp
from tools import stacks
from tools.dpop_key import DpopKey
from tools.local.events import HttpRequest, HttpResponse

HOST = "api.example.com"
EMAIL = "ada@example.com"
PASSWORD = "violet anchor tundra 71"
NEW_PASSWORD = "copper meadow lantern 48"

FINGERPRINT = "__Host-fingerprint"
REFRESH = "__Host-refresh"
ACCESS = "__Host-access"
DEVICE = "__Host-device"


class Client:
    """`system` is anything with a `gateway`."""

    def __init__(self, system, ip="203.0.113.1", user_agent="tests", native=False, dpop=False):
        self.key, self.token_type = (
            DpopKey() if dpop or _needs_a_key(system, native) else None,
            "Bearer",
        )
        self.system, self.ip, self.user_agent, self.native = system, ip, user_agent, native
        self.cookies = {}
        self.access_token = self.xsrf_token = self.refresh_token = self.user_id = None

    def copy(self):
        """What a thief, or a slow tab, would hold from now on."""
        twin = Client(self.system)
        vars(twin).update(vars(self), cookies=dict(self.cookies))
        return twin

    def credentials(self):
        headers = {
            "Authorization": self.access_token and f"{self.token_type} {self.access_token}",
            "X-XSRF-TOKEN": self.xsrf_token,
            "Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items()),
        }
        return {name: value for name, value in headers.items() if value}

    def send(self, method, path, json_body=None, headers=None, body=b"", json=None) -> HttpResponse:
        """Like `request`, but the response has not landed: give it to `receive` for that."""
        sent = {"Host": HOST, "User-Agent": self.user_agent, **self.credentials()}
        if self.key:
            sent["DPoP"] = self.proof(method, path)
        if json_body is not None or json is not None:
            body = dumps(json if json_body is None else json_body).encode()
        if body:
            sent["Content-Type"] = "application/json"
        # A header given as None is left out.
        pairs = [(k, v) for k, v in (sent | (headers or {})).items() if v is not None]
        gateway = self.system.gateway
        return gateway.handle(HttpRequest(method, gateway.prefix + path, pairs, body, self.ip))

    def proof(self, method, path, **changes):
        settings = getattr(getattr(self.system, "services", None), "settings", None)
        base = getattr(settings, "api_url", "") or f"https://{HOST}{self.system.gateway.prefix}"
        return self.key.proof(method, base + path, self.access_token, **changes)

    def receive(self, response) -> HttpResponse:
        for cookie in response.header_list("Set-Cookie"):
            name, value = cookie.split(";")[0].split("=", 1)
            self.cookies[name] = value
            if "Max-Age=0" in cookie:
                del self.cookies[name]
        # A route of the app's may well answer with a "user" of its own.
        if response.status == 200 and re.match(rb'\{"expires_in":\d+,"user":', response.body):
            tokens = response.json
            self.user_id = tokens["user"]["id"]
            self.access_token = tokens.get("access_token")
            self.token_type = tokens.get("token_type")
            self.xsrf_token = tokens.get("xsrf_token")
            self.refresh_token = tokens.get("refresh_token")
        return response

    def request(self, method, path, json_body=None, headers=None, body=b"", json=None):
        return self.receive(self.send(method, path, json_body, headers, body, json))

    def get(self, path, **more):
        return self.request("GET", path, **more)

    def post(self, path, json_body=None, **more):
        return self.request("POST", path, json_body, **more)

    def put(self, path, json_body=None, **more):
        return self.request("PUT", path, json_body, **more)

    def patch(self, path, json_body=None, **more):
        return self.request("PATCH", path, json_body, **more)

    def delete(self, path, **more):
        return self.request("DELETE", path, **more)

    def register(self, email=EMAIL, password=PASSWORD, details=None, **more):
        more |= {} if details is None else {"details": details}
        return self.post("/auth/register", {"email": email, "password": password, **more})

    def login(self, email=EMAIL, password=PASSWORD, **more):
        kind = {"client": "native"} if self.native else {}
        return self.post("/auth/login", {"email": email, "password": password, **kind, **more})

    def signed_in(self, email=EMAIL, password=PASSWORD, **more):
        """With a second factor too, if the account asks for one."""
        response = self.login(email, password, **more)
        if mfa_token := response.json.get("mfa_token"):
            factor = self._factor(
                self.system.services.accounts.find(email_addresses.normalize(email))
            )
            response = self.post("/auth/mfa/verify", {"mfa_token": mfa_token, **factor})
        assert response.status == 200, response.body
        return self

    def refresh(self):
        return self.post("/auth/refresh", self.refresh_body())

    def logout(self):
        return self.post("/auth/logout", self.refresh_body())

    def refresh_body(self):
        return {"refresh_token": self.refresh_token} if self.native else None

    def step_up(self, password=PASSWORD):
        """The header for one sensitive call. It shows a second factor if the account has one."""
        services, body = getattr(self.system, "services", None), {"password": password}
        # The server asks for a code by itself. A passkey it asks for only to change a factor.
        may_have_passkeys = services and services.settings.passkey_domain
        account = services.accounts.get(self.user_id) if may_have_passkeys else None
        body |= self._factor(account) if account else {}
        response = self.post("/auth/step-up", body)
        if response.json.get("error") == "mfa_required":
            body |= self._factor(services.accounts.require(self.user_id))
            response = self.post("/auth/step-up", body)
        assert response.status == 200, response.body
        if "passkey" in body and not account.requires_mfa_at_login(services.settings):
            services.accounts.update(self.user_id, lambda now: _as_they_were(account, now))
        return {"X-Step-Up": response.json["step_up_token"]}

    def verified(self):
        self.system.services.accounts.update(self.user_id, Account.mark_verified)
        return self

    def with_mfa(self):
        """Adds an authenticator app, so that this session has shown two factors."""
        begun = self.verified().post("/auth/mfa/totp", headers=self.step_up())
        assert begun.status == 200, begun.body
        self.seed = b32decode(begun.json["secret"])
        confirmed = self.post("/auth/mfa/totp/confirm", {"code": self.code()})
        assert confirmed.status == 200, confirmed.body
        self.recovery_codes = confirmed.json["recovery_codes"]
        assert self.refresh().status == 200
        return self

    def code(self, steps_ahead=0):
        """What the app of `with_mfa` shows."""
        return totp.code_at(self.seed, time.time() + steps_ahead * totp.STEP_SECONDS)

    def _factor(self, account):
        if account.totp:
            return {"code": self._code(account)}
        for stored in account.passkeys.values():
            from tests.passkey import MADE

            if stored.credential in MADE and self.system.services.settings.passkey_domain:
                MADE[stored.credential].count = stored.count and stored.count + 1
                return self.answer(MADE[stored.credential])
        return {}

    def _code(self, account):
        """One that works, though a test may need many within one step."""
        services = self.system.services
        services.accounts.update(account, lambda one: setattr(one.totp, "last_step", 0))
        return totp.code_at(seeds.decrypt(services, account.id, account.totp.seed), time.time())

    def new_passkey(self, name="My phone"):
        """Needs AUTH_PASSKEY_DOMAIN=example.com."""
        from tests.passkey import Passkey

        passkey = Passkey()
        options = self.verified().post("/auth/passkeys/options", headers=self.step_up())
        assert options.status == 200, options.body
        body = {"credential": passkey.create(options.json), "name": name}
        added = self.post("/auth/passkeys", body)
        assert added.status == 201, added.body
        passkey.path = f"/auth/passkeys/{added.json['id']}"
        if "recovery_codes" in added.json:
            self.recovery_codes = added.json["recovery_codes"]
        return passkey

    def answer(self, passkey):
        """The body of a login or a step-up with it."""
        return {"passkey": passkey.get(self.post("/auth/passkeys/challenge").json)}

    def new_api_key(self, **fields):
        response = self.post("/auth/api-keys", {"name": "ci", **fields}, headers=self.step_up())
        assert response.status == 201, response.body
        return response.json

    def new_org(self, name="Acme"):
        """Makes an organisation that this user owns, and returns its id. No hook is asked."""
        return self.verified().system.auth.orgs.create(name, self.user_id).id

    def join(self, org_id, role):
        self.verified().system.auth.orgs.add_member(org_id, self.user_id, role)
        return self

    def connect_app(self, path, *scopes):
        """Another's app, which this user has allowed these of the resource's scopes, or all."""
        from tests.outside_app import OutsideApp

        return OutsideApp.added(self.system, path).sign_in(self, scope=" ".join(scopes)).client

    def grant(self, *scopes):
        admin.change_scopes(self.system.services, self.user_id, grant=scopes)
        assert self.refresh().status == 200
        return self

    @property
    def jwt(self):
        return self.access_token or self.cookies[ACCESS]

    def admitted(self):
        """Whether the credentials in hand open a protected route."""
        status = self.get("/auth/me").status
        assert status in (200, 401)
        return status == 200


def _as_they_were(before, account):
    """A test's password session stays one, though the fixture has shown a passkey for it."""
    for session_id in before.sessions.keys() & account.sessions.keys():
        was, session = before.sessions[session_id], account.sessions[session_id]
        session.amr, session.verified_with = was.amr, was.verified_with


def _needs_a_key(system, native):
    return (
        not native and hasattr(system, "services") and system.services.settings.transport == "dpop"
    )


def error(response):
    """(status, code) of a response that has the form of every error."""
    assert set(response.json) == {"error", "message"}, response.body
    assert response.json["message"]
    return response.status, response.json["error"]


def mailed_token(system, to=EMAIL):
    """The token in the latest link that was mailed to an address."""
    texts = "".join(mail["text"] for mail in system.mail() if mail["to"] == to)
    return re.findall(r"#token=(\S+)", texts)[-1]


def mailed_code(system, to=EMAIL):
    texts = "".join(mail["text"] for mail in system.mail() if mail["to"] == to)
    return re.findall(r"(?m)^[0-9]{8}$", texts)[-1]


def stored_items(namespace):
    """Everything in the table, as DynamoDB returns it."""
    return stacks.client("dynamodb").scan(TableName=namespace)["Items"]


def in_parallel(function, count):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, range(count)))


def log_events(capsys, name=None):
    """The security log's lines since the last look."""
    lines = [loads(x) for x in capsys.readouterr().out.splitlines() if x.startswith("{")]
    return [line for line in lines if name in (None, line["event"])]


@dataclass
class AwsCall:
    service: str
    operation: str
    params: dict


# Functions to be shown each AwsCall of this process before it is made. One may raise to fail it.
aws_watchers = []


def _show_watchers(params, model, **_):
    for watcher in list(aws_watchers):
        watcher(AwsCall(model.service_model.service_name, model.name, params))


BUILTIN_HANDLERS.append(("before-parameter-build", _show_watchers))
