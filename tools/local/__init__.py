"""Emulators of AWS on loopback, for `make dev` and the tests."""
