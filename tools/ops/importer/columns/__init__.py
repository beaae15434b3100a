"""Parsers for the values of particular columns in an imported file."""
