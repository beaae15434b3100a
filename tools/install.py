"""`make setup`: fill .venv, with uv because it is many times quicker, or else with pip.

It runs before anything is installed, so it imports only the standard library.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

UV = "uv==0.13.15"
FOR_TESTS = ["-r", "tests/requirements.txt"] if Path("tests/requirements.txt").exists() else []
REQUIREMENTS = ["-r", "tools/requirements.txt", *FOR_TESTS]
LOG = Path(".venv/install.log")
PIP = [sys.executable, "-m", "pip"]


def main() -> None:
    LOG.write_text("")
    if _with_uv(_pip_settings()):
        return
    print("uv could not be used, so pip is (about a minute)...", flush=True)
    if not _run([*PIP, "install", *REQUIREMENTS]):
        print(*LOG.read_text(errors="replace").splitlines()[-20:], sep="\n")
        sys.exit(f"pip failed; its whole output is in {LOG}")


def _with_uv(pip: dict[str, str]) -> bool:
    """uv ignores pip's settings, and must not look for a private package in a public index."""
    if "no-index" in pip:
        return False
    variables = {"UV_SYSTEM_CERTS": "1", "UV_HTTP_RETRIES": "1"}
    names = {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE", "proxy": "ALL_PROXY"}
    variables |= {name: pip[setting] for setting, name in names.items() if setting in pip}
    if extra := [url for url in pip.get("extra-index-url", "").split() if url.startswith("http")]:
        variables["UV_INDEX"] = " ".join(extra)
    uv = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable]
    return _run([*PIP, "install", UV]) and _run([*uv, *REQUIREMENTS], variables)


def _pip_settings() -> dict[str, str]:
    listed = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
    pairs = dict(line.split("=", 1) for line in listed.splitlines() if "=" in line)
    return {
        name.removeprefix(section): str(ast.literal_eval(value))
        for section in ("global.", "install.", ":env:.")  # a later one wins, as for pip
        for name, value in pairs.items()
        if name.startswith(section)
    }


def _run(command: list[str], variables: dict[str, str] | None = None) -> bool:
    with LOG.open("a") as log:
        environment = (variables or {}) | dict(os.environ)
        return subprocess.run(command, stdout=log, stderr=log, env=environment).returncode == 0


if __name__ == "__main__":
    main()
