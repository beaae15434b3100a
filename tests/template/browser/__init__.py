"""Tests that drive the real app in the system's Chromium."""
