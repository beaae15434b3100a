"""Files as other programs save them read the same as clean ones."""

import codecs
import json

import pytest

from chalicelib.auth.base.errors import InvalidRequest
from tests.template.ops.hashes import argon2_hash
from tools.ops.importer import account_fields
from tools.ops.importer.file_formats import row_reader
from tools.project import ToolError

HASH = argon2_hash("x")
CLEAN = f"""email,email_verified,scopes,password_hash,note
ada@example.com,true,admin reports,"{HASH}",Ada
bob@example.com,false,,,Böb
"""
USERS = [
    {
        "email": "ada@example.com",
        "email_verified": True,
        "scopes": ["admin", "reports"],
        "password_hash": HASH,
    },
    {"email": "bob@example.com", "email_verified": False, "scopes": [], "password_hash": None},
]
LINES = "".join(json.dumps(user) + "\n" for user in USERS)


def delimited(mark):
    return CLEAN.replace(f'"{HASH}"', "#").replace(",", mark).replace("#", HASH)


@pytest.fixture
def rows(tmp_path):
    def rows(content):
        path = tmp_path / "users"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(row_reader.read(path))

    return rows


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    "big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "code page in an unused column": CLEAN.encode("cp1252"),
    "semicolons": "sep=;\r\n" + delimited(";").replace("\n", "\r\n"),
    "tabs": delimited("\t").replace("\n", "\r"),
    "title and blank rows": "Our users,,\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "headers": CLEAN.replace("email,email_verified", " E-Mail , Email Verified"),
    "German truth": CLEAN.replace("true", "WAHR").replace("false", "FALSCH"),
    "nulls": CLEAN.replace("false,,,", "0,NULL,\\N,"),
    "cell of two lines": CLEAN.replace("Ada", '"Ada,\nada@work.example"'),
    "JSON Lines": ("\n" + LINES.replace("\n", "\r\n\r\n")).encode("utf-16"),
    "JSON array": json.dumps(USERS, indent=2),
}


@pytest.mark.parametrize("how", SAVED)
def test_reads_the_same_users(rows, how):
    assert [account_fields.parse(row.values) for row in rows(SAVED[how])] == [
        user | {"former_password": False} for user in USERS
    ]


@pytest.mark.parametrize("day", ["2024-02-01", "2024/02/01 00:00 UTC", "01.02.2024", "Feb 1, 2024"])
def test_reads_a_date_that_has_one_meaning(day):
    assert (
        account_fields.parse({"email": "a@example.com", "created": day})["created_at"] == 1706745600
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("created_at", "01/02/2024", "--ignore created_at"),
        ("created_at", "45323", "--ignore created_at"),
        ("created_at", "9999-01-01", "past time"),
        ("id", "1.23457E+17", "rounded"),
        ("id", "x" * 257, "--ignore id"),
        ("disabled", "maybe", "neither true nor false"),
        ("enabled", "", "is empty"),
        ("password", "!in the clear!", "not a whole"),
        ("scopes", ["two words"], "A scope is"),
        ("mail", "b@example.com", "Two columns"),
        ("email", "b@b\udcfccher.example", "UTF-8"),
        ("email", None, "missing"),
    ],
)
def test_refuses_a_value_that_it_would_have_to_guess(column, value, message):
    with pytest.raises(InvalidRequest, match=message):
        account_fields.parse({"email": "a@example.com", column: value})


@pytest.mark.parametrize(
    ("content", "bad_line", "count"),
    [
        (CLEAN.replace('"', ""), 2, 2),
        (CLEAN.replace("Ada", '"Ada'), 2, 2),
        (CLEAN.replace(",,,Böb", ""), 3, 2),
        (CLEAN.replace("Ada", '"A\nda"') + "cy@example.co", 5, 3),
        ("\n{oops\n" + LINES, 2, 3),
        (LINES + '{"email": "a@example.com", "email": "b@example.com"}', 3, 3),
        (LINES + "[" * 100_000, 3, 3),
    ],
    ids=["unquoted", "stray quote", "short", "cut short", "not JSON", "key twice", "deep"],
)
def test_a_bad_row_is_named_by_its_line_and_takes_no_other_with_it(rows, content, bad_line, count):
    read = rows(content)
    assert ([row.where for row in read if row.problem], len(read)) == ([("line", bad_line)], count)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "header row"),
        (CLEAN.partition("\n")[2], "header row"),
        ("email\n", "no users"),
        ("email,Email\n", "two columns"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (json.dumps(USERS, indent=2)[:-5], "not valid JSON"),
        ("// exported on Monday\n" + json.dumps(USERS, indent=2), "comment or a title"),
        ('[{"email": "a@example.com", "name": "表"}]'.encode("cp932"), "not UTF-8"),
        ('{"email": "a@example.com", "name": "表"}'.encode("cp932"), "not UTF-8"),
    ],
)
def test_refuses_a_whole_file_with_the_cause(rows, content, message):
    with pytest.raises(ToolError, match=message):
        rows(content)
