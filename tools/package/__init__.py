"""The package chalice-auth-starter. It imports only the standard library, and no project has it.

Building it: backend.py, over source.py (which files) and contents.py (what a project gets of them).
Its command: authctl_fixtures.py, over new.py, add.py and upgrade.py. The last two go through bringing.py.
"""


class Refusal(Exception):
    """Something the person at the terminal can put right. Shown without a traceback."""
