"""Read and validate a whole file, before anything is stored."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.text import email_addresses

from ...project import ToolError
from . import account_fields, source_systems
from .account_fields import Fields, ParseOptions
from .columns import cell_values
from .file_formats.row import Row

ROWS_TO_RECOGNISE_BY = 200


@dataclass(slots=True)
class Entry:
    where: tuple[str, int]
    user: Fields  # for a row with a problem, at most the email address
    problem: str | None = None


@dataclass
class ParsedFile:
    source: source_systems.Source
    entries: list[Entry] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def read(rows: Iterable[Row], options: ParseOptions) -> ParsedFile:
    rows = iter(rows)
    first = list(islice(rows, ROWS_TO_RECOGNISE_BY))
    options = replace(options, source=source_systems.recognise(row.values for row in first))
    file = ParsedFile(options.source)
    columns: set[str] = set()
    remarks: Counter[str] = Counter()
    suspects: dict[str, tuple[str, int]] = {}
    for row in chain(first, rows):
        cells = (
            _without_apostrophes(row.values)
            if options.source is source_systems.AUTH0
            else row.values
        )
        columns |= cells.keys()
        for column, value in cells.items():
            if not options.meaning(column) and source_systems.is_suspect(column, value):
                suspects.setdefault(column, row.where)
        file.entries.append(_entry(replace(row, values=cells), options, remarks))

    _refuse_suspect_columns(suspects)
    _refuse_duplicates(file.entries)
    file.unread = {
        column
        for column in columns
        if column and options.meaning(column) not in account_fields.MEANINGS
    }
    file.warnings = [f"{count} of the users {what}." for what, count in sorted(remarks.items())]
    file.warnings += filter(None, [options.source.warning])
    if options.source is source_systems.AUTH0 and "blocked" not in map(
        source_systems.normalize_column, columns
    ):
        file.warnings.append("Nobody is marked blocked. If some are, export the field `blocked`.")
    return file


def _without_apostrophes(cells: Mapping[str, Any]) -> dict[str, Any]:
    """Auth0 starts each string in a CSV file with an apostrophe, against CSV injection."""
    return {k: v.removeprefix("'") if isinstance(v, str) else v for k, v in cells.items()}


def _entry(row: Row, options: ParseOptions, remarks: Counter[str]) -> Entry:
    problem = row.problem
    row_remarks: set[str] = set()
    if not problem:
        try:
            user = account_fields.parse(row.values, options, row_remarks)
        except cell_values.UnknownStatus as error:
            column = str(error).partition(" is not")[0]
            raise ToolError(
                f"{_location(row.where).capitalize()}: {error} Change the values, or if the column "
                f"bars nobody, add --ignore {column}. Nothing was imported."
            ) from None
        except InvalidRequest as error:
            problem = str(error)
        else:
            remarks.update(row_remarks)
            return Entry(row.where, user)
    try:
        email = account_fields.email_of(row.values, options, set())
        return Entry(row.where, {"email": email_addresses.normalize(email)}, problem)
    except InvalidRequest:
        return Entry(row.where, {}, problem)


def _refuse_suspect_columns(suspects: Mapping[str, tuple[str, int]]) -> None:
    if suspects:
        listing = ", ".join(f"{column} ({_location(where)})" for column, where in suspects.items())
        options = " ".join(f"--ignore '{column}'" for column in suspects)
        raise ToolError(
            f"These columns may bar a user or hold a password hash, and are not understood: "
            f"{listing}. Rename one that does to disabled or password_hash. If none does, add "
            f"{options}. Nothing was imported."
        )


def _refuse_duplicates(entries: list[Entry]) -> None:
    """Refuse both rows if they disagree or one is unreadable: either may disable the user."""
    for name in ("email", "id", "imported_id"):
        first: dict[str, Entry] = {}
        later = defaultdict(list)
        for entry in entries:
            if name in entry.user and first.setdefault(entry.user[name], entry) is not entry:
                later[entry.user[name]].append(entry)
        for value, duplicates in later.items():
            original = first[value]
            message = f"Has the same {name} as"
            disagreeing = [
                duplicate
                for duplicate in duplicates
                if duplicate.user != original.user or duplicate.problem
            ]
            if disagreeing and not all(
                str(duplicate.problem).startswith("Has the same") for duplicate in disagreeing
            ):
                original.problem = (
                    original.problem or f"{message} {_location(disagreeing[0].where)}, and differs."
                )
            for duplicate in duplicates:
                duplicate.problem = duplicate.problem or f"{message} {_location(original.where)}."


def _location(where: tuple[str, int]) -> str:
    return f"{where[0]} {where[1]}"
