"""The parts of `make dev`, which tools/dev.py starts."""
