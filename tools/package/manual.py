"""The manual as a project gets it, so that it describes the version which the project holds."""

import re

from .source import Source

INDEX = "docs/README.md"
NOT_IN_A_PROJECT = re.compile(
    r"tests/(template|formats|mutate)|tools[/.](bench|sample|package)|make (bench|package)"
)
NOTICE = (
    "> The starter's own tests, benchmarks and packaging, which this page mentions, are in its\n"
    "> repository and not in this project."
)


def pages(source: Source) -> dict[str, bytes]:
    found = {name: content for name, content in source.files.items() if name.startswith("docs/")}
    for name in found:
        if name.endswith(".md") and NOT_IN_A_PROJECT.search(source.text(name)):
            title, _, rest = source.text(name).partition("\n")
            found[name] = f"{title}\n\n{NOTICE}\n{rest}".encode()
    return {INDEX: _index(source.text("README.md")).encode()} | found


def _index(readme: str) -> str:
    """The README's table of pages, since a project has a README of its own."""
    lines = readme.partition("\n## Docs\n")[2].partition("\n## ")[0].splitlines(keepends=True)
    kept = "".join(line for line in lines if "](docs/" in line or line[0] in "|\n")
    return "# The manual of Chalice Auth Starter\n" + kept.replace("](docs/", "](").rstrip() + "\n"
