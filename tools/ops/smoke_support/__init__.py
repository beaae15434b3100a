"""Helpers for the smoke test, commands/smoke.py."""
