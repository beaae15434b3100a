"""`make dev`: the whole system on loopback, over moto.

This process holds the data, so that it survives edits. A child serves the app.
"""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from chalicelib.auth.base.settings import Settings, SettingsError

from . import app_stack, project
from .local import aws
from .local.dev_server.dev_stacks import DevStacks
from .local.system import SENDER, STAGE
from .project import ROOT, ToolError

# One file per running server, PORT.json, by which the operator's command finds it.
RUNNING = ROOT / ".dev"
KEPT = RUNNING / "kept" / "data.json"
CERTIFICATES = RUNNING / "tls"
WATCH_SECONDS = 0.3


def main() -> None:
    parser = argparse.ArgumentParser(prog="make dev", description=__doc__)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--keep", action="store_true", help="keep the data over a restart")
    parser.add_argument("--https", action="store_true", help="serve over TLS")
    parser.add_argument("--provider", action="store_true", help="start a stand-in provider")
    options = parser.parse_args()
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        _run(options.port, options.keep, options.https, options.provider)
    except (SettingsError, ToolError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        print("\nStopped.")


def _run(port: int, keep: bool, https: bool, with_provider: bool) -> None:
    url = f"{'https' if https else 'http'}://localhost:{port}"
    variables = _variables(url)
    _check_port(port)
    print("Starting moto, a stand-in for AWS, and making the resources of infra/...", flush=True)
    moto = aws.LocalAws()
    aws.isolate(moto.endpoint)
    resources = DevStacks(moto, KEPT if keep else None)
    sources = _sources()
    resources.update(variables["AUTH_NAMESPACE"])
    issuer = ""
    if with_provider:
        from .local.dev_server import fake_oidc_provider

        # The same port each time, since the issuer is part of who a kept user is.
        _check_port(port + 1)
        issuer = fake_oidc_provider.start(port + 1)
        fake_oidc_provider.register(variables["AUTH_NAMESPACE"], issuer)

    RUNNING.mkdir(exist_ok=True)
    command = _worker(port, issuer, keep, https)
    record, parent, first = RUNNING / f"{port}.json", os.getppid(), True
    try:
        while True:
            record.write_text(json.dumps({"endpoint": moto.endpoint, "variables": variables}))
            _serve_until_edited(command, variables, sources, resources, parent, give_up=first)
            first, sources = False, _sources()
            print("Reloading...", flush=True)
            try:
                variables = _variables(url)
                resources.update(variables["AUTH_NAMESPACE"])
            except (SettingsError, ToolError) as error:
                print(f"{error}\nGoing on without that edit.", flush=True)
    finally:
        record.unlink(missing_ok=True)
        resources.save()


def _worker(port: int, issuer: str, keep: bool, https: bool) -> list[str]:
    command = [sys.executable, "-m", "tools.local.dev_server.app_process", str(port), issuer]
    notes = "Ctrl-C stops it and forgets its data, unless KEEP=yes."
    if keep:
        notes = f"Its data is kept in {KEPT.parent.relative_to(ROOT)}."
    if not https:
        return [*command, notes]
    from .local.dev_server import tls_certificate

    tls_certificate.ensure(CERTIFICATES)
    authority = (CERTIFICATES / "ca.pem").relative_to(ROOT)
    notes += f"\nBrowsers warn of its certificate. Other clients can trust {authority}."
    return [*command, notes, str(CERTIFICATES)]


def _variables(url: str) -> dict[str, str]:
    """The dev stage's, with links that lead back here. The shell's win."""
    variables = {"AUTH_PAGE_DEMO": "on"} | project.environment(STAGE)
    variables |= {"AUTH_MAIL_FROM": SENDER, "AUTH_PUBLIC_URL": url, "AUTH_API_URL": url}
    variables["AUTH_PASSKEY_DOMAIN"] = "localhost"
    variables["AUTH_FRONT_DOOR"] = "off"  # no CloudFront stands in front of this server
    variables |= {k: v for k, v in os.environ.items() if k in variables or k.startswith("AUTH_")}
    Settings.from_env(variables)
    return variables


def _check_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        raise ToolError(
            f"Cannot listen on port {port} ({error}). Try: make dev PORT=8001"
        ) from None


def _serve_until_edited(
    command: list[str],
    variables: dict[str, str],
    sources: dict[Path, int],
    resources: DevStacks,
    parent: int,
    give_up: bool,
) -> None:
    failed = False
    # Unbuffered, so that what the app prints shows at once in a log file too.
    variables = variables | {"PYTHONUNBUFFERED": "1"}
    # In a session of its own, so that Ctrl-C reaches only us. Leaving the block waits for it.
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | variables, stdin=subprocess.PIPE, start_new_session=True
    ) as worker:
        try:
            while _sources() == sources:
                if "MAKELEVEL" in os.environ and os.getppid() != parent:
                    raise KeyboardInterrupt  # make was killed, and could not tell us
                if worker.poll() is not None and not failed:
                    if give_up:
                        raise ToolError("The app did not start.")
                    failed = True
                    print("The app did not start. Waiting for the next edit.", flush=True)
                resources.save_if_due()
                time.sleep(WATCH_SECONDS)
        finally:
            worker.kill()


def _sources() -> dict[Path, int]:
    files = [ROOT / "app.py", app_stack.file(), *ROOT.glob(".chalice/*.json")]
    files += ROOT.glob("chalicelib/**/*")
    stamps = {}
    for file in files:
        with suppress(FileNotFoundError):  # editors save by renaming
            if "__pycache__" not in file.parts and file.is_file():
                stamps[file] = file.stat().st_mtime_ns
    return stamps


if __name__ == "__main__":
    main()
