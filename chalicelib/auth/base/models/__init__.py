"""What is stored, as plain dataclasses, and what the app's hooks are given."""
