"""Your branding for the pages, from chalicelib/brand: colours, logo and providers' logos."""

import base64
from pathlib import Path

# A logo for these providers' buttons may be supplied as NAME.svg or NAME.png. NAME-dark.svg or
# NAME-dark.png is used in dark mode.
_VENDORS = "google", "apple", "microsoft", "github", "linkedin", "slack"
_DARK_RULE = "\n@media (prefers-color-scheme: dark) { %s }"
_MEDIA_TYPES = {".svg": "image/svg+xml", ".png": "image/png"}


def styles(folder: Path) -> str:
    """The CSS to append to account.css."""
    colors = folder / "colors.css"
    return marks(folder) + ("\n" + colors.read_text("utf-8-sig") if colors.is_file() else "")


def icon(folder: Path) -> str | None:
    if (folder / "logo.svg").is_file():
        return (folder / "logo.svg").read_text("utf-8-sig")
    # A PNG is wrapped in an SVG, which is text. API Gateway returns a binary body only if the first
    # type in the browser's Accept header is a binary media type.
    if png := _data_url(folder, "logo"):
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1">'
            f'<image width="1" height="1" href="{png}"/></svg>'
        )
    return None


def marks(folder: Path) -> str:
    """CSS that adds providers' logos to their buttons, as data: URLs to avoid extra requests."""
    rules = []
    for name in _VENDORS:
        button = f'button[data-vendor="{name}"]::before'
        if url := _data_url(folder, name):
            rules.append(f'\n{button} {{ content: ""; background-image: url("{url}"); }}')
        if dark := _data_url(folder, f"{name}-dark"):
            rules.append(
                _DARK_RULE % f'{button} {{ content: ""; background-image: url("{dark}"); }}'
            )
        elif url and name == "apple":  # invert its one-colour logo for the white button
            rules.append(_DARK_RULE % f"{button} {{ filter: invert(1); }}")
    return "".join(rules)


def _data_url(folder: Path, stem: str) -> str | None:
    for suffix, media_type in _MEDIA_TYPES.items():
        if (file := folder / f"{stem}{suffix}").is_file():
            return f"data:{media_type};base64,{base64.b64encode(file.read_bytes()).decode()}"
    return None
