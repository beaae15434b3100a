"""The app's own looks, from chalicelib/brand."""

import base64
from pathlib import Path

# Whose mark may be supplied for its button, as NAME.svg or NAME.png, and NAME-dark for dark pages.
_VENDORS = "google", "apple", "microsoft", "github", "linkedin", "slack"
_IF_DARK = "\n@media (prefers-color-scheme: dark) { %s }"
_TYPES = {".svg": "image/svg+xml", ".png": "image/png"}


def styles(folder: Path) -> str:
    """What follows account.css."""
    colors = folder / "colors.css"
    return marks(folder) + ("\n" + colors.read_text("utf-8-sig") if colors.is_file() else "")


def icon(folder: Path) -> str | None:
    if (folder / "logo.svg").is_file():
        return (folder / "logo.svg").read_text("utf-8-sig")
    # As text: API Gateway hands on bytes only if the browser's first Accept type is binary.
    if png := _data_url(folder, "logo"):
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1">'
            f'<image width="1" height="1" href="{png}"/></svg>'
        )
    return None


def marks(folder: Path) -> str:
    """Inside the style sheet, so that they cost no request."""
    rules = []
    for name in _VENDORS:
        button = f'button[data-vendor="{name}"]::before'
        if url := _data_url(folder, name):
            rules.append(f'\n{button} {{ content: ""; background-image: url("{url}"); }}')
        if dark := _data_url(folder, f"{name}-dark"):
            rules.append(_IF_DARK % f'{button} {{ content: ""; background-image: url("{dark}"); }}')
        elif url and name == "apple":  # its button turns white, and its mark is of one colour
            rules.append(_IF_DARK % f"{button} {{ filter: invert(1); }}")
    return "".join(rules)


def _data_url(folder: Path, stem: str) -> str | None:
    for suffix, media_type in _TYPES.items():
        if (file := folder / f"{stem}{suffix}").is_file():
            return f"data:{media_type};base64,{base64.b64encode(file.read_bytes()).decode()}"
    return None
