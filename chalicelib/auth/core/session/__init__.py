"""Continuing and ending sessions: refresh token rotation, reuse detection and logout."""
