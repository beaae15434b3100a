"""`export FILE`: write a backup for `import`, without sessions, API keys, links or invitations."""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from chalicelib.auth.store.table import Table

from ...project import ToolError
from .. import csv_cells
from ..importer import account_fields
from ..importer.columns import org_memberships
from ..stage import Stage
from ..table_access import damaged_items, scans
from ..terminal import confirm


def export_users(stage: Stage, file: Path, table: str | None, yes: bool) -> dict[str, Any]:
    write = {".csv": _write_csv, ".jsonl": _write_json_lines}.get(file.suffix.lower())
    if write is None:
        raise ToolError("The file's name must end in .jsonl or .csv.")
    if not file.parent.is_dir():
        raise ToolError(f"There is no directory {file.parent}.")
    if file.exists():
        confirm(f"This replaces {file}.", yes)
    source = Table(table) if table else stage.services.table
    count = 0
    report = damaged_items.Report()
    memberships = org_memberships.by_user(source, report)

    def users() -> Iterator[dict[str, Any]]:
        nonlocal count
        for account in scans.accounts(source, report):
            count += 1
            orgs = memberships.get(account.id, []) if account.orgs else []
            yield account_fields.export(account) | {"orgs": orgs}

    # Created with mode 0600, and renamed only when complete, so that a partial file is never
    # mistaken for a backup.
    descriptor, partial = tempfile.mkstemp(".partial", f"{file.name}.", file.parent)
    try:
        with open(descriptor, "w", encoding="utf-8", newline="") as stream:
            write(stream, users())
        os.replace(partial, file)
    finally:
        Path(partial).unlink(missing_ok=True)
    return {"exported": count, "table": source.name, "file": str(file)} | report.result()


def _write_json_lines(stream: TextIO, users: Iterable[dict[str, Any]]) -> None:
    stream.writelines(json.dumps(user) + "\n" for user in users)


def _write_csv(stream: TextIO, users: Iterable[dict[str, Any]]) -> None:
    writer = csv.writer(stream)
    names = [*account_fields.NAMES, "orgs"]
    writer.writerow(names)
    writer.writerows([csv_cells.encode(user[name]) for name in names] for user in users)
