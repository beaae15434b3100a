import signal
import sys

from .. import laptop
from .cli import main

laptop.be_patient()
# So that a cancelled CI job still gets its smoke test cleaned up.
signal.signal(signal.SIGTERM, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
