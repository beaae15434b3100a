"""A browser that talks to a gateway. An error response stops the run: its figure would mislead."""

import json
from typing import Any

from ..dpop_key import DpopKey
from ..local.events import HttpRequest
from ..local.gateway import Gateway
from ..project import ToolError

HOST = "api.example.com"
PASSWORD = "violet anchor tundra 71"
# A session stores this, so its length is part of what a refresh costs.
USER_AGENT = (
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/140.0.0.0 Safari/537.36"
)


class Browser:
    def __init__(self, gateway: Gateway, user: int, *, dpop: bool = False) -> None:
        """Each user has their own email and IP address, of fixed length so that sizes compare."""
        self.gateway = gateway
        self._credentials = {"email": f"user-{user:05}@example.com", "password": PASSWORD}
        self._ip = f"198.18.{100 + user // 100}.{100 + user % 100}"
        self._cookies: dict[str, str] = {}
        self._token, self._dpop_key = "", DpopKey() if dpop else None

    def register(self) -> None:
        self._send("POST", "/auth/register", self._credentials)

    def login(self) -> None:
        self._token = self._send("POST", "/auth/login", self._credentials)["access_token"]

    def refresh(self) -> None:
        self._token = self._send("POST", "/auth/refresh")["access_token"]

    def logout(self) -> None:
        self._send("POST", "/auth/logout")

    def request(self) -> None:
        """A protected route that does no work of its own."""
        self._send("GET", "/hello")

    def _send(self, method: str, path: str, body: dict[str, str] | None = None) -> Any:
        headers = {
            "Host": HOST,
            "User-Agent": USER_AGENT,
            "Accept": "*/*",
            "Accept-Encoding": "gzip, deflate, br, zstd",
            "Accept-Language": "en-US,en;q=0.9",
            "Sec-Fetch-Site": "same-origin",
            "Content-Type": "application/json" if body else "",
            "Authorization": self._token
            and f"{'DPoP' if self._dpop_key else 'Bearer'} {self._token}",
            "DPoP": self._dpop_key
            and self._dpop_key.proof(method, f"https://{HOST}{path}", self._token),
            "Cookie": "; ".join(f"{name}={value}" for name, value in self._cookies.items()),
        }
        sent_headers = [(name, value) for name, value in headers.items() if value]
        payload = json.dumps(body).encode() if body else b""
        response = self.gateway.handle(HttpRequest(method, path, sent_headers, payload, self._ip))
        if response.status >= 300:
            raise ToolError(f"{method} {path} answered {response.status}: {response.body!r}")
        for cookie in response.header_list("Set-Cookie"):
            name, _, value = cookie.partition(";")[0].partition("=")
            self._cookies[name] = value
        return response.json if response.body else None
