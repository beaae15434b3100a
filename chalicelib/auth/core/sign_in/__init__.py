"""Completing a login, the MFA check, and step-up authentication."""
