"""The smoke test's HTTP client. It follows no redirect and keeps no cookie by itself."""

import json
import re
import ssl
import time
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from http.client import HTTPException
from typing import Any

from botocore.httpsession import get_cert_path

from chalicelib.auth.base.settings import MINUTE, is_loopback, origin_of

from ...dpop_key import DpopKey
from ...project import ToolError
from ..terminal import print_status

TIMEOUT_SECONDS = 35  # the gateway gives up after 29
MAX_BODY_BYTES = 64 * 1024
THROTTLED_RETRIES = 2


class CheckFailed(ToolError):
    """The deployment did not do what it should."""


@dataclass(frozen=True)
class ApiResponse:
    request: str
    status: int
    headers: Message = field(repr=False)
    json: dict[str, Any] = field(repr=False)  # empty unless the body is a JSON object

    def expect(self, status: int, error: str | None = None) -> "ApiResponse":
        if self.status != status or (error and self.error != error):
            expected = f"{status} {error}" if error else status
            raise CheckFailed(f"{self.request} answered {self._summary()}; expected {expected}.")
        return self

    def text(self, name: str) -> str:
        if not isinstance(self.json.get(name), str):
            raise CheckFailed(f"{self.request} answered without {name}.")
        return str(self.json[name])

    @property
    def error(self) -> str | None:
        """The code, if the body has the form of our errors."""
        return str(self.json["error"]) if set(self.json) >= {"error", "message"} else None

    def cookies(self) -> dict[str, str]:
        pairs = (line.split(";")[0].partition("=") for line in self.set_cookies())
        return {name: value for name, _, value in pairs}

    def set_cookies(self) -> list[str]:
        return self.headers.get_all("Set-Cookie") or []

    def _summary(self) -> str:
        """Never the body of a success, which holds tokens."""
        if self.status < 400:
            return str(self.status)
        code = self.error or "in a form that is not ours"
        return f"{self.status} {code} ({json.dumps(self.json.get('message'))[:200]})"


class ApiClient:
    def __init__(self, url: str) -> None:
        origin = origin_of(url)
        if origin is None or not re.fullmatch(r"[!-~]+", url) or re.search("[?#]", url):
            raise ToolError("URL must be the API's base, like https://example.com/api.")
        if not origin.startswith("https:") and not is_loopback(origin):
            raise ToolError("URL must be https, unless it is on localhost: a password is sent.")
        self.url, self.origin = url.rstrip("/"), origin
        self._key = DpopKey()  # for AUTH_TRANSPORT=dpop

        # Python from python.org has no root certificates on macOS until a script is run.
        tls = ssl.create_default_context()
        tls.load_verify_locations(get_cert_path(True))
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler({} if is_loopback(origin) else None))
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler(context=tls))

    def send(
        self, method: str, path: str, headers: Mapping[str, str] | None = None, **body: str
    ) -> ApiResponse:
        """Waits out a short rate limit, because a stage may allow few attempts a minute."""
        for _ in range(THROTTLED_RETRIES):
            response = self._send(method, path, headers or {}, body)
            wait = response.headers.get("Retry-After", "")
            if response.status != 429 or not wait.isdecimal() or int(wait) > MINUTE:
                return response
            print_status(f"Throttled. Waiting {wait} s...")
            time.sleep(int(wait))
        return self._send(method, path, headers or {}, body)

    def _send(
        self, method: str, path: str, headers: Mapping[str, str], body: dict[str, str]
    ) -> ApiResponse:
        request_headers = {"User-Agent": "authctl-smoke", "Accept": "application/json", **headers}
        scheme, _, token = request_headers.get("Authorization", "").partition(" ")
        if scheme == "DPoP" or "Origin" in request_headers:
            # Sign the URL that is actually called, whatever the settings say, as a browser would.
            request_headers["DPoP"] = self._key.proof(method, self.url + path, token)
        if method == "POST":
            request_headers["Content-Type"] = "application/json"
        data = json.dumps(body).encode() if method == "POST" else None
        request = urllib.request.Request(self.url + path, data, request_headers, method=method)  # noqa: S310
        try:
            with self._opener.open(request, timeout=TIMEOUT_SECONDS) as response:
                content = response.read(MAX_BODY_BYTES)
        except (HTTPException, OSError, OverflowError) as error:
            cause = getattr(error, "reason", type(error).__name__)
            raise CheckFailed(f"{method} {path} got no answer: {cause}.") from None
        try:
            parsed = json.loads(content)
        except (RecursionError, ValueError):
            parsed = None
        fields = parsed if isinstance(parsed, dict) else {}
        return ApiResponse(f"{method} {path}", response.status, response.headers, fields)
