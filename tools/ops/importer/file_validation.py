"""Reading a whole file, and judging it, before anything is stored."""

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
    user: Fields  # of a row with a problem, at most its address
    problem: str | None = None


@dataclass
class ParsedFile:
    source: source_systems.Source
    entries: list[Entry] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def read(rows: Iterable[Row], reading: ParseOptions) -> ParsedFile:
    rows = iter(rows)
    first = list(islice(rows, ROWS_TO_RECOGNISE_BY))
    reading = replace(reading, source=source_systems.recognise(row.values for row in first))
    file, columns, remarks = ParsedFile(reading.source), set[str](), Counter[str]()
    suspects: dict[str, tuple[str, int]] = {}
    for row in chain(first, rows):
        cells = (
            _without_apostrophes(row.values)
            if reading.source is source_systems.AUTH0
            else row.values
        )
        columns |= cells.keys()
        for column, value in cells.items():
            if not reading.meaning(column) and source_systems.is_suspect(column, value):
                suspects.setdefault(column, row.where)
        file.entries.append(_entry(replace(row, values=cells), reading, remarks))

    _refuse_to_guess(suspects)
    _refuse_twins(file.entries)
    file.unread = {c for c in columns if c and reading.meaning(c) not in account_fields.MEANINGS}
    file.warnings = [f"{count} of the users {what}." for what, count in sorted(remarks.items())]
    file.warnings += filter(None, [reading.source.warning])
    if reading.source is source_systems.AUTH0 and "blocked" not in map(
        source_systems.normalize_column, columns
    ):
        file.warnings.append("Nobody is marked blocked. If some are, export the field `blocked`.")
    return file


def _without_apostrophes(cells: Mapping[str, Any]) -> dict[str, Any]:
    """Auth0 starts each string of a CSV file with one, so that no spreadsheet runs it."""
    return {k: v.removeprefix("'") if isinstance(v, str) else v for k, v in cells.items()}


def _entry(row: Row, reading: ParseOptions, remarks: Counter[str]) -> Entry:
    problem, made = row.problem, set[str]()
    if not problem:
        try:
            user = account_fields.parse(row.values, reading, made)
        except cell_values.UnknownStatus as error:
            column = str(error).partition(" is not")[0]
            raise ToolError(
                f"{_place(row.where).capitalize()}: {error} Change the values, or if the column "
                f"bars nobody, add --ignore {column}. Nothing was imported."
            ) from None
        except InvalidRequest as error:
            problem = str(error)
        else:
            remarks.update(made)
            return Entry(row.where, user)
    try:
        email = account_fields.email_of(row.values, reading, set())
        return Entry(row.where, {"email": email_addresses.normalize(email)}, problem)
    except InvalidRequest:
        return Entry(row.where, {}, problem)


def _refuse_to_guess(suspects: Mapping[str, tuple[str, int]]) -> None:
    if suspects:
        named = ", ".join(f"{column} ({_place(where)})" for column, where in suspects.items())
        options = " ".join(f"--ignore '{column}'" for column in suspects)
        raise ToolError(
            f"These columns may bar a user or hold a password hash, and are not understood: "
            f"{named}. Rename one that does to disabled or password_hash. If none does, add "
            f"{options}. Nothing was imported."
        )


def _refuse_twins(entries: list[Entry]) -> None:
    """If two rows disagree, or one cannot be read, either may be the one that bars the user."""
    for name in ("email", "id", "imported_id"):
        first: dict[str, Entry] = {}
        later = defaultdict(list)
        for entry in entries:
            if name in entry.user and first.setdefault(entry.user[name], entry) is not entry:
                later[entry.user[name]].append(entry)
        for value, twins in later.items():
            one, same = first[value], f"Has the same {name} as"
            disagreeing = [twin for twin in twins if twin.user != one.user or twin.problem]
            if disagreeing and not all(
                str(t.problem).startswith("Has the same") for t in disagreeing
            ):
                one.problem = one.problem or f"{same} {_place(disagreeing[0].where)}, and differs."
            for twin in twins:
                twin.problem = twin.problem or f"{same} {_place(one.where)}."


def _place(where: tuple[str, int]) -> str:
    return f"{where[0]} {where[1]}"
