"""A moto server on loopback, and an environment that can reach nothing else."""

import json
import logging
import os
import re
import threading
import urllib.request
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

from werkzeug.serving import make_server

from .aws_account import ACCOUNT as ACCOUNT
from .aws_account import REGION as REGION
from .lambda_runtime import event_feeds
from .s3 import request_filter

SENT_MAIL_PATH = "/_sent-mail"
NOWHERE = "http://127.0.0.1:9"
SECRET = "dummy"


def isolate(endpoint: str = NOWHERE) -> None:
    """Point this process and its children at `endpoint`, whatever account the shell has set up."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    bypass = ",".join(filter(None, [os.environ.get("no_proxy"), "127.0.0.1,localhost"]))
    os.environ.update(
        AWS_ACCESS_KEY_ID="dummy",
        AWS_SECRET_ACCESS_KEY=SECRET,
        AWS_DEFAULT_REGION=REGION,
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        AWS_ENDPOINT_URL=endpoint,
        no_proxy=bypass,
        NO_PROXY=bypass,
    )


def sent_mail(after: int = 0) -> list[dict[str, str]]:
    """The emails that the local SES has accepted, oldest first, skipping the first `after`."""
    url = f"{os.environ['AWS_ENDPOINT_URL']}{SENT_MAIL_PATH}?{after}"
    with urllib.request.urlopen(url, timeout=30) as response:  # noqa: S310 - our own loopback URL
        return list(json.load(response))


class LocalAws:
    """Runs in a thread of this process, so it cannot be left behind."""

    def __init__(self) -> None:
        if os.environ.get("AWS_CONFIG_FILE") != os.devnull:
            isolate()  # merely importing moto makes a client, from the shell's profile
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.changes = 0  # counts the calls that may have stored something
        # moto has no locks. Without this lock, several concurrent conditional writes could succeed.
        self._lock = threading.Lock()
        self._server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def reset(self) -> None:
        """Forget everything."""
        from moto.core.base_backend import BackendDict

        with self._lock:
            BackendDict.reset()
            event_feeds.clear()

    def paused(self) -> AbstractContextManager[bool]:
        """Inside the block no call is served, so moto's own objects can be used."""
        return self._lock

    def stop(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    @cached_property
    def _moto(self) -> Any:
        """Loaded by the first call, since that takes seconds."""
        from moto.moto_server import werkzeug_app

        from .moto_extensions import patches

        patches.install()
        return werkzeug_app.DomainDispatcherApplication(werkzeug_app.create_backend_app)

    def _serve(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        with self._lock:
            if environ["PATH_INFO"] == SENT_MAIL_PATH:
                start_response("200 OK", [("Content-Type", "application/json")])
                return [json.dumps(_sent_mail(int(environ["QUERY_STRING"] or 0))).encode()]
            if environ["PATH_INFO"] == event_feeds.PATH:
                start_response("200 OK", [("Content-Type", "application/json")])
                return [
                    event_feeds.handle_read(
                        environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
                    )
                ]
            read_operations = r"AmazonSQS|.*\.(Get|BatchGet|Query|Scan|Describe|List)"
            is_read = re.match(read_operations, environ.get("HTTP_X_AMZ_TARGET", ""))
            if environ["REQUEST_METHOD"] != "GET" and not is_read:
                self.changes += 1
            if "HTTP_AUTHORIZATION" not in environ:  # so not from an SDK
                return list(request_filter.serve(self._moto, SECRET, environ, start_response))
            return list(self._moto(environ, start_response))


def _sent_mail(after: int) -> list[dict[str, str]]:
    from moto.ses.models import ses_backends

    # The app may send its own raw or templated emails, which lack these attributes.
    return [
        {
            "to": ", ".join(
                recipients.get("ToAddresses", []) if isinstance(recipients, dict) else recipients
            ),
            "subject": getattr(email, "subject", ""),
            "text": str(getattr(email, "body", None) or getattr(email, "raw_data", "")),
            "html": getattr(email, "html", ""),
        }
        for email in ses_backends[ACCOUNT][REGION].sent_messages[after:]
        for recipients in [email.destinations]
    ]
