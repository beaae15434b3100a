"""Emulation of how Lambda calls a function: its handler, environment and event sources."""
