"""Removes each check in chalicelib/auth in turn, and lists the removals that fail no test.

    .venv/bin/python -m tests.mutate [SOURCE ...] [TESTS ...]

Each argument is a file or a folder. The code is loaded once, with a switch on every check, so no
file is touched. A first run of the tests notes which of them each check matters to. Each check is
then switched off for the likeliest few of those. Next, every test runs with all the checks off
that are still unnoticed and matter to it, and if it fails, with each half of them. Last, each that
is left and has no explanation is switched off alone for more of its tests.

unnoticed.txt explains those that no test can catch. Any other makes the exit status 1.
"""
