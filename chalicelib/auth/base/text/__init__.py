"""Parsing and formatting of text: email addresses, typed codes, user agents and times."""
