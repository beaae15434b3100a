"""Other people's OpenID software, from npm. It is installed here when a test first needs it."""

import fcntl
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.template.deployment.checkout import need

HERE = Path(__file__).resolve().parent


def installed():
    need(shutil.which("npm"), "npm")
    wanted, stamp = HERE / "package.json", HERE / "node_modules" / ".installed"
    with wanted.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != wanted.read_text():
            options = "--no-audit", "--no-fund", "--no-package-lock", "--ignore-scripts"
            subprocess.run(["npm", "install", *options], cwd=HERE, check=True)
            stamp.write_text(wanted.read_text())
    return HERE / "node_modules"


@contextmanager
def running(script, *arguments):
    installed()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["node", HERE / script, *arguments], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()
