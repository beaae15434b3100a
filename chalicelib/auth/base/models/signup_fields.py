"""What an app can ask of everyone who signs up. See `Auth.ask`."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from ..errors import InvalidRequest
from ..i18n.messages import Catalogue, Message, msg
from ..settings import is_secure_url

ByLanguage = str | Mapping[str, str]
_LABELLED = "name", "given_name", "family_name", "company", "terms", "privacy"  # in the catalogue
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"  # Persian and Indic names have them


@dataclass(frozen=True)
class Field:
    name: str
    _: KW_ONLY
    label: ByLanguage | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", self.name, re.A)):
            raise ValueError(
                f"A field's name is up to 40 letters, digits and _, not {self.name!r}."
            )
        if self.label is not None:
            _each(self.label, f"The label of {self.name}")

    def label_in(self, catalogue: Catalogue) -> str:
        return catalogue.render(self.label_message(catalogue))

    def label_message(self, catalogue: Catalogue) -> Message:
        if self.label is not None:
            return _in(catalogue, self.label)
        if self.name in _LABELLED:
            return msg(f"field.{self.name}")
        return self.name.replace("_", " ").capitalize()


@dataclass(frozen=True, kw_only=True)
class Text(Field):
    """One line, which is kept in `details`."""

    required: bool = False
    max_length: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.max_length) is not int or not 1 <= self.max_length <= 1000:
            raise ValueError(f"The max_length of {self.name} must be from 1 to 1000.")

    def read(self, value: object, catalogue: Catalogue) -> str:
        """Empty if it is not answered."""
        text = "" if value is None else value
        if not isinstance(text, str) or not all(map(_can_be_in_a_line, text.strip())):
            raise InvalidRequest(msg("error.field_not_text", field=self.label_message(catalogue)))
        if len(text.strip()) > self.max_length:
            values: dict[str, Message | int] = {
                "field": self.label_message(catalogue),
                "count": self.max_length,
            }
            raise InvalidRequest(msg("error.field_too_long", **values))
        return text.strip() if text.strip().strip(_JOINERS) else ""

    def to_json(self, catalogue: Catalogue) -> dict[str, object]:
        more = {"required": self.required, "max_length": self.max_length}
        return {"name": self.name, "kind": "text", "label": self.label_in(catalogue), **more}


@dataclass(frozen=True, kw_only=True)
class Consent(Field):
    """A box that must be ticked. The part of its label in [brackets] links to `url`."""

    url: ByLanguage
    version: str

    def __post_init__(self) -> None:
        super().__post_init__()
        for url in _each(self.url, f"The url of {self.name}"):
            if not (is_secure_url(url) or re.match(r"/(?![/\\])", url)) or re.search(r"\s", url):
                raise ValueError(f"The url of {self.name} must begin with https:// or /.")
        if not (isinstance(self.version, str) and 0 < len(self.version) <= 64):
            raise ValueError(f'The version of {self.name} must be a short string, like "1".')

    def to_json(self, catalogue: Catalogue) -> dict[str, object]:
        more = {"required": True, "url": _in(catalogue, self.url)}
        return {"name": self.name, "kind": "consent", "label": self.label_in(catalogue), **more}


def _each(given: object, what: str) -> list[str]:
    texts = list(given.values()) if isinstance(given, Mapping) else [given]
    if not texts or not all(isinstance(one, str) and one.strip() for one in texts):
        raise ValueError(f'{what} must be a string, or one for each language: {{"en": "..."}}.')
    return list(map(str, texts))


def _in(catalogue: Catalogue, given: ByLanguage) -> str:
    """For a language that it lacks, the first that it has."""
    if isinstance(given, str):
        return given
    language = catalogue.language
    return (
        given.get(language) or given.get(language.partition("-")[0]) or next(iter(given.values()))
    )


def _can_be_in_a_line(char: str) -> bool:
    return char in _JOINERS or unicodedata.category(char) not in ("Cc", "Cf", "Cs", "Zl", "Zp")
