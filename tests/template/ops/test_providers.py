"""`providers ...`, and identities in files."""

import json

import pytest

from chalicelib.auth.features.providers.provider_api import PRESETS
from chalicelib.auth.store import credential_owners
from tests.template.features.providers.fake_provider import CLIENT_ID, SECRET, THEIR_EMAIL, as_json
from tests.template.ops import exports


def test_add_list_doctor_and_remove(ctl, stand_in, client):
    provider = stand_in()
    ctl("providers", "remove", "company").ok()
    assert "no provider" in ctl("providers", "remove", "company").refused()
    command = "providers", "add", "company", "--client-id", CLIENT_ID, "--issuer", provider.issuer
    added = ctl(*command, "--label", "Acme", stdin=SECRET + "\r\n")
    assert added.ok()["callback_url"] == "https://api.example.com/auth/providers/company/callback"
    assert provider.sign_in(client).status == 200
    listed = ctl("providers", "list")
    assert [entry | {"notes": []} for entry in listed.ok()["providers"]] == [added.json]
    assert SECRET[:6] not in listed.out + added.out

    assert "providers" in ctl("doctor").json["passed"]
    other = stand_in("other")
    other.broken["openid-configuration"] = as_json({}, 404)
    assert "other cannot be used" in ctl("doctor").json["findings"][-1]["problem"]


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (["Acme"], "x", "name"),
        (["acme"], "x", "--issuer"),
        (["acme", "--issuer", "http://sso.example.com"], "x", "https"),
        (["google"], "", "standard input"),
        (["apple"], "x", "--team-id"),
        (["apple", "--team-id", "T", "--key-id", "K"], "x", ".p8"),
    ],
)
def test_a_provider_that_could_not_work_is_refused(ctl, arguments, stdin, message):
    assert message in ctl("providers", "add", *arguments, "--client-id", "x", stdin=stdin).refused()
    assert ctl("providers", "list").ok() == {"providers": []}


@pytest.mark.parametrize("name", ["users.csv", "users.jsonl"])
def test_a_restored_account_is_opened_by_its_identity(ctl, stand_in, client, tmp_path, name):
    provider = stand_in()
    user = provider.sign_in(client).json["user"]
    ctl("export", tmp_path / name).ok()
    assert ctl("import", tmp_path / name).ok()["differing"] == []
    ctl("users", "delete", THEIR_EMAIL, "--yes").ok()
    assert ctl("import", tmp_path / name).ok()["with_identities"] == 1
    assert provider.sign_in(client).json["user"] == user


def firebase_csv():
    cells = exports.firebase_row(exports.ADA, "uid", True).split(",")
    cells[3], cells[4], cells[7], cells[11] = "", "", "107", "9"
    return ",".join(cells)


FIREBASE = [
    {"providerId": "google.com", "rawId": "107"},
    {"providerId": "microsoft.com", "rawId": "9"},
]
AUTH0 = [{"provider": "google-oauth2", "user_id": "107"}, {"provider": "facebook", "user_id": 9}]
COGNITO = [{"providerType": "Google", "userId": "107"}, {"providerType": "SAML", "userId": "9"}]


@pytest.mark.parametrize(
    "row",
    [
        {"localId": "uid", "providerUserInfo": FIREBASE},
        firebase_csv(),
        {"user_id": "auth0|1", "identities": AUTH0},
        {"user_id": "google-oauth2|107", "identities": AUTH0[1:]},
        {
            "UserCreateDate": 1700000000,
            "Attributes": [{"Name": "identities", "Value": json.dumps(COGNITO)}],
        },
    ],
    ids=["Firebase", "Firebase CSV", "Auth0 linked", "Auth0", "Cognito"],
)
def test_other_systems_identities_are_brought_over(ctl, system, saved, row):
    path = saved(row if isinstance(row, str) else row | {"email": exports.ADA})
    assert any(
        "provider that is not brought over" in warning
        for warning in ctl("import", path).ok()["warnings"]
    )
    ada = system.services.accounts.find(exports.ADA)
    [identity] = ada.identities.values()
    assert (identity.issuer, identity.subject) == (PRESETS["google"][1], "107")
    assert credential_owners.owner(system.services.table, identity.id) == ada.id
    assert ctl("import", path).ok()["differing"] == []
