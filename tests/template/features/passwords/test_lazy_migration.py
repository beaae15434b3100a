"""Lazy password migration. test_cognito.py tests the ready-made hook."""

import hashlib
import json
from base64 import b32decode, b64encode
from types import SimpleNamespace
from uuid import UUID

import pytest

from chalicelib.auth import admin, users
from chalicelib.auth.features.passwords import brute_force, hashing
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    in_parallel,
    mailed_code,
    mailed_token,
)
from tests.template.doc_examples import blocks
from tests.template.reliability.conftest import stopwatch  # noqa: F401
from tools import project
from tools.sample import SOURCE

OLD, WRONG = "short1!", (401, "invalid_credentials")


@pytest.fixture
def system(clock, start, monkeypatch):
    system = start(AUTH_EMAIL_CODE="on")
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    return system


@pytest.fixture
def hook_calls(system):
    """The old system accepts OLD for any user."""
    hook_calls = []
    system.auth.former_password(
        lambda user, password: hook_calls.append(user.imported_id) or password == OLD
    )
    return hook_calls


@pytest.fixture
def file(ctl, tmp_path):
    file = tmp_path / "old.jsonl"
    file.write_text(json.dumps({"id": "u7", "email": EMAIL, "email_verified": False}))
    assert ctl("import", file).ok()["former_passwords"] == 1
    return file


def waiting(ctl):
    return [
        finding["problem"]
        for finding in ctl("doctor").json["findings"]
        if "old system" in finding["problem"]
    ]


def test_the_first_sign_in_moves_it(ctl, client, hook_calls, file):
    assert ctl("users", "show", EMAIL).ok()["password"] == "former"
    assert waiting(ctl)[0].startswith("1 of the users")
    assert error(client.login(password=PASSWORD)) == WRONG
    client.signed_in(EMAIL, OLD).signed_in(EMAIL, OLD).step_up(OLD)
    assert (error(client.login(password=PASSWORD)), hook_calls) == (WRONG, ["u7", "u7"])
    assert ctl("users", "show", EMAIL).ok()["password"] == "current"
    assert waiting(ctl)[0].startswith("Nobody")
    assert "password_moved" in str(client.get("/auth/me/history").json)


def test_it_is_asked_only_about_marked_accounts_and_under_the_limits(ctl, client, hook_calls, file):
    client.register("bob@example.com"), ctl("users", "create", "cy@example.com", "--no-password")
    for address in ("bob@example.com", "cy@example.com", "nobody@example.com"):
        assert error(client.login(address, OLD)) == WRONG
    users.disable(users.find(EMAIL).id)
    assert (error(client.login(EMAIL, OLD)), hook_calls) == (WRONG, [])
    users.enable(users.find(EMAIL).id)
    statuses = [
        client.login(password=PASSWORD).status for _ in range(brute_force.FREE_FAILURES + 2)
    ]
    assert (statuses[-1], len(hook_calls)) == (429, statuses.count(401))


def reset(system, client):
    client.post("/auth/password/forgot", {"email": EMAIL})
    client.post(
        "/auth/password/reset", {"token": mailed_token(system), "new_password": NEW_PASSWORD}
    )


def evict(system, client):
    code_response = client.post("/auth/code", {"email": EMAIL}).json
    assert client.post("/auth/login", code_response | {"code": mailed_code(system)}).status == 200


def move_and_back(system, client):
    id_ = users.find(EMAIL).id
    admin.set_email(system.services, id_, "b@example.org")
    admin.set_email(system.services, id_, EMAIL)


def revoke(system, client):
    admin.revoke_credentials(system.services, users.find(EMAIL).id)


@pytest.mark.parametrize("change", [reset, evict, move_and_back, revoke])
def test_the_old_systems_word_opens_nothing_afterwards(
    ctl, system, client, hook_calls, file, change
):
    backup = file.with_name("backup.jsonl")
    ctl("export", backup).ok(), change(system, client), users.grant(users.find(EMAIL).id, "x")
    for again in (file, backup):
        ctl("import", again, "--overwrite", "--yes").ok()
        assert (error(Client(system).login(EMAIL, OLD)), hook_calls) == (WRONG, [])


@pytest.mark.parametrize("change", [reset, move_and_back, revoke])
def test_nor_one_that_changed_while_it_was_being_asked(system, client, file, change):
    @system.auth.former_password
    def slow(user, password):
        in_parallel(lambda _: change(system, Client(system)), 1)
        return True

    assert error(client.login(EMAIL, OLD)) == WRONG
    assert error(client.login(EMAIL, OLD)) == WRONG


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_an_export_carries_the_mark(ctl, client, hook_calls, file, tmp_path, name):
    ctl("users", "create", "cy@example.com", "--no-password").ok()
    ctl("export", tmp_path / name).ok()
    for user in list(users.all()):
        users.delete(user.id)
    assert ctl("import", tmp_path / name).ok()["former_passwords"] == 1
    assert [client.login(email, OLD).status for email in (EMAIL, "cy@example.com")] == [200, 401]


def test_only_true_is_a_yes_and_a_fault_is_a_503_that_quotes_nothing(system, client, file, capsys):
    answers = ["no", 1]

    @system.auth.former_password
    def careless(user, password):
        return answers.pop() if answers else int(password)

    assert [error(client.login(EMAIL, OLD)) for _ in range(3)] == [
        WRONG,
        WRONG,
        (503, "unavailable"),
    ]
    assert OLD not in capsys.readouterr().out
    with pytest.raises(ValueError, match="only one"):
        system.auth.former_password(careless)


def test_a_second_factor_here_is_still_asked_for(system, client, hook_calls, file):
    hook, system.services.hooks.former_password_hook = (
        system.services.hooks.former_password_hook,
        None,
    )
    begun = by_code(system, client).post("/auth/mfa/totp", headers=client.step_up(None))
    system.services.hooks.former_password_hook = hook
    client.seed = b32decode(begun.json["secret"])
    assert client.post("/auth/mfa/totp/confirm", {"code": client.code()}).status == 200
    assert Client(system).login(EMAIL, OLD).json["error"] == "mfa_required"
    assert Client(system).signed_in(EMAIL, OLD).signed_in(EMAIL, OLD).admitted()
    assert len(hook_calls) == 1


def by_code(system, client):
    system.services.accounts.update(users.find(EMAIL).id, lambda account: account.mark_verified())
    evict(system, client)
    return client


def test_it_counts_as_a_password_wherever_one_is_asked_for(system, client, hook_calls, file):
    assert "has_password" not in by_code(system, client).get("/auth/me").json
    assert error(client.post("/auth/step-up", {})) == (400, "invalid_request")
    assert error(client.post("/auth/step-up", {"password": PASSWORD})) == (403, "wrong_password")
    client.step_up(OLD), client.step_up(OLD)
    assert len(hook_calls) == 2


def test_with_no_hook_the_mark_is_no_password(system, client, file):
    assert by_code(system, client).get("/auth/me").json["has_password"] is False
    assert client.post("/auth/step-up", {}).status == 200


def test_its_owner_is_told_when_a_mailed_code_removes_it(system, client, hook_calls, file):
    token = client.post("/auth/code", {"email": EMAIL}).json
    assert (
        "password_removed" in client.post("/auth/login", token | {"code": mailed_code(system)}).json
    )


def test_a_restore_neither_loses_a_moved_password_nor_guesses_at_a_mark(
    ctl, system, client, hook_calls, file
):
    backup, table = file.with_name("backup.jsonl"), system.services.table
    ctl("export", backup).ok(), client.signed_in(EMAIL, OLD), users.grant(client.user_id, "x")
    ctl("import", backup, "--overwrite", "--yes").ok()
    assert (client.login(EMAIL, OLD).status, len(hook_calls)) == (200, 1)
    (
        revoke(system, client),
        table.commit([table.overwrite((f"USER#{client.user_id}", "ACCOUNT"), {})]),
    )
    ctl("import", backup, "--overwrite", "--yes").ok()
    assert error(client.login(EMAIL, OLD)) == WRONG


def test_a_file_of_cognitos_with_no_ids_is_warned_of(ctl, tmp_path):
    (tmp_path / "old.csv").write_text("cognito:username,email\nada,ada@example.com\n")
    assert "sub" in " ".join(ctl("import", tmp_path / "old.csv").ok()["warnings"])


def test_the_hook_in_the_docs(system, client, imported, monkeypatch):
    known = {"u7", str(UUID(imported("bob@example.com").id))}
    imported(EMAIL, "u7")

    def old_site(method, url, json, timeout):
        return SimpleNamespace(
            status=204 if json["id"] in known and json["password"] == OLD else 401
        )

    monkeypatch.setattr("urllib3.request", old_site)
    exec(blocks("import/cognito.md", "python")[1], {"auth": system.auth})
    assert error(client.login(EMAIL, PASSWORD)) == WRONG
    assert [client.login(email, OLD).status for email in (EMAIL, "bob@example.com")] == [200, 200]


def delete(system, client):
    users.delete(users.find(EMAIL).id)


@pytest.mark.parametrize("change", [revoke, delete])
def test_nor_one_that_changed_just_after_it_moved(
    system, client, hook_calls, imported, monkeypatch, change
):
    imported(EMAIL)
    store, update = system.services.accounts, system.services.accounts.update

    def and_then(*args, **more):
        monkeypatch.setattr(store, "update", update)
        result = update(*args, **more)
        change(system, client)
        return result

    monkeypatch.setattr(store, "update", and_then)
    assert (error(client.login(EMAIL, OLD)), len(hook_calls)) == (WRONG, 1)


def test_it_is_not_asked_about_an_account_that_has_left_the_address(
    system, client, hook_calls, imported, monkeypatch
):
    imported(EMAIL)
    store, get = system.services.accounts, system.services.accounts.get_in_constant_time

    def after_a_move(id_):
        store.update(id_, lambda account: setattr(account, "email", "b@example.org"))
        return get(id_)

    monkeypatch.setattr(store, "get_in_constant_time", after_a_move)
    assert (error(client.login(EMAIL, OLD)), hook_calls) == (WRONG, [])


def store_hash(system, user, stored):
    system.services.accounts.update(
        user.id, lambda account: setattr(account, "password_hash", stored)
    )


def test_a_hash_here_outranks_the_mark_even_if_it_is_unreadable(
    system, client, hook_calls, imported
):
    store_hash(system, imported(EMAIL), "damaged")
    assert (error(client.login(EMAIL, OLD)), hook_calls) == (WRONG, [])


def test_a_password_too_long_for_bcrypt_is_upgraded_from_another_kind(system, client, imported):
    password = "x" * 80
    digest = b64encode(hashlib.pbkdf2_hmac("sha256", password.encode(), b"salt", 1000)).decode()
    store_hash(system, imported(EMAIL), f"pbkdf2_sha256$1000$salt${digest}")
    assert client.login(EMAIL, password).status == 200
    assert hashing.state_of(system.services.accounts.find(EMAIL)) == "current"


def test_the_docs_say_that_a_fault_shows_who_has_not_been_migrated(system, client, imported):
    imported(EMAIL)
    system.auth.former_password(lambda user, password: 1 / 0)
    waiting, other = (client.login(email, OLD).status for email in (EMAIL, "nobody@example.com"))
    for page in ("import/cognito.md", "security.md"):
        text = " ".join((SOURCE / "docs" / page).read_text().split())
        assert f"gets {waiting} where other addresses get {other}" in text


def test_a_fault_counts_as_a_failure_that_no_request_waits_on(system, client, imported, stopwatch):  # noqa: F811
    imported(EMAIL)
    system.auth.former_password(lambda user, password: 1 / 0)
    statuses = [client.login(EMAIL, OLD).status for _ in range(brute_force.FREE_FAILURES + 1)]
    assert (statuses, stopwatch.elapsed) == ([503] * brute_force.FREE_FAILURES + [429], 0)
