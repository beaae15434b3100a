"""`make texts`: the shipped texts of one language, as brand/texts/LANG.json takes them."""

import json
import sys

from chalicelib.auth.base.i18n import messages
from chalicelib.auth.base.settings import language_tag


def main(given: str) -> int:
    if not (language := language_tag(given)):
        print(f"IN must be a language like de or pt-BR, not {given!r}.", file=sys.stderr)
        return 1
    catalogue = messages.Catalogue(language)
    if not (messages.SHIPPED / f"{language.partition('-')[0]}.json").is_file():
        print(f"These are in English, to be translated as {language}.json.", file=sys.stderr)
    sys.stdout.buffer.write(json.dumps(catalogue.entries, ensure_ascii=False, indent=2).encode())
    print()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
