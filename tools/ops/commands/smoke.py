"""`smoke URL`: register, log in, refresh, log out and delete a user, over real HTTP.

It also checks what only the real API Gateway can show: its error responses, and that it passes
several cookies each way. It calls none of the example routes, which the app may have removed.
"""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jwt

from chalicelib.auth.base import crypto
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.core.account import self_service
from chalicelib.auth.core.signup import registration
from chalicelib.auth.core.tokens.verifier import TYPE
from chalicelib.auth.features.orgs import deletion
from chalicelib.auth.features.orgs.transaction import OrgActor
from chalicelib.auth.features.passwords import hashing
from chalicelib.auth.http.request.gateway_event import (
    ACCESS_COOKIE,
    DEVICE_COOKIE,
    FINGERPRINT_COOKIE,
    REFRESH_COOKIE,
)
from chalicelib.auth.store.orgs import OrgStore

from ..smoke_support import mcp_discovery
from ..smoke_support.api_client import ApiClient, ApiResponse, CheckFailed
from ..stage import Stage
from ..terminal import explain, print_status

WAIT_SECONDS = 90
PAUSE_SECONDS = 3


def smoke(stage: Stage | None, url: str, wait: int) -> dict[str, Any]:
    return Smoke(stage, ApiClient(url), wait).run()


@dataclass(repr=False)
class Browser:
    """Python's clients do not send a Secure cookie back over http, so this does it by hand."""

    cookies: dict[str, str] = field(default_factory=dict)
    token_header: dict[str, str] = field(default_factory=dict)

    def store_tokens(self, tokens: ApiResponse) -> None:
        self.cookies |= tokens.cookies()
        if "xsrf_token" in tokens.json:
            self.token_header = {"X-XSRF-TOKEN": tokens.text("xsrf_token")}
        else:
            self.token_header = {
                "Authorization": f"{tokens.text('token_type')} {tokens.text('access_token')}"
            }

    def cookie_header(self) -> dict[str, str]:
        return {"Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items())}

    def header_and_cookies(self) -> dict[str, str]:
        return self.token_header | self.cookie_header()


class SkipRemainingChecks(Exception):
    """The deployment correctly stops the test user, so the remaining checks cannot run."""


class NotApplicable(Exception):
    """There is nothing of this kind to check."""


class Smoke:
    def __init__(self, stage: Stage | None, client: ApiClient, wait: int) -> None:
        self.stage, self.client, self.deadline = stage, client, time.monotonic() + wait
        self.origins = stage.settings.allowed_origins if stage else ()
        # SES's mailbox simulator accepts email even in the sandbox, and this address never bounces.
        self.email = f"success+smoke-{secrets.token_hex(6)}@simulator.amazonses.com"
        self.password = secrets.token_urlsafe(hashing.MAX_LENGTH)[: hashing.MAX_LENGTH]
        self.browser = Browser()
        self.registered: bool | None = False  # None: a request was sent, with unknown result
        self.is_blocked_by_hook = False
        self.checks: list[dict[str, Any]] = []

    def run(self) -> dict[str, Any]:
        if self._check("serves its keys", self.serves_keys, retry=True):
            self._check("authorizer refuses with 401", self.refuses, retry=True)
            self._check("unknown path is 404", self.unknown_path, retry=True)
            self._check("resources can be discovered", self.discovery, retry=True)
            if self.origins:
                self._check("401 has CORS headers", self.cors, retry=True)
            try:
                self._user_lifecycle()
            finally:
                if self.registered is not False:
                    self._check("clean up", self.clean_up)
        return {
            "ok": all(check["ok"] for check in self.checks),
            "url": self.client.url,
            "checks": self.checks,
            "left_behind": None if self.registered is False else self.email,
        }

    def _user_lifecycle(self) -> None:
        steps = {
            "register": self.register,
            "sign in": self.sign_in,
            # Before the token's first use, so that the user is not yet in a blacklist cache.
            "logout revokes the access token": self.logout_revokes,
            "sign in again": self.sign_in,
            "both halves get in": self.header_and_cookies,
            "each half alone is refused": self.partial_credentials_fail,
            "another site is refused": self.cross_site,
            "refresh": self.refresh,
            "log out": self.log_out,
        }
        for name, step in steps.items():
            if not self._check(name, step):
                return

    def _check(self, name: str, step: Callable[[], None], retry: bool = False) -> bool:
        """With `retry`, repeat a failed step: new IAM roles and stages need seconds to work."""
        while True:
            try:
                step()
            except NotApplicable:
                return True
            except SkipRemainingChecks as why:
                print_status(f"skipped {name}, and the rest: {why}")
                self.checks.append({"check": name, "ok": True, "skipped": str(why)})
                return False
            except Exception as error:
                if retry and isinstance(error, CheckFailed) and time.monotonic() < self.deadline:
                    print_status(f"waiting {name}: {error}")
                    time.sleep(PAUSE_SECONDS)
                    continue
                print_status(f"FAILED  {name}: {explain(error)}")
                self.checks.append({"check": name, "ok": False, "problem": explain(error)})
                return False
            print_status(f"ok      {name}")
            self.checks.append({"check": name, "ok": True})
            return True

    def serves_keys(self) -> None:
        served = self.client.send("GET", "/.well-known/jwks.json").expect(200).json.get("keys")
        if not served or not isinstance(served, list):
            raise CheckFailed(
                "The URL serves no keys. Does it end with the API's prefix, such as /api?"
            )
        # Otherwise the test could register in one deployment and clean up in another.
        if self.stage:
            published, _ = self.stage.services.key_store.read_public()
            if not any(key in served for key in published):
                raise CheckFailed(
                    f"The URL does not serve the keys of the stage {self.stage.name}."
                )

    def refuses(self) -> None:
        # Only a JWT that looks like ours makes the authorizer read its keys, and so use its IAM
        # role.
        unknown = jwt.encode({}, crypto.new_secret(), headers={"typ": TYPE, "kid": "smoke"})
        for headers in ({}, {"Authorization": f"Bearer {unknown}"}):
            self.client.send("GET", "/auth/me", headers).expect(401, "unauthorized")

    def unknown_path(self) -> None:
        # No app has this route, though an app with /{path+} answers 405.
        response = self.client.send("PUT", "/auth/login/no/such/route")
        if response.error not in ("method_not_allowed", "unauthorized"):
            response.expect(404, "not_found")

    def discovery(self) -> None:
        if not mcp_discovery.has_resources(self.client):
            raise NotApplicable
        mcp_discovery.check(self.client)

    def cors(self) -> None:
        for origin in self.origins:
            headers = self.client.send("GET", "/auth/me", {"Origin": origin}).expect(401).headers
            allowed = [
                headers[f"Access-Control-Allow-{name}"] for name in ("Origin", "Credentials")
            ]
            if allowed != [origin, "true"]:
                raise CheckFailed(
                    f"A page on {origin} cannot read the 401, so it will never refresh."
                )

    def register(self) -> None:
        self.registered = None
        response = self.client.send(
            "POST", "/auth/register", email=self.email, password=self.password
        )
        if response.status < 500:
            self.registered = response.status in (201, 202)
        is_restricted = response.error in ("registration_closed", "fields_required")
        if is_restricted or self._hook_refused(response, "before_registration"):
            services = self._need_stage("Registration is restricted").app_services
            account = Account.new(self.email, hashing.hash_password(self.password))
            account.mark_verified()
            self.registered = None
            registration.create(services, account)
            self.registered = True
        elif response.status == 202:
            store = self._need_stage("Addresses must be verified").services.accounts
            unverified = store.find(self.email)
            if unverified is None:
                raise CheckFailed(
                    "The registration was accepted, but the stage has no such account."
                )
            store.update(unverified, Account.mark_verified)
        else:
            response.expect(201)

    def _hook_refused(self, response: ApiResponse, hook: str) -> bool:
        """An app that requires an invitation or a CAPTCHA correctly refuses the test user."""
        if not 400 <= response.status < 500 or response.error in (
            None,
            "forbidden_origin",
            "invalid_credentials",
        ):
            return False
        return bool(self.stage and getattr(self.stage.app_services.hooks, hook))

    def sign_in(self) -> None:
        response = self._post("/auth/login", email=self.email, password=self.password)
        if self._hook_refused(response, "before_sign_in"):
            self.is_blocked_by_hook = True
            raise SkipRemainingChecks("The app's before_sign_in hook does not let this user in.")
        response.expect(200)
        token_cookie = ACCESS_COOKIE if "xsrf_token" in response.json else FINGERPRINT_COOKIE
        if missing := {token_cookie, REFRESH_COOKIE, DEVICE_COOKIE} - set(response.cookies()):
            raise CheckFailed(f"No Set-Cookie header arrived for {', '.join(sorted(missing))}.")
        for line in response.set_cookies():
            attributes = {part.strip().lower() for part in line.split(";")[1:]}
            if line.startswith("__Host-") and not {"secure", "httponly", "path=/"} <= attributes:
                raise CheckFailed(f"{line.partition('=')[0]} is not Secure, HttpOnly and Path=/.")
        self.browser.store_tokens(response)

    def logout_revokes(self) -> None:
        self._post("/auth/logout").expect(204)
        self.client.send("GET", "/auth/me", self.browser.header_and_cookies()).expect(
            401, "unauthorized"
        )

    def header_and_cookies(self) -> None:
        me = self.client.send("GET", "/auth/me", self.browser.header_and_cookies()).expect(200)
        if me.text("email") != self.email:
            raise CheckFailed("GET /auth/me answered for another user. Is something caching it?")

    def partial_credentials_fail(self) -> None:
        # Not a GET, for which the cookie transport needs no CSRF token. The complete credentials go
        # first, to catch a gateway that caches the authorizer's result.
        path, browser = f"/auth/sessions/{crypto.new_id()}", self.browser
        response = self.client.send("DELETE", path, browser.header_and_cookies())
        if response.error != "mfa_required":  # this error also shows that the authorizer passed
            response.expect(404, "not_found")
        for headers in (browser.token_header, browser.cookie_header()):
            self.client.send("DELETE", path, headers).expect(401, "unauthorized")

    def cross_site(self) -> None:
        headers = self.browser.cookie_header() | {"Origin": "https://elsewhere.invalid"}
        self.client.send("POST", "/auth/refresh", headers).expect(403, "forbidden_origin")

    def refresh(self) -> None:
        before = self.browser.cookies[REFRESH_COOKIE]
        self.browser.store_tokens(self._post("/auth/refresh").expect(200))
        if self.browser.cookies[REFRESH_COOKIE] == before:
            raise CheckFailed("The refresh cookie was not replaced.")
        self.header_and_cookies()

    def log_out(self) -> None:
        if self._post("/auth/logout").expect(204).cookies().get(REFRESH_COOKIE) != "":
            raise CheckFailed("The refresh cookie was not cleared.")
        self._post("/auth/refresh").expect(401, "invalid_refresh")

    def clean_up(self) -> None:
        try:
            self._delete_test_user_orgs()
            self._delete_through_api()
        except CheckFailed as failure:
            if self.stage is None:
                command = f"tools/authctl --stage STAGE users delete {self.email}"
                raise CheckFailed(f"{failure} Remove the account with: {command}") from None
            if account := self.stage.services.accounts.find(self.email):
                self_service.delete(self.stage.app_services, account)
            self.registered = False
            # When MFA is required, the test user has no MFA method and cannot delete itself.
            if self.is_blocked_by_hook or self.stage.settings.mfa == "required":
                return
            raise CheckFailed(
                f"{failure} The account was removed from the table instead."
            ) from None
        self.registered = False

    def _delete_test_user_orgs(self) -> None:
        """The app's hooks may give each new user an organisation, whose last owner cannot leave."""
        account = self.stage.services.accounts.find(self.email) if self.stage else None
        if self.stage and account:
            for org, _ in OrgStore(self.stage.services.table).memberships_of_user(
                account.id, account.orgs
            ):
                if org.members == 1:
                    deletion.delete(self.stage.app_services, OrgActor(name="operator"), org.id)

    def _delete_through_api(self) -> None:
        """As a native client, which works even where cookies do not."""
        send = self.client.send
        login = send(
            "POST", "/auth/login", email=self.email, password=self.password, client="native"
        )
        if self.registered is None and login.error == "invalid_credentials":
            return
        headers = {"Authorization": f"Bearer {login.expect(200).text('access_token')}"}
        step_up = send("POST", "/auth/step-up", headers, password=self.password).expect(200)
        headers["X-Step-Up"] = step_up.text("step_up_token")
        send("DELETE", "/auth/me", headers).expect(204)

    def _post(self, path: str, **body: str) -> ApiResponse:
        """As a page served by the deployment itself would."""
        cookies = self.browser.cookie_header() if self.browser.cookies else {}
        return self.client.send("POST", path, cookies | {"Origin": self.client.origin}, **body)

    def _need_stage(self, why: str) -> Stage:
        if self.stage is None:
            raise CheckFailed(f"{why} here, so this needs --stage and AWS credentials.")
        return self.stage
