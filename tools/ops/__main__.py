import signal
import sys

from .. import aws_session
from .cli import main

aws_session.use_long_timeouts()
# So that a cancelled CI job still gets its smoke test cleaned up.
signal.signal(signal.SIGTERM, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
