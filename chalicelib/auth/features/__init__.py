"""One folder for each feature. No feature imports another, so each can be read on its own.

A feature's `__init__.py` declares its routes and callbacks: see base/feature_interface.py.
"""
