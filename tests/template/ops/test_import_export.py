import csv
import json
import stat

import pytest

from chalicelib import auth
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.features.passwords import hashing as passwords
from chalicelib.auth.store.accounts import OWNER, address_partition
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, aws_watchers, mailed_token
from tests.template.ops.hashes import bcrypt_hash, every_kind
from tools import stacks
from tools.ops.importer import account_fields


def counts(result):
    return [result[name] for name in ("created", "existing", "overwritten", "failed")]


def everyone(system):
    return sorted(
        map(account_fields.export, system.services.accounts.all()), key=lambda user: user["id"]
    )


def test_each_kind_of_hash_signs_in_and_is_upgraded(ctl, system, saved):
    users = [
        {"email": f"user{n}@example.com", "password_hash": made}
        for n, made in enumerate(every_kind(PASSWORD))
    ]
    assert ctl("import", saved(*users)).ok()["created"] == len(users)
    assert {user["password"] for user in ctl("users", "list").ok()["users"]} == {"awaiting upgrade"}
    for user in users:
        assert Client(system).login(user["email"], NEW_PASSWORD).status == 401
        assert Client(system).signed_in(user["email"]).admitted()
        upgraded = system.services.accounts.find(user["email"]).password_hash
        assert not passwords.needs_rehash(upgraded)
        assert passwords.matches(PASSWORD, upgraded)

    before = everyone(system)
    assert counts(ctl("import", saved(*users)).ok()) == [0, len(users), 0, 0]
    assert everyone(system) == before


def test_a_user_with_no_hash_gets_in_by_reset(ctl, client, saved):
    user = {"sub": "0F8FAD5B-D9CB-469F-A165-70867728950E", "email": EMAIL, "zoneinfo": "UTC"}
    result = ctl("import", saved(user)).ok()
    assert (result["without_password"], result["ignored_columns"]) == (1, ["zoneinfo"])
    assert client.login().status == 401
    client.post("/auth/password/forgot", {"email": EMAIL})
    reset = {"token": mailed_token(client.system), "new_password": PASSWORD}
    assert client.post("/auth/password/reset", reset).status == 204
    assert client.signed_in().user_id == "0f8fad5bd9cb469fa16570867728950e"


def test_bad_rows_are_reported_and_a_dry_run_foretells_the_real_one(ctl, signed_in, saved):
    path = saved(
        {"email": "bob@example.com"},
        {"email": "BOB@example.com"},
        {"email": "cy@example.com", "password": PASSWORD},
        {"email": EMAIL, "id": "a" * 32},
        {"email": EMAIL.replace("ada", "dee"), "id": "\t1\t7"},
    )
    dry = ctl("import", path, "--dry-run")
    assert len(everyone(signed_in.system)) == 1
    real = ctl("import", path)
    assert (real.status, counts(real.json)) == (1, [1, 0, 0, 4])
    assert dry.json == real.json | {"dry_run": True}
    assert [problem["line"] for problem in real.json["problems"]] == [2, 3, 4, 5]
    assert "5 of 5" in real.err
    assert PASSWORD not in real.out + real.err
    assert counts(ctl("import", path, "--ignore", "id").json) == [1, 2, 0, 2]
    assert "No such file" in ctl("import", path.with_name("absent")).refused()


def test_a_run_that_stops_is_finished_by_the_next(ctl, system, saved, hooks):
    path, hooked = saved(*({"email": f"user{n}@example.com"} for n in range(12))), []
    hooks.after_registration.append(lambda user: hooked.append(user.email))

    def fail_one(call):
        if call.operation == "TransactWriteItems" and "user5@" in str(call.params):
            raise ConnectionError

    aws_watchers.append(fail_one)
    try:
        assert "Run it again" in ctl("import", path).refused()
    finally:
        aws_watchers.remove(fail_one)
    assert 0 < ctl("import", path).ok()["created"] < 12
    assert len(everyone(system)) == len(hooked) == 12


def test_a_failing_hook_is_reported_and_can_be_left_out(ctl, saved, hooks):
    hooks.after_registration.append(lambda user: 1 / 0)
    outcome = ctl("import", saved({"email": EMAIL}))
    assert (outcome.status, outcome.json["created"]) == (1, 1)
    assert "ZeroDivisionError" in outcome.json["problems"][0]["problem"]
    assert ctl("import", saved({"email": "bob@example.com"}), "--no-hooks").ok()["created"] == 1


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_export_writes_what_import_reads(ctl, system, tmp_path, name):
    store, path = system.services.accounts, tmp_path / name
    awkward = {
        "=1+1@example.com": {"scopes": ["-x", "admin"], "disabled": True},
        "'=a@example.com": {"scopes": ["NULL"], "email_verified": True},
        "+b@example.com": {"provisional": True, "password_hash": passwords.hash_password("x")},
        "c@example.com": {"password_hash": bcrypt_hash("x"), "created_at": 1_700_000_000.25},
        "d@example.com": {"imported_id": "=17", "details": {"name": 'Zoë, "Z"', "n": [1]}},
    }
    for email, attributes in awkward.items():
        account = Account.new(email, None)
        vars(account).update(attributes)
        store.create(account)
    before = everyone(system)
    path.touch(0o644)
    assert "--yes" in ctl("export", path).refused()
    assert ctl("export", path, "--yes").ok()["exported"] == 5
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    if path.suffix == ".csv":
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)

    assert ctl("import", path).ok()["differing"] == []
    for user in before:
        store.delete(user["id"])
    ctl("import", path).ok()
    assert everyone(system) == before


def test_a_failed_export_leaves_the_last_one(ctl, tmp_path):
    path = tmp_path / "users.jsonl"
    path.write_text("earlier")
    assert "NotFound" in ctl("export", path, "--table", "absent", "--yes").refused()
    assert [file.read_text() for file in tmp_path.glob("users*")] == ["earlier"]


def test_the_runbook_restores_lost_and_damaged_accounts(ctl, system, namespace, tmp_path):
    names = ["intact", "deleted", "changed", "unreadable", "unclaimed", "orphaned"]
    browsers = {name: Client(system) for name in names}
    for name, browser in browsers.items():
        browser.register(f"{name}@example.com")
        browser.signed_in(f"{name}@example.com")
    before, table, path = everyone(system), system.services.table, tmp_path / "backup.jsonl"
    stacks.client("dynamodb").restore_table_to_point_in_time(
        SourceTableName=namespace, TargetTableName="restored", UseLatestRestorableTime=True
    )

    def key(name):
        return f"USER#{browsers[name].user_id}", "ACCOUNT"

    ctl("users", "delete", "deleted@example.com", "--yes").ok()
    ctl("users", "grant", "changed@example.com", "admin").ok()
    ctl("users", "set-email", "changed@example.com", "thief@example.com", "--yes").ok()
    table.commit([table.overwrite(key("unreadable"), {"oops": 1})])
    table.commit([table.delete((address_partition("unclaimed@example.com"), OWNER))])
    table.commit([table.delete(key("orphaned"))])

    assert ctl("export", path, "--table", "restored").ok()["exported"] == 6
    cautious = ctl("import", path, "--no-hooks").json
    assert counts(cautious) == [1, 2, 0, 3]
    assert [row["in"] for row in cautious["differing"]] == [["email", "email_verified", "scopes"]]
    assert "--yes" in ctl("import", path, "--overwrite").refused()
    for more in ("--dry-run", "--yes"):
        assert counts(ctl("import", path, "--overwrite", more).ok()) == [0, 2, 4, 0]

    assert everyone(system) == before
    assert [name for name, browser in browsers.items() if browser.admitted()] == ["intact"]
    for name, browser in browsers.items():
        assert browser.signed_in(f"{name}@example.com").admitted()
    assert Client(system).register("thief@example.com").status == 201


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_language_consents_and_data_are_carried(ctl, announce, system, hooks, tmp_path, name):
    hooks.after_registration.append(lambda user: auth.users.set_data(user.id, {"plan": "trial"}))
    announce(AUTH_LANGUAGES="en,de,fr")
    consents = {"terms": {"version": "1", "at": "2026-01-31T09:30:00Z"}}
    arguments = "--no-password", "--language", "fr", "--consents", json.dumps(consents)
    ctl("users", "create", EMAIL, *arguments).ok()
    ctl("users", "set-data", EMAIL, '{"plan": "=gold"}').ok()
    ctl("users", "set-language", EMAIL, "de").ok()
    assert "not on offer" in ctl("users", "set-language", EMAIL, "ja").refused()
    ctl("users", "invite", "bob@example.com").ok()
    before = everyone(system)
    ctl("export", tmp_path / name).ok()
    ctl("users", "delete", EMAIL, "--yes").ok()
    assert counts(ctl("import", tmp_path / name).ok()) == [1, 1, 0, 0]
    details = ctl("users", "show", EMAIL).ok()
    assert [details[name] for name in ("language", "consents", "data")] == [
        "de",
        consents,
        {"plan": "=gold"},
    ]
    assert everyone(system) == before

    later = consents | {"privacy": consents["terms"]}
    system.services.accounts.update(
        details["id"], lambda account: vars(account).update(consents=later, data={})
    )
    ctl("import", tmp_path / name, "--overwrite", "--yes").ok()
    details = ctl("users", "show", EMAIL).ok()
    assert (details["consents"], details["data"]) == (later, {"plan": "=gold"})


def test_another_systems_columns_of_those_names_stop_nobody(ctl, system, saved):
    ada = {"email": EMAIL, "locale": "pt_br", "data": {"plan": "theirs"}, "consents": "yes"}
    bob = {"email": "bob@example.com", "locale": "Deutsch", "app_data": {"plan": "gold"}}
    result = ctl("import", saved(ada, bob)).ok()
    assert (result["created"], len(result["warnings"])) == (2, 2)
    rows = sorted(
        (account["email"], account["language"], account["data"]) for account in everyone(system)
    )
    assert rows == [(EMAIL, "pt-BR", {}), ("bob@example.com", None, {"plan": "gold"})]
