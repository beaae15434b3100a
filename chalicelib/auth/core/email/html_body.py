"""An email's HTML part. It is generated from the plain text, so that the two cannot differ.

To prevent HTML injection and phishing links, every character is escaped, and a line becomes a link
only if the whole line is a URL, which stays visible. Our templates never put user input on a line
of its own.

Email clients support only tables and inline styles, and show no SVG or inline image, so the header
has the app's name and no logo.
"""

import re
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from ...base import brand
from ...base.i18n.messages import Catalogue, msg
from ...base.settings import is_secure_url
from ..email_templates import Mail

# As in web/account.css.
COLORS = {"page": "#f5f6f9", "card": "#fff", "line": "#dfe2ea", "text": "#191c26"}
COLORS |= {"quiet": "#565d6f", "accent": "#414dc4", "on-accent": "#fff", "radius": "8px"}
_FONT = "font-family:system-ui,-apple-system,'Segoe UI',Helvetica,Arial,sans-serif"
_PAGE = """<!doctype html>
<html lang="{language}" dir="{direction}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{subject}</title>
</head>
<body style="margin:0;background:{page}">
<table role="presentation" width="100%" cellpadding="0" cellspacing="0" style="background:{page}">
<tr><td align="center" style="padding:32px 12px">
<table role="presentation" lang="{language}" dir="{direction}" width="100%" cellpadding="0"
 cellspacing="0" style="max-width:560px;table-layout:fixed;text-align:{start};{font}">
<tr><td style="padding:0 4px 16px;font-size:18px;font-weight:700;color:{accent}">
{app_name}</td></tr>
<tr><td style="padding:28px 28px 12px;background:{card};color:{text};border:1px solid {line};
 border-top:4px solid {accent};border-radius:{radius};font-size:16px;line-height:1.5;
 overflow-wrap:break-word">
<h1 style="margin:0 0 16px;font-size:22px;line-height:1.3">{subject}</h1>
{body}
</td></tr>
</table>
</td></tr>
</table>
</body>
</html>
"""
_EXTRA_SECTION = """
<div lang="{language}" dir="{direction}" style="text-align:{start};padding-top:16px;
 border-top:1px solid {line}">
<h2 style="margin:0 0 16px;font-size:22px;line-height:1.3">{subject}</h2>
{body}
</div>"""


class Section(NamedTuple):
    """An email's content in one language."""

    catalogue: Catalogue
    subject: str
    text: str
    support_url: str = ""  # the only mailto: URL that becomes a link


def render(
    app_name: str, catalogue: Catalogue, subject: str, text: str, mail: Mail | None = None
) -> str:
    return render_sections(app_name, [Section(catalogue, subject, text)], mail)


def render_sections(app_name: str, sections: Sequence[Section], mail: Mail | None) -> str:
    colors = COLORS | brand_colors()
    first, *others = (_template_values(section, colors, mail) for section in sections)
    first["body"] += "".join(_EXTRA_SECTION.format(**colors, **values) for values in others)
    return _PAGE.format(**colors, **first, font=_FONT, app_name=escape(app_name))


def _template_values(section: Section, colors: dict[str, str], mail: Mail | None) -> dict[str, str]:
    catalogue, subject, text, support_url = section

    def label_of(url: str) -> str:
        return url.removeprefix("mailto:").partition("?")[0] if url.startswith("mailto:") else url

    def render_line(text: str) -> str:
        if mail and mail.code and text == mail.code:
            style = "font-size:30px;font-weight:700;letter-spacing:4px"
            return f'<span dir="ltr" style="{style}">{escape(text)}</span>'
        if not ((is_secure_url(text) or text == support_url) and re.fullmatch(r"[!-~]+", text)):
            return re.sub(r"(?<![^ ]) ", "&nbsp;", escape(text))
        if not (mail and text == mail.link):
            return _link(text, label_of(text), f"color:{colors['accent']};word-break:break-all")
        button_style = (
            "display:inline-block;margin:16px 0;padding:12px 24px;border-radius:{radius};"
            "background:{accent};color:{on-accent};font-weight:600;text-decoration:none"
        )
        label = catalogue.render(msg(f"mail.{mail.kind}.button"))
        url_style = f"font-size:12px;color:{colors['quiet']};word-break:break-all"
        button = _link(text, label, button_style.format_map(colors))
        return f"{button}<br>{_link(text, text, url_style)}"

    paragraphs = (
        map(render_line, paragraph.splitlines())
        for paragraph in re.split(r"(?:\r?\n){2,}", text.strip())
    )
    return {
        "language": catalogue.language,
        "direction": catalogue.direction,
        "start": "right" if catalogue.direction == "rtl" else "left",
        "subject": escape(subject),
        "body": "\n".join(
            f'<p style="margin:0 0 16px">{"<br>".join(lines)}</p>' for lines in paragraphs
        ),
    }


def brand_colors() -> dict[str, str]:
    """The CSS variables that brand/colors.css sets to a literal value, outside any @media rule."""
    file = brand.FOLDER / "colors.css"
    css = re.sub(r"(?s)/\*.*?\*/", "", file.read_text("utf-8-sig") if file.is_file() else "")
    css = re.sub(r"@media[^{]*\{(?:[^{}]|\{[^{}]*\})*\}", "", css)
    literal_value = r"#[0-9a-fA-F]{3,8}|[a-z]+|[0-9.]+(?:px)?|(?:rgb|hsl)a?\([0-9.,%/ ]+\)"
    variables = re.findall(rf"--([a-z-]+)\s*:\s*({literal_value})\s*(?=[;}}])", css)
    return {name: value for name, value in variables if name in COLORS}


def _link(url: str, label: str, style: str) -> str:
    direction = ' dir="ltr"' if label == url else ""
    return f'<a href="{escape(url)}"{direction} style="{style}">{escape(label)}</a>'
