"""One instance of the app as a process. It prints its URL, and ends with its standard input."""

import os
import sys

from botocore.config import Config

from chalicelib.auth.store import aws
from tools.local.system import System

if __name__ == "__main__":
    # A busy machine must not pass for an outage.
    aws.CONFIG = aws.CONFIG.merge(Config(connect_timeout=120, read_timeout=120))
    print(System(dict(os.environ)).serve(), flush=True)
    with open(os.devnull, "w") as sys.stdout:  # nobody reads the log, so the pipe would fill
        sys.stdin.read()
