"""Changing and describing an account, for its user and for operators."""
