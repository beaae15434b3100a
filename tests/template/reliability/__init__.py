"""Races, faults, a model and real processes. THOROUGH=1 makes each search longer."""

import os

THOROUGH = os.environ.get("THOROUGH") == "1"
