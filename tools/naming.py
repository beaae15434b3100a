"""Rules for an app's name, and the files that contain the name.

Imports only the standard library, because `chalice-auth` uses it before anything is installed.
"""

import re
from collections.abc import Iterable

# For each file that contains the name: the patterns just before and just after the name.
PLACES = {
    ".chalice/config.json": (r'"app_name"\s*:\s*"', '"'),
    "app.py": (r"""\bapp_name\s*=\s*["']""", "[\"']"),
}
# The CloudFront bucket's name starts with the app's name, and S3 reserves these prefixes.
RESERVED = ("sthree-", "amzn-s3-demo-")
NAMESPACE = r"[A-Za-z][A-Za-z0-9-]{2,44}"  # what the setting AUTH_NAMESPACE takes


def problem(name: str, stages: Iterable[str]) -> str | None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name):
        return (
            "NAME must be lower-case letters, digits and single hyphens, and start with a letter, "
            f"not {name!r}. For example: shop"
        )
    if f"{name}-".startswith(RESERVED):
        return f"NAME cannot start with {' or '.join(RESERVED)}, which S3 reserves."
    for stage in stages:
        if not fits(name, stage):
            return (
                f"NAME does not fit with the stage {stage}. Joined by a hyphen, they must be 3 to "
                "45 letters, digits and hyphens."
            )
    return None


def fits(name: str, stage: str) -> bool:
    return bool(re.fullmatch(NAMESPACE, f"{name}-{stage}"))


def renamed(file: str, text: str, name: str) -> str | None:
    """None if the text has no name to replace."""
    before, after = PLACES[file]
    new_text, count = re.subn(f"({before})[\\w.-]*(?={after})", rf"\g<1>{name}", text)
    return new_text if count else None
