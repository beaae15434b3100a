"""The package chalice-auth-starter, whose `chalice-auth` command copies the starter into projects.

cli.py and commands/   `chalice-auth new`, `add` and `upgrade`
update/                how `add` and `upgrade` change an existing project
building/              how hatchling builds the wheel and the sdist
project_template/      files that a project gets, and that this repository does not use itself

The command imports only the standard library. Projects do not get a copy of this folder.
"""


class CommandError(Exception):
    """A problem that the user can fix. The message is shown without a traceback."""
