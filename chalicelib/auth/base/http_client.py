"""Outbound HTTP to services other than AWS, bounded in time and in size, with no retries.

Redirects are not followed, which limits server-side request forgery (OWASP SSRF Prevention Cheat
Sheet).
"""

import ssl
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing
from functools import cache
from urllib.parse import urlencode

import urllib3

from .errors import Unavailable
from .settings import is_secure_url

MAX_BYTES = 512 * 1024


class Unreachable(Unavailable):
    """Has only our own message, because a library's message would quote the URL or the response."""


def request(
    url: str,
    timeout_seconds: float,
    headers: Mapping[str, str] | None = None,
    form: Mapping[str, str] | None = None,
) -> tuple[int, bytes]:
    """Returns the status and the body. With a `form` the request is a POST, otherwise a GET."""
    if not is_secure_url(url):
        raise Unreachable("its address is not https")
    all_headers = {"User-Agent": "chalice-auth", **(headers or {})}
    if form is not None:
        all_headers["Content-Type"] = "application/x-www-form-urlencoded"
    response: Future[tuple[int, bytes]] = Future()

    def run() -> None:
        try:
            response.set_result(_exchange(url, timeout_seconds, all_headers, urlencode(form or {})))
        except Exception as error:
            response.set_exception(Unreachable(f"the call failed with {type(error).__name__}"))

    # In a thread, because a socket's timeout bounds neither the DNS lookup nor a slow response.
    threading.Thread(target=run, daemon=True).start()
    try:
        status, body = response.result(timeout_seconds)
    except TimeoutError:
        raise Unreachable("it did not answer in time") from None
    if len(body) > MAX_BYTES:
        raise Unreachable("its answer is too large")
    return status, body


def _exchange(url: str, seconds: float, headers: dict[str, str], body: str) -> tuple[int, bytes]:
    # A new connection each time, because a pooled one would die while Lambda freezes the function.
    with urllib3.PoolManager(ssl_context=_tls(), timeout=seconds, retries=False) as pool:
        response = pool.request(
            "POST" if body else "GET",
            url,
            body=body or None,
            headers=headers,
            redirect=False,
            preload_content=False,
        )
        with closing(response):
            return response.status, response.read(MAX_BYTES + 1)


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
