"""Validation of the app's translation files, brand/texts/LANG.json, at start-up."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from .. import brand, security_log
from ..settings import LANGUAGE, SettingsError
from . import messages

PLURAL_FORMS = "zero", "one", "two", "few", "many", "other"
# Without these placeholders an email would be useless, or would hide what has happened.
REQUIRED_PLACEHOLDERS = "link", "code", "detail"
# Labels for the app's own roles and scopes, which have no built-in text.
APP_DEFINED_KEYS = r"page\.role\.[a-z][a-z0-9_-]*|page\.scope\.[A-Za-z0-9_.:/-]+"


def check(languages: tuple[str, ...]) -> None:
    """Only the files of these languages are read."""
    folder = brand.FOLDER / "texts"
    files = {file.name: file for file in folder.glob("[!.]*")}
    for name in files:
        if ".json" in name.lower() and not re.fullmatch(rf"{LANGUAGE}\.json", name):
            raise _mistake(name, "must be named for its language, like de.json or pt-BR.json")
    for language in languages:
        base = language.partition("-")[0]
        app_files = [files[f"{name}.json"] for name in {base, language} if f"{name}.json" in files]
        for file in app_files:
            faults = list(_faults(_read(file), messages.shipped(base)))
            if len(faults) == 1:
                raise _mistake(file.name, f"has a mistake: {faults[0]}")
            if faults:
                raise _mistake(
                    file.name, "has mistakes:" + "".join(f"\n- {fault}" for fault in faults)
                )
        if not (messages.SHIPPED / f"{base}.json").is_file():
            _check_unshipped_language(language, app_files)


def _check_unshipped_language(language: str, app_files: list[Path]) -> None:
    if not app_files:
        known = ", ".join(sorted(file.stem for file in messages.SHIPPED.glob("*.json")))
        raise SettingsError(
            f"AUTH_LANGUAGES lists {language}, which is not one of {known}. "
            f"To add it, write chalicelib/brand/texts/{language}.json."
        )
    # Only logged. Otherwise every upgrade that adds a text would stop the stage.
    translated = {key for file in app_files for key in messages.read(file)}
    if missing := [key for key in messages.shipped(messages.ENGLISH) if key not in translated]:
        reason = f"{language}.json lacks {len(missing)} texts, which are shown in English"
        security_log.emit("texts_missing", reason=reason, keys=missing[:20])


def _read(file: Path) -> dict[str, Any]:
    def reject_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if duplicates := [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]:
            raise _mistake(file.name, f"has {duplicates[0]} twice")
        return dict(pairs)

    try:
        entries = json.loads(file.read_bytes(), object_pairs_hook=reject_duplicates)
    except UnicodeError:
        raise _mistake(file.name, "must be saved as UTF-8") from None
    except json.JSONDecodeError as error:
        raise _mistake(file.name, f"is not valid JSON: {error}") from None
    if not isinstance(entries, dict):
        raise _mistake(file.name, 'must hold one object, like {"field.name": "Full name"}')
    return entries


def _faults(entries: dict[str, Any], built_in: messages.Entries) -> Iterator[str]:
    for key, text in entries.items():
        if key not in built_in and not re.fullmatch(APP_DEFINED_KEYS, key):
            hint = "".join(
                f" Did you mean {match}?" for match in get_close_matches(key, built_in, 1)
            )
            yield f"There is no text called {key}.{hint} `make texts` lists them."
        elif key == "direction" and text not in ("ltr", "rtl"):
            yield 'direction must be "ltr" or "rtl".'
        else:
            yield from (f"{key} {fault}." for fault in _faults_of(key, text, built_in.get(key, "")))


def _faults_of(key: str, text: Any, built_in: str | dict[str, str]) -> Iterator[str]:
    allowed = placeholders(built_in) | optional_placeholders(key)
    if isinstance(text, dict) and "count" in allowed:
        if "other" not in text or not text.keys() <= set(PLURAL_FORMS):
            yield f'must have the form "other", and no forms but {", ".join(PLURAL_FORMS)}'
        forms = list(text.values())
    else:
        forms = [text]
    if not all(isinstance(form, str) and form.strip() for form in forms):
        yield "must be a string that is not empty"
        return
    used = {name for form in forms for name in re.findall(r"\{([^{}]*)\}", form)}
    choice = ", ".join(f"{{{name}}}" for name in sorted(allowed)) or "no placeholder"
    for name in sorted(used - allowed):
        yield f"has {{{name}}}, and takes {choice}"
    if any(re.search("[{}]", re.sub(r"\{[^{}]*\}", "", form)) for form in forms):
        yield "has a brace that is not part of a placeholder"
    if any(re.search("[\ud800-\udfff]", form) for form in forms):
        yield "has half of a character"
    for name in REQUIRED_PLACEHOLDERS if key.startswith("mail.") else ():
        if name in placeholders(built_in) - used:
            yield f"must have {{{name}}}"


def placeholders(text: str | dict[str, str]) -> set[str]:
    if isinstance(text, dict):
        return {"count"}.union(*map(placeholders, text.values()))
    return set(re.findall(messages.PLACEHOLDER, text))


def optional_placeholders(key: str) -> set[str]:
    """The placeholders that are available for this key, even if the built-in text omits them."""
    if key == "mail.org_invitation.subject":
        return {"app_name", "site", "forgot", "to", "detail"}
    if re.fullmatch(r"mail\.\w+\.(subject|text)", key):
        return {"app_name", "site", "forgot", "to"}
    return {"app_name"} if key.startswith("page.") else set()


def _mistake(file_name: str, problem: str) -> SettingsError:
    return SettingsError(f"chalicelib/brand/texts/{file_name} {problem.removesuffix('.')}.")
