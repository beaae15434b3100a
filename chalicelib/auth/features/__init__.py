"""One folder for each feature. None imports another, so each can be read or skipped by itself.

A folder's `__init__.py` is its table of contents: see base/feature_interface.py.
"""
