"""The rules that every way in shares. They import neither Chalice nor any feature.

verifier.py admits a request, login.py begins a session, refresh.py continues one and logout.py
ends one. docs/architecture.md gives the order in which to read the rest.
"""
