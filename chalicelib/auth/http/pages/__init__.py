"""Serving the account page and its files from chalicelib/web."""
