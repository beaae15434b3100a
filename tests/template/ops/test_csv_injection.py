"""No cell of a CSV export is a formula, whichever separator a spreadsheet opens it with."""

import csv
import io

import pytest

from chalicelib.auth.base.models.account import Account
from tests.harness import EMAIL
from tools.ops.importer import account_fields

TEXTS = ["x;=1+1;", 'x;"=1+1', "x; @SUM(1)", "=1;-1", "x;'=1", "x\\u003b=1", '\'json:"x"']
# As the export wrote it before it escaped separators.
EARLIER_EXPORT = (
    "id,email,provisional,details,imported_id\r\n"
    f'{"a" * 32},{EMAIL},false,"{{""name"": ""x;=1+1;""}}",{{}}\r\n'
)


@pytest.mark.parametrize("text", TEXTS)
def test_cells_stay_text_and_are_imported_unchanged(ctl, system, tmp_path, text):
    store, account, file = system.services.accounts, Account.new(EMAIL, None), tmp_path / "u.csv"
    account.imported_id = text
    account.details = {"name": text, text: "x\t=1+1\t"}
    account.data = {"notes": [text, "x\n=1+1"]}
    store.create(account)
    ctl("export", file).ok()
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(file.read_text()), delimiter=separator)
        cells = [cell.strip() for row in rows for cell in row]
        assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []
    store.delete(account.id)
    ctl("import", file).ok()
    assert account_fields.export(store.get(account.id)) == account_fields.export(account)


@pytest.mark.parametrize(
    ("cell", "text"),
    [("x;'=1", "x;'=1"), ("'=1;-1", "=1;-1"), ("''json:\"x\"", '\'json:"x"'), ("\\u003b",) * 2],
)
def test_an_earlier_export_is_imported_as_before(ctl, system, saved, cell, text):
    ctl("import", saved(EARLIER_EXPORT.replace("{}", cell), name="users.csv")).ok()
    account = system.services.accounts.find(EMAIL)
    assert (account.details, account.imported_id) == ({"name": "x;=1+1;"}, text)
