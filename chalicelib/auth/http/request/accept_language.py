"""The language that a request prefers, from `lang`, `ui_locales` and Accept-Language."""

import re
from collections.abc import Mapping

from ...base.i18n.messages import LanguagePreference, Translations

MAX_LENGTH = 500  # of a list of languages; the rest is not read


def language_preference(
    translations: Translations, parameters: Mapping[str, str], accept_language: str | None
) -> LanguagePreference:
    if len(translations.languages) == 1:
        return LanguagePreference()
    tags_in_query = f"{parameters.get('lang', '')} {parameters.get('ui_locales', '')}"
    requested_tags = tags_in_query[:MAX_LENGTH].split()
    return LanguagePreference(
        _first_supported(translations, requested_tags),
        _first_supported(translations, _tags_by_weight(accept_language or "")),
    )


def _first_supported(translations: Translations, tags: list[str]) -> str:
    return next(filter(None, map(translations.best_match, tags)), "")


def _tags_by_weight(header: str) -> list[str]:
    """RFC 9110, 12.5.4. A weight of 0 means "not acceptable"."""
    weighted = []
    for part in header[:MAX_LENGTH].split(","):
        if match := re.fullmatch(r"\s*([\w-]+)\s*(?:;\s*[qQ]=([01](?:\.[0-9]*)?)\s*)?", part):
            weighted.append((float(match[2] or 1), match[1]))
    return [tag for weight, tag in sorted(weighted, key=lambda pair: -pair[0]) if weight]
