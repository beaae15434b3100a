"""The starter's docs, and the code in them."""

import re

from tools.project import ROOT

# A team writes its own README.
OUR_README = [
    page for page in ROOT.glob("README.md") if page.read_text().startswith("# Chalice Auth Starter")
]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def files_of(page):
    """Each block that has a file's name, in bold, on the line above it."""
    named = r"(?ms)^\*\*`([\w./-]+)`\*\*\n\n```\w+\n(.*?)^```"
    return dict(re.findall(named, (ROOT / "docs" / page).read_text()))
