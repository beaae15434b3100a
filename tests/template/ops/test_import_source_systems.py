"""Other systems' exports go in as they are, and nothing that matters is dropped in silence."""

import base64
import json

import pytest

from chalicelib.auth.store import aws
from tests.harness import PASSWORD, Client, aws_watchers, error, stored_items
from tests.template.ops import exports, hashes
from tests.template.ops.exports import ADA, BOB, EXPORTS
from tools.ops.importer import account_fields, file_validation
from tools.ops.importer.file_formats import row_reader


@pytest.fixture
def config(saved):
    return "--hash-config", saved(hashes.FIREBASE_CONFIG, name="config.json")


@pytest.mark.parametrize("name", EXPORTS)
def test_each_source_is_recognised_and_keeps_what_matters(ctl, client, saved, config, name):
    export = EXPORTS[name]
    result = ctl("import", saved(export.text), *(config if "Firebase" in name else ())).ok()
    assert [result[count] for count in ("source", "rows", "created", "verified", "disabled")] == [
        *(export.source, 2, 2, 1),
        int(export.says_who_is_barred),
    ]
    assert export.says_who_is_barred or "does not say who" in result["warnings"][0]
    read_with_others = {"salt", "identifiers", "alt_id", "LockoutEnabled", "requiredActions"}
    assert not read_with_others & set(result["ignored_columns"])

    ada, bob = (client.system.services.accounts.find(email) for email in (ADA, BOB))
    assert (ada.email_verified, ada.disabled, bob.email_verified) == (True, False, False)
    assert ada.details.get("name") == export.name
    assert export.joined in (None, ada.created_at)
    if export.former_id == exports.UUID:
        assert (ada.id, ada.imported_id) == (exports.UUID.replace("-", ""), None)
    else:
        details = ctl("users", "show", ADA).ok()
        assert details["imported_id"] == ada.profile().imported_id == export.former_id
    if export.password:
        assert client.login(ADA, export.password + "!").status == 401
        assert client.login(ADA, export.password).status == 200
    if export.password and export.says_who_is_barred:
        assert client.login(BOB, export.password).status == 401


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_source_reads_the_same_once_windows_has_saved_it(saved, name, encoding):
    def users(content):
        how = account_fields.ParseOptions(hash_config=hashes.FIREBASE_CONFIG)
        return [
            (e.user, e.problem)
            for e in file_validation.read(row_reader.read(saved(content)), how).entries
        ]

    text = again = EXPORTS[name].text
    if text[0] not in "[{":
        again = text.replace(",true", ",TRUE").replace(",false", ",FALSE")
    assert users(again.replace("\n", "\r\n").encode(encoding)) == users(text)


@pytest.mark.parametrize("order", [1, -1])
def test_auth0s_two_files_combine_in_either_order(ctl, client, saved, order):
    first, second = (EXPORTS[name].text for name in ["Auth0 users", "Auth0 hashes"][::order])
    ctl("import", saved(first)).ok()
    assert ctl("import", saved(second), "--dry-run").ok()["merged"] == 2
    assert ctl("import", saved(second)).ok()["merged"] == 2
    assert [client.login(email).status for email in (ADA, BOB)] == [200, 401]
    assert client.system.services.accounts.find(ADA).created_at == exports.JOINED
    assert ctl("import", saved(second)).ok()["merged"] == 0


def test_auth0s_hash_is_not_given_to_someone_who_only_shares_the_address(ctl, client, saved):
    ctl("import", saved({"user_id": "google-oauth2|1", "email": ADA})).ok()
    result = ctl("import", saved(EXPORTS["Auth0 hashes"].text)).ok()
    assert (result["merged"], [row["email"] for row in result["differing"]]) == (0, [ADA])
    assert client.login(ADA).status == 401


def test_firebases_signer_key_is_in_neither_the_table_nor_an_export(
    ctl, system, saved, config, namespace, tmp_path
):
    path = saved(EXPORTS["Firebase"].text)
    assert "--hash-config" in ctl("import", path).refused()
    output = ctl("import", path, *config)
    ctl("export", tmp_path / "out.jsonl").ok()
    seen = (
        output.out
        + output.err
        + str(stored_items(namespace))
        + (tmp_path / "out.jsonl").read_text()
    )
    key = hashes.FIREBASE_CONFIG["base64_signer_key"]
    for secret in (key[:20], base64.b64decode(key).hex()[:20], hashes.FIREBASE_HASH[:20]):
        assert secret not in seen
    assert ctl("import", tmp_path / "out.jsonl").ok()["differing"] == []

    system.services.hash_configs.update(dict.clear)
    assert error(Client(system).login(ADA, hashes.FIREBASE_PASSWORD)) == (503, "unavailable")
    assert "--hash-config" in ctl("import", tmp_path / "out.jsonl").refused()


@pytest.mark.parametrize(
    ("column", "barred", "free"),
    [
        ("banned_until", "2999-01-01", "2001-01-01"),
        ("banned_until", "infinity", None),
        ("deleted_at", "2024-01-01 10:00", "0000-00-00 00:00:00"),
        ("banned", 1, 0),
        ("isSuspended", "yes", ""),
        ("status", "Suspended", "active"),
    ],
)
def test_whoever_was_barred_is_disabled(column, barred, free):
    read = [
        account_fields.parse({"email": ADA, column: value})["disabled"] for value in (barred, free)
    ]
    assert read == [True, False]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("status", "7"),
        ("account_state", "x"),
        ("lockoutReason", "fraud"),
        ("app_metadata", {"banned": True}),
        ("raw_app_meta_data", {"provider": "email", "banned": True}),
        ("pwd", "x"),
        pytest.param("legacy", exports.BCRYPT, id="a hash"),
    ],
)
def test_a_column_that_may_bar_or_hold_a_hash_stops_the_import(ctl, system, saved, column, value):
    path = saved({"email": ADA}, {"email": BOB, column: value})
    output = ctl("import", path).refused()
    assert ("--ignore" in output, column in output, exports.BCRYPT in output) == (True, True, False)
    assert list(system.services.accounts.all()) == []
    assert ctl("import", path, "--ignore", column).ok()["ignored_columns"] == [column]
    assert "no such" in ctl("import", path, "--ignore", column, "--ignore", "typo").refused()


def test_supabases_providers_are_said_to_be_left_behind(ctl, saved):
    metadata = [
        {"providers": ["email", "google"]},
        {"provider": "github"},
        {"provider": "email"},
        None,
    ]
    users = [
        {"email": f"u{n}@example.com", "raw_app_meta_data": entry}
        for n, entry in enumerate(metadata)
    ]
    [warning] = ctl("import", saved(*users)).ok()["warnings"]
    assert warning.startswith("2 of the users also signed in with a provider")


@pytest.mark.parametrize("second", [f"{ADA},true", f"{ADA}", f"{ADA.upper()},maybe"])
def test_of_two_rows_that_disagree_neither_is_imported(ctl, saved, second):
    result = ctl("import", saved(f"email,disabled\n{ADA},false\n{second}\n{BOB},false\n")).json
    assert (result["ok"], result["created"], result["failed"]) == (False, 1, 2)


def test_what_is_left_behind_is_counted(ctl, client, saved):
    user = exports.keycloak(ADA, exports.UUID, True, "pbkdf2")
    user["credentials"].append({"type": "otp"})
    user["requiredActions"] = ["UPDATE_PASSWORD"]
    warnings = " ".join(ctl("import", saved(user)).ok()["warnings"])
    assert "1 of the users had a second factor" in warnings
    assert "1 of the users had to change their password" in warnings
    assert client.login(ADA, PASSWORD).status == 401


def test_a_code_page_and_the_order_of_a_date_are_given_and_never_guessed(ctl, system, saved):
    path = saved(f"email;name;created\n{ADA};Zoë;01/02/2024\n".encode("cp1252"))
    assert "--dates" in ctl("import", path).json["problems"][0]["problem"]
    assert "--encoding" in ctl("import", path, "--dates", "dmy", "--dry-run").ok()["warnings"][0]
    ctl("import", path, "--dates", "dmy", "--encoding", "cp1252").ok()
    ada = system.services.accounts.find(ADA)
    assert (ada.details, ada.created_at) == ({"name": "Zoë"}, 1706745600)


def test_a_dry_run_reads_in_batches(ctl, saved):
    path, calls = saved(*({"email": f"user{n}@example.com"} for n in range(450))), []
    aws_watchers.append(calls.append)
    try:
        assert ctl("import", path, "--dry-run", "--no-hooks").ok()["created"] == 450
    finally:
        aws_watchers.remove(calls.append)
    assert [call.operation for call in calls] == ["BatchGetItem"] * 5


def test_a_key_that_dynamodb_leaves_unread_is_asked_for_again(ctl, saved, namespace, monkeypatch):
    path, real, answers = saved({"email": ADA}), aws.call, []
    ctl("import", path).ok()

    def throttled(service, operation, *expected, **params):
        if operation == "batch_get_item" and not answers:
            answers.append(
                {"Responses": {}, "UnprocessedKeys": json.loads(json.dumps(params))["RequestItems"]}
            )
            return answers[0]
        return real(service, operation, *expected, **params)

    monkeypatch.setattr(aws, "call", throttled)
    assert (ctl("import", path, "--dry-run").ok()["existing"], len(answers)) == (1, 1)


def test_a_terminal_gets_a_progress_bar(saved, monkeypatch, capsys):
    from tools.ops import importer

    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert list(importer._bar([1, 2], "Reading")) == [1, 2]
    assert "Reading: 100%" in capsys.readouterr().err


def clerk_user(ctl, system, path):
    result = ctl("import", path).ok()
    [account] = system.services.accounts.all()
    assert (result["source"], account.email) == ("clerk", ADA)
    return account, " ".join(result["warnings"])


@pytest.mark.parametrize(
    ("columns", "cells", "verified", "guessed"),
    [
        ("email_addresses", ADA, False, False),
        ("Email Addresses", f"{ADA}|{BOB}", False, True),
        ("email_addresses", f'"{ADA}, {BOB}"', False, True),
        ("email_addresses", f'"[""{ADA}""]"', False, False),
        ("email_addresses,primary_email_address", f"{BOB}|{ADA},{ADA}", False, False),
        ("email_addresses,verified_email_addresses", f"{BOB}|{ADA},{ADA.upper()}", True, True),
        ("primary_email_address,verified_email_addresses", f",{ADA}", True, False),
        ("email,verified_email_addresses", f"{ADA},{ADA}", True, False),
    ],
)
def test_clerks_addresses_in_each_form(ctl, client, saved, columns, cells, verified, guessed):
    text = f"id,{columns},password_digest,password_hasher\nuser_1,{cells},{exports.BCRYPT},bcrypt\n"
    account, warnings = clerk_user(ctl, client.system, saved(text))
    assert (account.email_verified, "several addresses" in warnings) == (verified, guessed)
    assert client.login(ADA).status == 200


@pytest.mark.parametrize("listed", [f"{ADA}|{BOB}", [ADA, BOB]])
def test_clerks_json(ctl, system, saved, listed):
    user = {"id": "user_1", "email_addresses": listed, "verified_email_addresses": listed}
    assert clerk_user(ctl, system, saved(user))[0].email_verified


def test_a_clerk_row_that_cannot_be_read_holds_back_its_twin(ctl, saved):
    result = ctl("import", saved(f"email_addresses,banned\n{ADA},perhaps\n{ADA},false\n")).json
    assert (result["created"], result["failed"]) == (0, 2)


@pytest.mark.parametrize("hasher", ["BCRYPT", "Bcrypt"])
def test_a_hashers_name_is_read_in_any_case(ctl, client, saved, hasher):
    ctl("import", saved(EXPORTS["Clerk"].text.replace(",bcrypt", f",{hasher}"))).ok()
    assert client.login(ADA).status == 200


def test_a_hasher_that_only_looks_like_ours_is_still_refused_by_name(ctl, saved):
    text = EXPORTS["Clerk"].text.replace(",bcrypt", ",BCRYPT-PEPPERED")
    assert "bcrypt_peppered" in ctl("import", saved(text)).json["problems"][0]["problem"]


def test_those_whom_a_mailed_code_would_cost_their_password_are_counted(ctl, saved):
    def warnings(*users):
        return ctl("import", saved(*users), "--dry-run").ok()["warnings"]

    safe = [{"email": BOB}, {"email": ADA, "hash": exports.BCRYPT, "email_verified": True}]
    assert warnings(*safe) == []
    [warning] = warnings(*safe, {"email": "eve@example.com", "hash": exports.BCRYPT})
    assert warning.startswith("1 of the users have a password and an unverified address")
