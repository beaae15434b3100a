"""Which version of the starter a project contains.

The number is in tools/VERSION, which arrives with the starter's other files, by `git merge` or by
`chalice-auth`. That command also records what it wrote, and from which commit.
"""

import json
from contextlib import suppress
from pathlib import Path

FILE = "tools/VERSION"
RECORD = ".chalice/starter.json"


def held(root: Path) -> str:
    """The version as `chalice-auth --version` prints it.

    A git clone has only the number, because git knows the commit.
    """
    number = (root / FILE).read_text("utf-8").strip()
    with suppress(OSError, ValueError, LookupError, TypeError):
        return f"{number}+{json.loads((root / RECORD).read_bytes())['holds']['build']}"
    return number


def unfinished(root: Path) -> str | None:
    """An error message if the starter's files may be an untested mix of two releases."""
    try:
        record = json.loads((root / RECORD).read_bytes())
        command = "upgrade" if record["holds"] else "add"
        if record["unfinished"]:
            return f"`chalice-auth {command}` was stopped part-way. Run it again."
    except FileNotFoundError:
        pass
    except (ValueError, LookupError, TypeError):
        return f"{RECORD} is damaged. Restore it from git."
    return None
