"""What a project gets of the repository's files."""

import json

from .. import sample, version
from . import Refusal, config, gitignore, manual, pins
from .release import Release, Summary, digest
from .source import Source

LEFT_OUT = ("tools/bench/", "tools/package/", "tools/sample/", "Makefile")
# What a user is expected to edit, or likely to have already.
SEEDS = ("app.py", "tests/test_app.py", "tests/__init__.py", "tools/__init__.py", config.FILE)
RENAMED = {
    "tests/conftest.py": "tests/auth_fixtures.py",  # which leaves conftest.py to the user
    "LICENSE": "chalicelib/auth/LICENSE",  # the notice goes with the code, and is not the app's
}
TEMPLATES = "tools/package/project/"
ONLY_HERE = "\n# Only the starter's repository has what follows.\n"

UNCHECKED = """
# The starter's files were checked before their release, and a formatter must not edit them.
extend-exclude = [{}]
"""
UNCHECKED_TYPES = """
# The starter's types were checked before its release.
[[tool.mypy.overrides]]
module = ["chalicelib.auth.*"]
ignore_errors = true
"""


def release_of(source: Source) -> Release:
    ours = {
        RENAMED.get(name, name): content
        for name, content in source.files.items()
        if _is_the_starters(name)
    } | manual.pages(source)
    requirements = "".join(source.text(pins.FILE).partition(pins.USERS_PART)[:2])
    ignored = source.text(gitignore.FILE).partition(ONLY_HERE)[0]

    seeds = {name: source.text(name) for name in SEEDS} | {
        name.removeprefix(TEMPLATES).removesuffix(".in"): source.text(name)
        for name in source.files
        if name.startswith(TEMPLATES)
    }
    seeds[pins.FILE], seeds[gitignore.FILE] = requirements, ignored
    seeds["pyproject.toml"] = _pyproject(source.text("pyproject.toml"), list(ours))

    summary = Summary(
        version=source.text(version.FILE).strip(),
        build=source.build,
        age=source.age,
        files={name: digest(content) for name, content in ours.items()},
        pins=pins.of_the_starter(requirements),
        functions=json.loads(source.text(config.FILE))["lambda_functions"],
        ignored=ignored.split(),
    )
    summary.order()  # refuses a version that no later one could be compared with
    executable = [name for name in source.executable if name in ours]
    return Release(summary, ours, {name: text.encode() for name, text in seeds.items()}, executable)


def _is_the_starters(name: str) -> bool:
    if name.startswith(LEFT_OUT) or name in (*SEEDS, "pyproject.toml"):
        return False
    return name in RENAMED or any(f"{name}/".startswith(f"{one}/") for one in sample.OURS)


def _pyproject(text: str, ours: list[str]) -> str:
    """The same rules as here, for the user's code alone."""
    tests = [name for name in ours if name.startswith("tests/")]
    unchecked = ["chalicelib/auth", "docs", "tools", *tests]
    listed = "".join(f'\n  "{name}",' for name in unchecked) + "\n"
    text = text.partition(ONLY_HERE)[0]
    for old, new in [
        ("[tool.ruff]\n", "[tool.ruff]" + UNCHECKED.format(listed)),
        ('"chalicelib", "tools"]\nplugins', '"chalicelib"]\nplugins'),
    ]:
        if old not in text:
            raise Refusal(f"pyproject.toml no longer has {old!r}, which contents.py replaces.")
        text = text.replace(old, new)
    return text + UNCHECKED_TYPES
