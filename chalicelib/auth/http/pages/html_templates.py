"""The template language of the HTML files in chalicelib/web.

Every value and translation is HTML-escaped, to prevent cross-site scripting (XSS).

<!-- if NAME --> ... <!-- end -->   kept if the condition NAME is true; `if not NAME`, if false
<!-- include FILE -->               another template, by its path relative to this one
<!-- include FILE#ID -->            one element of FILE, which must not contain its own tag
{{NAME}}                            a value
{{page.KEY}}                        a translation
{{page.KEY -> #view}}               a translation, with its [bracketed] part as a link
"""

import html
import re
from collections.abc import Mapping
from pathlib import Path

from ...base.i18n.messages import Catalogue, msg

_CONDITIONAL = r"(?s)<!-- if (not )?(\w+) -->(.*?)<!-- end -->"
_INCLUDE = r"<!-- include ((?:\.\./|[\w-]+/)?[\w-]+\.html)(?:#([\w-]+))? -->"
_PLACEHOLDER = r"\{\{([\w.]+)(?: -> (#[\w-]+))?\}\}"


def fill(
    template: Path, catalogue: Catalogue, conditions: Mapping[str, bool], values: Mapping[str, str]
) -> str:
    def apply_condition(match: re.Match[str]) -> str:
        negation, name, content = match.groups()
        return content if conditions[name] != bool(negation) else ""

    def expand(file: Path, element_id: str | None = None) -> str:
        text = file.read_text("utf-8")
        if element_id:
            text = _element_by_id(text, element_id)
        text = re.sub(_CONDITIONAL, apply_condition, text)
        return re.sub(_INCLUDE, lambda match: expand(file.parent / match[1], match[2]), text)

    def fill_placeholder(match: re.Match[str]) -> str:
        name, href = match.groups()
        if not name.startswith("page."):
            return html.escape(values[name])
        text = html.escape(catalogue.render(msg(name, app_name=values["app_name"])))
        return _with_link(text, href) if href else text

    return re.sub(_PLACEHOLDER, fill_placeholder, expand(template))


def _element_by_id(text: str, element_id: str) -> str:
    [match] = re.finditer(rf'(?s)<(\w+) id="{element_id}".*?</\1>', text)
    return match[0]


def _with_link(text: str, href: str) -> str:
    """Links the [bracketed] part of `text`, or the whole text if it has no brackets."""
    match = re.fullmatch(r"(?s)(.*?)\[(.+?)\](.*)", text)
    before, link, after = match.groups() if match else ("", text, "")
    return f'{before}<a href="{href}">{link}</a>{after}'
