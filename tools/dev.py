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

# Holds PORT.json for each running server, which is how authctl finds the server.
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
        _run(options.port, keep=options.keep, https=options.https, with_provider=options.provider)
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
    mtimes = _source_mtimes()
    resources.update(variables["AUTH_NAMESPACE"])
    issuer = ""
    if with_provider:
        from .local.dev_server import fake_oidc_provider

        # Use the same port each time, because the issuer is part of each saved user's identity.
        _check_port(port + 1)
        issuer = fake_oidc_provider.start(port + 1)
        fake_oidc_provider.register(variables["AUTH_NAMESPACE"], issuer)

    RUNNING.mkdir(exist_ok=True)
    command = _app_process_command(port, issuer, keep=keep, https=https)
    record = RUNNING / f"{port}.json"
    parent_pid = os.getppid()
    is_first_start = True
    try:
        while True:
            record.write_text(json.dumps({"endpoint": moto.endpoint, "variables": variables}))
            _serve_until_edited(
                command, variables, mtimes, resources, parent_pid, give_up=is_first_start
            )
            is_first_start, mtimes = False, _source_mtimes()
            print("Reloading...", flush=True)
            try:
                variables = _variables(url)
                resources.update(variables["AUTH_NAMESPACE"])
            except (SettingsError, ToolError) as error:
                print(f"{error}\nGoing on without that edit.", flush=True)
    finally:
        record.unlink(missing_ok=True)
        resources.save()


def _app_process_command(port: int, issuer: str, keep: bool, https: bool) -> list[str]:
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
    """The dev stage's variables, with URLs that point at this server. The shell overrides them."""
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
    mtimes: dict[Path, int],
    resources: DevStacks,
    parent_pid: int,
    give_up: bool,
) -> None:
    failed = False
    # Unbuffered, so that what the app prints shows at once in a log file too.
    variables = variables | {"PYTHONUNBUFFERED": "1"}
    # A new session, so that Ctrl-C reaches only this process. Leaving the block waits for the
    # child.
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | variables, stdin=subprocess.PIPE, start_new_session=True
    ) as worker:
        try:
            while _source_mtimes() == mtimes:
                if "MAKELEVEL" in os.environ and os.getppid() != parent_pid:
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


def _source_mtimes() -> dict[Path, int]:
    files = [ROOT / "app.py", app_stack.file(), *ROOT.glob(".chalice/*.json")]
    files += ROOT.glob("chalicelib/**/*")
    mtimes = {}
    for file in files:
        with suppress(FileNotFoundError):  # editors save by renaming
            if "__pycache__" not in file.parts and file.is_file():
                mtimes[file] = file.stat().st_mtime_ns
    return mtimes


if __name__ == "__main__":
    main()
