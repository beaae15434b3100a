"""What an app may be called, and where its name stands. Only the standard library is imported,
since `chalice-auth` uses this before anything is installed.
"""

import re
from collections.abc import Iterable

# Each file that has the name, and what stands just before and after it there.
PLACES = {
    ".chalice/config.json": (r'"app_name"\s*:\s*"', '"'),
    "app.py": (r"""\bapp_name\s*=\s*["']""", "[\"']"),
}
# The front door's bucket starts with the name, and S3 keeps these beginnings for itself.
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
    new, found = re.subn(f"({before})[\\w.-]*(?={after})", rf"\g<1>{name}", text)
    return new if found else None
