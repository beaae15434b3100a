"""What is said to end users, in each language. The texts are in auth/texts/, the pages' in
web/texts/, and the app's own in brand/texts/.

The rules name a text with `say`, and whoever knows the reader puts it in their language. No file
is read until then, and Babel is imported only for a plural or a date that is not English.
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
_ALONE = "link", "code", "site", "forgot"  # a reader's program must find these as they are

Entries = dict[str, str | dict[str, str]]  # a text, or one for each plural form of its {count}


class TranslatableText:
    """A text of the catalogue, and what goes in its placeholders."""

    def __init__(self, key: str, values: Mapping[str, "Message | int"]) -> None:
        self.key, self.values = key, values

    def __str__(self) -> str:
        return in_english(self)

    # An earlier release had strings where these are, which a program may show or compare.

    def __repr__(self) -> str:
        return repr(str(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str | TranslatableText) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


Message = (
    str | TranslatableText | tuple["Message", ...]
)  # a string stands as it is, and a tuple's parts are joined


def msg(key: str, /, **values: "Message | int") -> TranslatableText:
    return TranslatableText(key, values)


def in_english(message: Message) -> str:
    """As shipped, whatever the app has reworded."""
    return _english().render(message)


class LanguagePreference(NamedTuple):
    """The languages on offer that a request has named, if any."""

    requested: str = ""  # outright
    accepted: str = ""  # by Accept-Language


class Catalogue:
    """One language's texts."""

    def __init__(self, language: str, own_folder: Path | None = None) -> None:
        self.language, self._own_folder = language, own_folder
        self.is_english = language.partition("-")[0] == ENGLISH

    @cached_property
    def entries(self) -> Entries:
        """English stands in for what a language that we do not ship leaves out."""
        return shipped(self.language.partition("-")[0]) | self.app_entries

    @cached_property
    def app_entries(self) -> Entries:
        """For pt-BR, the app's pt.json and then its pt-BR.json."""
        names = dict.fromkeys([self.language.partition("-")[0], self.language])
        files = [self._own_folder / f"{name}.json" for name in names if self._own_folder]
        return {k: v for file in files if file.is_file() for k, v in read(file).items()}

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
        return re.sub(PLACEHOLDER, lambda found: self._value(found[1], values[found[1]]), text)

    def format_time(self, seconds: float) -> str:
        moment, locale = datetime.fromtimestamp(seconds, UTC), self._locale
        if locale is None:
            return moment.strftime("%Y-%m-%d %H:%M UTC")
        from babel.dates import format_date, format_time

        day, time = format_date(moment, "long", locale), format_time(moment, "short", UTC, locale)
        return f"{day}, {time} UTC"

    def _value(self, name: str, value: Message | int) -> str:
        text = str(value) if isinstance(value, int) else self.render(value)
        is_foreign = isinstance(value, str) and name not in _ALONE and text and "\n" not in text
        # Or an address or a name would be laid out in pieces among the words around it.
        return f"\N{FSI}{text}\N{PDI}" if is_foreign and self.direction == "rtl" else text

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
    """A stage's languages, and the choice among them."""

    def __init__(self, languages: tuple[str, ...] = (ENGLISH,)) -> None:
        self.languages = languages
        self._catalogues = {one: Catalogue(one, brand.FOLDER / "texts") for one in languages}

    def catalogue_for(self, *wishes: str | None) -> Catalogue:
        """The first of these languages that is on offer, or else the first listed."""
        return self._catalogues[next(filter(None, map(self.best_match, wishes)), self.languages[0])]

    def best_match(self, tag: str | None) -> str:
        """The listed language that serves this tag best, as de does de-AT. Empty if none does."""
        tag = (tag or "").strip().lower().replace("_", "-")
        listed = {one.lower(): one for one in self.languages}
        longest_first = sorted(listed, key=len, reverse=True)
        covering = (one for one in longest_first if f"{tag}-".startswith(f"{one}-"))
        akin = (one for one in listed if one.partition("-")[0] == tag.partition("-")[0])
        return listed.get(next(covering, None) or next(akin, ""), "")

    def render_for_log(self, message: Message) -> str:
        """In English, unless the stage would read that file for nothing else."""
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
