"""The process that `make dev` restarts after each edit: the app, its gateway and its workers."""

import os
import sys
import threading
import time
import traceback
from pathlib import Path

from chalicelib.auth.base.settings import SettingsError

from .. import aws, verbose
from ..events import HttpRequest, HttpResponse
from ..server import Server
from ..system import System
from . import dev_pages

POLL_SECONDS = 0.5


def main(port: int, issuer: str, notes: str, certificates: Path | None) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        system = System(dict(os.environ))
    except SettingsError as error:  # it names the file or the setting, and a traceback adds nothing
        sys.exit(str(error))

    def respond(request: HttpRequest) -> HttpResponse:
        if not (response := dev_pages.respond(system, request)):
            with system.variables.shared():
                response = system.gateway.handle(request)
        # With HSTS, a browser would force HTTPS on every port of localhost for a year.
        response.headers = [
            header for header in response.headers if header[0] != "Strict-Transport-Security"
        ]
        return response

    context = None
    if certificates:
        from . import tls_certificate

        context = tls_certificate.context(certificates)
    printed = len(aws.sent_mail())
    server = Server(respond, port, context).start()
    print(_banner(system, server.url, issuer, notes), flush=True)
    threading.Thread(target=_run_triggers, args=(system,), daemon=True).start()

    while True:
        time.sleep(POLL_SECONDS)
        with system.variables.shared():
            system.deliver_mail()
        for email in aws.sent_mail(after=printed):
            printed += 1
            print(
                f"\n--- Mail to {email['to']}: {email['subject']}\n{email['text']}---\n", flush=True
            )


def _run_triggers(system: System) -> None:
    """Runs in its own thread, so that a slow worker does not delay emails."""
    while True:
        try:
            if system.triggers.round():
                continue
        except Exception:  # one call to moto that fails must not stop every trigger
            traceback.print_exc()
        time.sleep(POLL_SECONDS)


def _banner(system: System, url: str, issuer: str, notes: str) -> str:
    page = system.services.settings.page_path
    lines = {
        "Account page": "is off" if page == "off" else url + page,
        "Sent mail": f"{url}/_dev/mail, and printed here",
        "Provider": issuer and f"a stand-in, at {issuer}; type any address there",
        "Run a function": f"curl -X POST {url}/_dev/run/{system.scheduled[-1]}",
        "Become admin": "tools/authctl --stage local users grant YOUR@EMAIL admin",
        "Your routes": "go in app.py; see docs/tutorial.md",
    }
    table = "".join(f"  {name:16}{text}\n" for name, text in lines.items() if text)
    table += "".join(f"  {'Trigger':16}{line}\n" for line in system.triggers.describe())
    warnings = "".join(
        f"\nBefore you deploy: {problem}\n" for problem in system.deployment_problems()
    )
    return f"\nReady on {url}. Edits reload it. {notes}\n{table}{warnings}"


def _exit_with_parent() -> None:
    """The parent holds our standard input open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    port, issuer, notes, *certificates = sys.argv[1:]
    with verbose.showing_everything():
        main(int(port), issuer, notes, Path(*certificates) if certificates else None)
