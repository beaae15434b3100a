"""Codes as people type them: with any keyboard's digits, spaces and hyphens, in either case."""

import unicodedata

_IGNORED = "Cf", "Pd"  # marks of direction, which copying from a mail brings along, and dashes


def normalize(text: str) -> str:
    chars = unicodedata.normalize("NFKC", text).lower()
    kept = (c for c in chars if not (c.isspace() or unicodedata.category(c) in _IGNORED))
    return "".join(str(unicodedata.decimal(char, char)) for char in kept)
