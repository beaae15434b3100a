"""Which version of the starter a project holds.

The number is in tools/VERSION, which arrives with the starter's other files, by `git merge` or by
`chalice-auth`. That command also keeps a record of what it wrote, which names the commit.
"""

import json
from contextlib import suppress
from pathlib import Path

FILE = "tools/VERSION"
RECORD = ".chalice/starter.json"


def held(root: Path) -> str:
    """As `chalice-auth --version` gives it. A clone has the number alone: git knows its commit."""
    number = (root / FILE).read_text("utf-8").strip()
    with suppress(OSError, ValueError, LookupError, TypeError):
        return f"{number}+{json.loads((root / RECORD).read_bytes())['holds']['build']}"
    return number


def unfinished(root: Path) -> str | None:
    """Why the starter's files may be a mix of two releases, which no test has run."""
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
