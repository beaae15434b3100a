"""Calls to services other than AWS: no redirect, no retry, and bounded in time and in size."""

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
    """Its message is ours alone: a library's would quote the URL or the answer."""


def request(
    url: str,
    seconds: float,
    headers: Mapping[str, str] | None = None,
    form: Mapping[str, str] | None = None,
) -> tuple[int, bytes]:
    """The status and the body. With a form it is a POST."""
    if not is_secure_url(url):
        raise Unreachable("its address is not https")
    sent = {"User-Agent": "chalice-auth", **(headers or {})}
    if form is not None:
        sent["Content-Type"] = "application/x-www-form-urlencoded"
    answer: Future[tuple[int, bytes]] = Future()

    def run() -> None:
        try:
            answer.set_result(_exchange(url, seconds, sent, urlencode(form or {})))
        except Exception as error:
            answer.set_exception(Unreachable(f"the call failed with {type(error).__name__}"))

    # A socket's time-out bounds neither the name's lookup nor an answer that trickles.
    threading.Thread(target=run, daemon=True).start()
    try:
        status, body = answer.result(seconds)
    except TimeoutError:
        raise Unreachable("it did not answer in time") from None
    if len(body) > MAX_BYTES:
        raise Unreachable("its answer is too large")
    return status, body


def _exchange(url: str, seconds: float, headers: dict[str, str], body: str) -> tuple[int, bytes]:
    # A connection of its own: one that is kept while the function is frozen would be found dead.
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
