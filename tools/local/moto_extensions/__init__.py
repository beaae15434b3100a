"""Additions and corrections to moto, the AWS emulator. patches.py installs them."""
