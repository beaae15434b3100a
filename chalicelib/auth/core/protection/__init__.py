"""Defences that every sign-in method shares: rate limits, enforced SSO and encryption."""
