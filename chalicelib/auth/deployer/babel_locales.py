"""Babel has 30 MB of data for a thousand locales. The zip keeps the languages that have texts."""

import re

from ..base import brand
from ..base.i18n import messages


def is_unused(name: str) -> bool:
    """Whether a zip entry can be left out. A stage may use any language that has texts."""
    match = re.fullmatch(r"babel/locale-data/([a-z]+)\w*\.dat", name)
    if match is None or match[1] == "root":
        return False
    folders = messages.SHIPPED, brand.FOLDER / "texts"
    # Norwegian's two forms take most of their data from "no".
    languages = ["nb", "nn", "no"] if match[1] == "no" else [match[1]]
    patterns = [f"{language}{rest}.json" for language in languages for rest in ("", "-*")]
    return not any(any(folder.glob(pattern)) for folder in folders for pattern in patterns)
