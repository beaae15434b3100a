"""What operators do about second factors, and that a backup keeps them."""

import json

import pytest

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.features.passwords import imported_hashes
from tests.harness import EMAIL, Client
from tests.template.every_flow import EVERYTHING_ON


@pytest.fixture
def system(start):
    return start(**EVERYTHING_ON)


@pytest.mark.parametrize("command", ["reset-mfa", "revoke-credentials"])
def test_removing_every_factor(ctl, system, signed_in, client, command):
    passkey = signed_in.with_mfa().new_passkey()
    assert ctl("users", "show", EMAIL).ok()["passkeys"][0]["name"] == "My phone"
    assert "--yes" in ctl("users", command, EMAIL).refused()
    ctl("users", command, EMAIL, "--yes").ok()
    details = ctl("users", "show", EMAIL).ok()
    assert [details[name] for name in ("totp", "recovery_codes", "passkeys", "sessions")] == [
        False,
        0,
        [],
        [],
    ]
    assert system.mail()[-1]["subject"] == "Your second factors were removed"
    assert client.post("/auth/login", client.answer(passkey)).status == 401
    assert client.login().status == (200 if command == "reset-mfa" else 401)


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_a_restored_account_is_as_protected_as_it_was(ctl, system, signed_in, tmp_path, name):
    passkey, client = signed_in.with_mfa().new_passkey(), Client(system)
    ctl("export", tmp_path / name).ok()
    assert ctl("import", tmp_path / name).ok()["differing"] == []
    ctl("users", "delete", EMAIL, "--yes").ok()
    assert ctl("import", tmp_path / name).ok()["with_factors"] == 1
    body = {"mfa_token": client.login().json["mfa_token"], "code": signed_in.code(1)}
    assert client.post("/auth/mfa/verify", body).status == 200
    assert client.post("/auth/login", client.answer(passkey)).status == 200


def test_a_backup_from_before_the_factor_does_not_remove_it(ctl, signed_in, client, tmp_path):
    path = tmp_path / "users.jsonl"
    ctl("export", path).ok()
    signed_in.with_mfa()
    assert ctl("import", path, "--overwrite", "--yes").ok()["overwritten"] == 1
    assert client.login().json["error"] == "mfa_required"
    ctl("users", "delete", EMAIL, "--yes").ok()
    assert "come back with no second factor" in ctl("import", path).ok()["warnings"][0]


def test_factors_are_never_lost_from_a_file_in_silence(ctl, signed_in, saved, tmp_path):
    signed_in.with_mfa()
    ctl("export", tmp_path / "users.jsonl").ok()
    row = json.loads((tmp_path / "users.jsonl").read_text())
    ctl("users", "delete", EMAIL, "--yes").ok()
    with pytest.raises(InvalidRequest):  # as a release that knows no factors would
        imported_hashes.accept(row["password_hash"])
    for change, message in [
        ({"factors": None}, "lost them"),
        ({"factors": {"totp": 7}}, "not as export wrote"),
        ({"id": "a" * 32}, "another stage or id"),
    ]:
        assert message in ctl("import", saved(row | change)).json["problems"][0]["problem"]
    assert ctl("import", saved(row), "--ignore", "factors").ok()["with_factors"] == 0


def test_an_app_that_the_account_has_lost_since_is_reported_and_not_put_back(
    ctl, signed_in, client, tmp_path
):
    path = tmp_path / "users.jsonl"
    signed_in.with_mfa().new_passkey()
    ctl("export", path).ok()
    signed_in.delete("/auth/mfa/totp", headers=signed_in.step_up())
    assert ctl("import", path).ok()["differing"][0]["in"] == ["factors"]
    assert ctl("import", path, "--overwrite", "--yes").ok()["withheld"]
    assert client.login().status == 200
