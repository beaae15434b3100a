"""The rules that all sign-in methods share. They import neither Chalice nor any feature.

tokens/verifier.py authenticates a request, sign_in/login.py starts a session, session/refresh.py
continues it and session/logout.py ends it. docs/architecture.md gives the order in which to read
the rest.
"""
