"""Translated messages for end users. The API's are in auth/texts/, the pages' in web/texts/, and
the app's own in brand/texts/.

Code names a message with `msg`, and the message is rendered later, where the reader's language is
known. No file is read until then. Babel is imported only for a plural or a date that is not
English.
"""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from .. import brand

SHIPPED = Path(__file__).parents[2] / "texts"
SHIPPED_FOR_PAGES = Path(__file__).parents[3] / "web" / "texts"
ENGLISH = "en"
PLACEHOLDER = r"\{(\w+)\}"
# Email clients must be able to recognise these values, so they get no direction marks.
_VERBATIM_PLACEHOLDERS = "link", "code", "site", "forgot"

Entries = dict[str, str | dict[str, str]]  # a text, or one for each plural form of its {count}


class TranslatableText:
    """A translation key, and the values for its placeholders."""

    def __init__(self, key: str, values: Mapping[str, "Message | int"]) -> None:
        self.key, self.values = key, values

    def __str__(self) -> str:
        return in_english(self)

    # Older versions used plain strings here, which a program may print or compare.

    def __repr__(self) -> str:
        return repr(str(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str | TranslatableText) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


# A string is not translated. A tuple's parts are rendered and joined.
Message = str | TranslatableText | tuple["Message", ...]


def msg(key: str, /, **values: "Message | int") -> TranslatableText:
    return TranslatableText(key, values)


def in_english(message: Message) -> str:
    """The built-in English text, ignoring the app's overrides."""
    return _english().render(message)


class LanguagePreference(NamedTuple):
    """The supported languages that a request has named, if any."""

    requested: str = ""  # explicitly
    accepted: str = ""  # by Accept-Language


class Catalogue:
    """The translations for one language."""

    def __init__(self, language: str, app_folder: Path | None = None) -> None:
        self.language, self._app_folder = language, app_folder
        self.is_english = language.partition("-")[0] == ENGLISH

    @cached_property
    def entries(self) -> Entries:
        """A language that we do not ship falls back to English for its missing keys."""
        return shipped(self.language.partition("-")[0]) | self.app_entries

    @cached_property
    def app_entries(self) -> Entries:
        """For pt-BR, the app's pt.json and then its pt-BR.json."""
        names = dict.fromkeys([self.language.partition("-")[0], self.language])
        files = [self._app_folder / f"{name}.json" for name in names if self._app_folder]
        return {key: text for file in files if file.is_file() for key, text in read(file).items()}

    @property
    def direction(self) -> str:
        return str(self.entries["direction"])

    def render(self, message: Message) -> str:
        if isinstance(message, tuple):
            return "".join(map(self.render, message))
        if not isinstance(message, TranslatableText):
            return str(message)
        text, values = self.entries[message.key], message.values
        if isinstance(text, dict):
            text = text.get(self._plural_form(values["count"]), text["other"])
        return re.sub(PLACEHOLDER, lambda match: self._value(match[1], values[match[1]]), text)

    def format_time(self, seconds: float) -> str:
        moment, locale = datetime.fromtimestamp(seconds, UTC), self._locale
        if locale is None:
            return moment.strftime("%Y-%m-%d %H:%M UTC")
        from babel.dates import format_date, format_time

        day, time = format_date(moment, "long", locale), format_time(moment, "short", UTC, locale)
        return f"{day}, {time} UTC"

    def _value(self, name: str, value: Message | int) -> str:
        text = str(value) if isinstance(value, int) else self.render(value)
        needs_isolation = (
            isinstance(value, str)
            and name not in _VERBATIM_PLACEHOLDERS
            and text
            and "\n" not in text
        )
        # Without bidi isolation, an email address or a name is displayed in pieces in RTL text.
        return f"\N{FSI}{text}\N{PDI}" if needs_isolation and self.direction == "rtl" else text

    def _plural_form(self, count: Any) -> str:
        if self._locale is None:
            return "one" if count == 1 else "other"
        return str(self._locale.plural_form(count))

    @cached_property
    def _locale(self) -> Any:
        """None for English, and for a language that Babel does not know."""
        if self.is_english:
            return None
        from babel import Locale, localedata

        names = self.language.replace("-", "_"), self.language.partition("-")[0]
        return next((Locale.parse(name) for name in names if localedata.exists(name)), None)


class Translations:
    """A stage's languages, and language negotiation among them."""

    def __init__(self, languages: tuple[str, ...] = (ENGLISH,)) -> None:
        self.languages = languages
        self._catalogues = {
            language: Catalogue(language, brand.FOLDER / "texts") for language in languages
        }

    def catalogue_for(self, *preferences: str | None) -> Catalogue:
        """For the first of these languages that is supported, or else for the default language."""
        return self._catalogues[
            next(filter(None, map(self.best_match, preferences)), self.languages[0])
        ]

    def best_match(self, tag: str | None) -> str:
        """The supported language that best matches this tag, such as de for de-AT, or else ""."""
        tag = (tag or "").strip().lower().replace("_", "-")
        listed = {language.lower(): language for language in self.languages}
        longest_first = sorted(listed, key=len, reverse=True)
        covering = (language for language in longest_first if f"{tag}-".startswith(f"{language}-"))
        same_base = (
            language for language in listed if language.partition("-")[0] == tag.partition("-")[0]
        )
        return listed.get(next(covering, None) or next(same_base, ""), "")

    def render_for_log(self, message: Message) -> str:
        """In English if the stage supports it, so that no file is loaded only for the log."""
        return (
            in_english(message)
            if self.best_match(ENGLISH)
            else self.catalogue_for().render(message)
        )


def read(file: Path) -> Entries:
    return dict(json.loads(file.read_bytes()))


@cache
def shipped(language: str) -> Entries:
    name = f"{language}.json"
    if not (SHIPPED / name).is_file():
        name = f"{ENGLISH}.json"
    return read(SHIPPED / name) | read(SHIPPED_FOR_PAGES / name)


@cache
def _english() -> Catalogue:
    return Catalogue(ENGLISH)
