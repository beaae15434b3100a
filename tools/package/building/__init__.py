"""Builds the wheel and the sdist. This folder is not part of the wheel."""
