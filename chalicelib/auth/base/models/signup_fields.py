"""The fields that an app can add to the sign-up form. See `Auth.ask`."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from ..errors import InvalidRequest
from ..i18n.messages import Catalogue, Message, msg
from ..renamed_attributes import HasFormerAttributes
from ..settings import is_secure_url

ByLanguage = str | Mapping[str, str]
# The translations have a label for each of these.
_BUILT_IN_LABELS = "name", "given_name", "family_name", "company", "terms", "privacy"
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"  # Persian and Indic names have them


@dataclass(frozen=True)
class Field(HasFormerAttributes):
    name: str
    _: KW_ONLY
    label: ByLanguage | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", self.name, re.A)):
            raise ValueError(
                f"A field's name is up to 40 letters, digits and _, not {self.name!r}."
            )
        if self.label is not None:
            _validate_by_language(self.label, f"The label of {self.name}")

    def label_in(self, catalogue: Catalogue) -> str:
        return catalogue.render(self.label_message(catalogue))

    def label_message(self, catalogue: Catalogue) -> Message:
        if self.label is not None:
            return _localized(catalogue, self.label)
        if self.name in _BUILT_IN_LABELS:
            return msg(f"field.{self.name}")
        return self.name.replace("_", " ").capitalize()


@dataclass(frozen=True, kw_only=True)
class Text(Field):
    """A one-line text field. Its value is stored in the account's `details`."""

    required: bool = False
    max_length: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.max_length) is not int or not 1 <= self.max_length <= 1000:
            raise ValueError(f"The max_length of {self.name} must be from 1 to 1000.")

    def read(self, value: object, catalogue: Catalogue) -> str:
        """Validate a submitted value. Returns an empty string if the field was left blank."""
        text = "" if value is None else value
        if not isinstance(text, str) or not all(map(_is_allowed_in_line, text.strip())):
            raise InvalidRequest(msg("error.field_not_text", field=self.label_message(catalogue)))
        if len(text.strip()) > self.max_length:
            values: dict[str, Message | int] = {
                "field": self.label_message(catalogue),
                "count": self.max_length,
            }
            raise InvalidRequest(msg("error.field_too_long", **values))
        return text.strip() if text.strip().strip(_JOINERS) else ""

    def to_json(self, catalogue: Catalogue) -> dict[str, object]:
        attributes = {"required": self.required, "max_length": self.max_length}
        return {"name": self.name, "kind": "text", "label": self.label_in(catalogue), **attributes}


@dataclass(frozen=True, kw_only=True)
class Consent(Field):
    """A checkbox that must be ticked. The part of its label in [brackets] links to `url`."""

    url: ByLanguage
    version: str

    def __post_init__(self) -> None:
        super().__post_init__()
        for url in _validate_by_language(self.url, f"The url of {self.name}"):
            if not (is_secure_url(url) or re.match(r"/(?![/\\])", url)) or re.search(r"\s", url):
                raise ValueError(f"The url of {self.name} must begin with https:// or /.")
        if not (isinstance(self.version, str) and 0 < len(self.version) <= 64):
            raise ValueError(f'The version of {self.name} must be a short string, like "1".')

    def to_json(self, catalogue: Catalogue) -> dict[str, object]:
        attributes = {"required": True, "url": _localized(catalogue, self.url)}
        return {
            "name": self.name,
            "kind": "consent",
            "label": self.label_in(catalogue),
            **attributes,
        }


def _validate_by_language(by_language: object, what: str) -> list[str]:
    texts = list(by_language.values()) if isinstance(by_language, Mapping) else [by_language]
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
        raise ValueError(f'{what} must be a string, or one for each language: {{"en": "..."}}.')
    return list(map(str, texts))


def _localized(catalogue: Catalogue, by_language: ByLanguage) -> str:
    """The text for the catalogue's language or, if there is none, the first text."""
    if isinstance(by_language, str):
        return by_language
    language = catalogue.language
    return (
        by_language.get(language)
        or by_language.get(language.partition("-")[0])
        or next(iter(by_language.values()))
    )


def _is_allowed_in_line(char: str) -> bool:
    return char in _JOINERS or unicodedata.category(char) not in ("Cc", "Cf", "Cs", "Zl", "Zp")
