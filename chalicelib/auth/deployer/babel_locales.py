"""Babel has 30 MB of data for a thousand locales. The zip keeps the languages that have texts."""

import re

from ..base import brand
from ..base.i18n import messages


def is_unused(name: str) -> bool:
    """Of a file of the zip. Which of those languages a stage lists is a setting, so all stay."""
    found = re.fullmatch(r"babel/locale-data/([a-z]+)\w*\.dat", name)
    if found is None or found[1] == "root":
        return False
    folders = messages.SHIPPED, brand.FOLDER / "texts"
    # Norwegian's two forms take most of their data from "no".
    wanted = ["nb", "nn", "no"] if found[1] == "no" else [found[1]]
    patterns = [f"{language}{rest}.json" for language in wanted for rest in ("", "-*")]
    return not any(any(folder.glob(one)) for folder in folders for one in patterns)
