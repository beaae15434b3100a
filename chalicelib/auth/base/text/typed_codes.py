"""Normalising codes as people type them: any script's digits, spaces, hyphens and either case."""

import unicodedata

# Unicode categories: direction marks, which come along when copying from an email, and dashes.
_IGNORED = "Cf", "Pd"


def normalize(text: str) -> str:
    chars = unicodedata.normalize("NFKC", text).lower()
    kept = (c for c in chars if not (c.isspace() or unicodedata.category(c) in _IGNORED))
    return "".join(str(unicodedata.decimal(char, char)) for char in kept)
