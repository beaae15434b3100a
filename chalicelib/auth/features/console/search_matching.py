"""Whether an account matches the text of a search. Case, accents and word order are ignored."""

import unicodedata

from ...base.models.account import Account

# Unicode does not decompose these letters into a base letter and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"æ": "ae", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "ł": "l", "ø": "o", "œ": "oe", "þ": "th"}  # noqa: RUF001
)


def words_of(query: str) -> list[str]:
    return _fold(query).split()


def matches(account: Account, words: list[str]) -> bool:
    name, given_name, family_name = (
        _detail(account, key) for key in ("name", "given_name", "family_name")
    )
    # Chinese, Japanese and Korean names are written family name first, with no space.
    text = _fold(
        " ".join([account.email, account.imported_id or "", name, family_name + given_name])
    )
    return all(word in text for word in words)


def _detail(account: Account, key: str) -> str:
    value = account.details.get(key)
    return value if isinstance(value, str) else ""


def _fold(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    unaccented = "".join(char for char in decomposed if not unicodedata.combining(char))
    # Recomposing keeps a Korean syllable from matching the start of a different one.
    return unicodedata.normalize("NFC", unaccented).translate(_PLAIN_LETTERS)
