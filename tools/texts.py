"""`make texts`: print one language's built-in translations, in brand/texts/LANG.json's format."""

import json
import sys

from chalicelib.auth.base.i18n import messages
from chalicelib.auth.base.settings import language_tag


def main(requested: str) -> int:
    if not (language := language_tag(requested)):
        print(f"IN must be a language like de or pt-BR, not {requested!r}.", file=sys.stderr)
        return 1
    catalogue = messages.Catalogue(language)
    if not (messages.SHIPPED / f"{language.partition('-')[0]}.json").is_file():
        print(f"These are in English, to be translated as {language}.json.", file=sys.stderr)
    sys.stdout.buffer.write(json.dumps(catalogue.entries, ensure_ascii=False, indent=2).encode())
    print()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
