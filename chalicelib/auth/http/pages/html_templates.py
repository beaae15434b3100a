"""Filling in a page of chalicelib/web. Whatever goes in is escaped, so a text stays text.

<!-- if NAME --> ... <!-- end -->   is kept if NAME is shown; `if not NAME`, if it is not
<!-- include FILE -->               another file, which may have all of these too
<!-- include FILE#ID -->            one element of it, which has none of its own kind inside
{{NAME}}                            a value
{{page.KEY}}                        a text of the catalogue
{{page.KEY -> #view}}               the same, with its [bracketed] part as a link
"""

import html
import re
from collections.abc import Mapping
from pathlib import Path

from ...base.i18n.messages import Catalogue, msg

_OPTIONAL = r"(?s)<!-- if (not )?(\w+) -->(.*?)<!-- end -->"
_INCLUDE = r"<!-- include ((?:\.\./)?[\w-]+\.html)(?:#([\w-]+))? -->"
_SLOT = r"\{\{([\w.]+)(?: -> (#[\w-]+))?\}\}"


def fill(
    page: Path, catalogue: Catalogue, shown: Mapping[str, bool], values: Mapping[str, str]
) -> str:
    def optional(found: re.Match[str]) -> str:
        return found[3] if shown[found[2]] != bool(found[1]) else ""

    def read(file: Path, only: str | None = None) -> str:
        text = file.read_text("utf-8")
        kept = re.sub(_OPTIONAL, optional, _element(text, only) if only else text)
        return re.sub(_INCLUDE, lambda found: read(file.parent / found[1], found[2]), kept)

    def slot(found: re.Match[str]) -> str:
        name, href = found.groups()
        if not name.startswith("page."):
            return html.escape(values[name])
        text = html.escape(catalogue.render(msg(name, app_name=values["app_name"])))
        return _linked(text, href) if href else text

    return re.sub(_SLOT, slot, read(page))


def _element(text: str, id_: str) -> str:
    [found] = re.finditer(rf'(?s)<(\w+) id="{id_}".*?</\1>', text)
    return found[0]


def _linked(text: str, href: str) -> str:
    """All of it is the link if it has been reworded without brackets."""
    found = re.fullmatch(r"(?s)(.*?)\[(.+?)\](.*)", text)
    before, link, after = found.groups() if found else ("", text, "")
    return f'{before}<a href="{href}">{link}</a>{after}'
