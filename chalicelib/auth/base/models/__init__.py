"""Plain dataclasses for what is stored, and for what the app's hooks receive."""
