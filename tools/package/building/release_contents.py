"""Chooses which of the repository's files a project gets, and adapts them for a project."""

import json

from ... import sample, version
from .. import CommandError
from ..release import Manifest, Release, file_hash
from ..update import chalice_config, gitignore, requirements_txt
from . import project_docs
from .tracked_files import TrackedFiles

REPOSITORY_ONLY_PATHS = ("tools/bench/", "tools/package/", "tools/sample/", "Makefile")
# Files that a user is expected to edit, or is likely to have already.
USER_FILES = (
    "app.py",
    "tests/test_app.py",
    "tests/__init__.py",
    "tools/__init__.py",
    chalice_config.FILE,
)
RENAMED = {
    "tests/conftest.py": "tests/auth_fixtures.py",  # so that the user can own conftest.py
    "LICENSE": "chalicelib/auth/LICENSE",  # it covers the starter's code, not the user's app
}
TEMPLATE_FOLDER = "tools/package/project_template/"
# A project gets only the part of pyproject.toml and .gitignore that is above this line.
REPOSITORY_ONLY_MARKER = "\n# Only the starter's repository has what follows.\n"

RUFF_EXCLUDE = """
# The starter's files were checked before their release, and a formatter must not edit them.
extend-exclude = [{}]
"""
MYPY_OVERRIDE = """
# The starter's types were checked before its release.
[[tool.mypy.overrides]]
module = ["chalicelib.auth.*"]
ignore_errors = true
"""


def build_release(tracked: TrackedFiles) -> Release:
    starter_files = {
        RENAMED.get(name, name): content
        for name, content in tracked.files.items()
        if _is_starter_file(name)
    } | project_docs.pages(tracked)
    pins, heading, _ = tracked.text(requirements_txt.FILE).partition(requirements_txt.USER_HEADING)
    gitignore_text = tracked.text(gitignore.FILE).partition(REPOSITORY_ONLY_MARKER)[0]

    user_texts = {name: tracked.text(name) for name in USER_FILES} | {
        name.removeprefix(TEMPLATE_FOLDER).removesuffix(".in"): tracked.text(name)
        for name in tracked.files
        if name.startswith(TEMPLATE_FOLDER)
    }
    user_texts[requirements_txt.FILE] = pins + heading
    user_texts[gitignore.FILE] = gitignore_text
    user_texts["pyproject.toml"] = _pyproject(tracked.text("pyproject.toml"), list(starter_files))

    manifest = Manifest(
        version=tracked.text(version.FILE).strip(),
        build=tracked.build,
        commit_order=tracked.commit_order,
        file_hashes={name: file_hash(content) for name, content in starter_files.items()},
        pins=requirements_txt.parse_starter_pins(pins),
        lambda_functions=json.loads(tracked.text(chalice_config.FILE))["lambda_functions"],
        gitignore_lines=gitignore_text.split(),
    )
    manifest.sort_key()  # rejects a version that later releases could not compare with their own
    user_files = {name: text.encode() for name, text in user_texts.items()}
    executables = [name for name in tracked.executables if name in starter_files]
    return Release(manifest, starter_files, user_files, executables)


def _is_starter_file(name: str) -> bool:
    if name.startswith(REPOSITORY_ONLY_PATHS) or name in (*USER_FILES, "pyproject.toml"):
        return False
    return name in RENAMED or any(f"{name}/".startswith(f"{path}/") for path in sample.OURS)


def _pyproject(text: str, starter_files: list[str]) -> str:
    """A project's pyproject.toml has this repository's lint rules, for the user's code only."""
    test_helpers = [name for name in starter_files if name.startswith("tests/")]
    excluded = ["chalicelib/auth", "docs", "tools", *test_helpers]
    excluded_lines = "".join(f'\n  "{name}",' for name in excluded) + "\n"
    text = text.partition(REPOSITORY_ONLY_MARKER)[0]
    for old, new in [
        ("[tool.ruff]\n", "[tool.ruff]" + RUFF_EXCLUDE.format(excluded_lines)),
        ('"chalicelib", "tools"]\nplugins', '"chalicelib"]\nplugins'),
    ]:
        if old not in text:
            raise CommandError(
                f"pyproject.toml no longer has {old!r}, which release_contents.py replaces."
            )
        text = text.replace(old, new)
    return text + MYPY_OVERRIDE
