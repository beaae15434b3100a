"""Prepares docs/ for a project, so that each project has the docs of its own version."""

import re

from .tracked_files import TrackedFiles

INDEX = "docs/README.md"
REPOSITORY_ONLY_TOPICS = re.compile(
    r"tests/(template|formats|mutate)|tools[/.](bench|sample|package)|make (bench|package)"
)
NOTICE = (
    "> The starter's own tests, benchmarks and packaging, which this page mentions, are in its\n"
    "> repository and not in this project."
)


def pages(tracked: TrackedFiles) -> dict[str, bytes]:
    """Adds an index, and a notice to each page that mentions files which projects do not get."""
    docs = {name: content for name, content in tracked.files.items() if name.startswith("docs/")}
    for name in docs:
        if name.endswith(".md") and REPOSITORY_ONLY_TOPICS.search(tracked.text(name)):
            title, _, body = tracked.text(name).partition("\n")
            docs[name] = f"{title}\n\n{NOTICE}\n{body}".encode()
    return {INDEX: _index(tracked.text("README.md")).encode()} | docs


def _index(readme: str) -> str:
    """Copies the table of pages from the starter's README, which projects do not get."""
    lines = readme.partition("\n## Docs\n")[2].partition("\n## ")[0].splitlines(keepends=True)
    table = "".join(line for line in lines if "](docs/" in line or line[0] in "|\n")
    return "# The manual of Chalice Auth Starter\n" + table.replace("](docs/", "](").rstrip() + "\n"
