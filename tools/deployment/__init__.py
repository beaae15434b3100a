"""Helpers for `make deploy` and `make destroy`."""
