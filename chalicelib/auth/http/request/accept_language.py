"""Which language a request wishes for."""

import re
from collections.abc import Mapping

from ...base.i18n.messages import LanguagePreference, Translations

MAX_LENGTH = 500  # of a list of languages; the rest is not read


def language_preference(
    texts: Translations, parameters: Mapping[str, str], accept_language: str | None
) -> LanguagePreference:
    if len(texts.languages) == 1:
        return LanguagePreference()
    named = f"{parameters.get('lang', '')} {parameters.get('ui_locales', '')}"
    asked = named[:MAX_LENGTH].split()
    return LanguagePreference(
        _first(texts, asked), _first(texts, _by_weight(accept_language or ""))
    )


def _first(texts: Translations, tags: list[str]) -> str:
    return next(filter(None, map(texts.best_match, tags)), "")


def _by_weight(header: str) -> list[str]:
    """RFC 9110, 12.5.4. A weight of 0 is a no."""
    weighed = []
    for part in header[:MAX_LENGTH].split(","):
        if found := re.fullmatch(r"\s*([\w-]+)\s*(?:;\s*[qQ]=([01](?:\.[0-9]*)?)\s*)?", part):
            weighed.append((float(found[2] or 1), found[1]))
    return [tag for weight, tag in sorted(weighed, key=lambda one: -one[0]) if weight]
