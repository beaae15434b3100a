"""Data that an older version stored, and the tokens that it issued, must keep working.

Never edit a file in tests/formats. A new format adds a file, and the code that reads the old ones.
"""

import json
from pathlib import Path

import jwt
import pytest
import time_machine

from chalicelib.auth.base.models.signing_keys import SigningKey
from chalicelib.auth.features.openid import oauth_clients
from chalicelib.auth.store import credential_owners, format_versions
from tests.harness import EMAIL, NEW_PASSWORD, Client, error, stored_items
from tests.outside_app import OutsideApp
from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team
from tools import stacks

FORMATS = Path(__file__).parents[2] / "formats"


def test_every_account_format_has_a_sample():
    newest = format_versions.NEWEST["USER"]
    assert {int(path.stem) for path in FORMATS.glob("*.json")} == set(range(1, newest + 1))


@pytest.fixture(params=sorted(FORMATS.glob("*.json")), ids=lambda p: p.stem)
def old(request, namespace):
    saved = json.loads(request.param.read_text())
    name, [key] = saved["namespace"], saved["key_secret"]["keys"]
    signer = SigningKey(key["kid"], 0, 0, SigningKey.generate(0, 0).pem)
    key["pem"] = signer.pem
    public = {"format": 1, "revision": 1, "keys": [signer.jwk()]}

    stacks.apply(name, "data", {"Namespace": name})
    for item in saved["items"]:
        stacks.client("dynamodb").put_item(TableName=name, Item=item)
    for secret, value in {"signing-keys": saved["key_secret"], "public-keys": public}.items():
        stacks.client("secretsmanager").put_secret_value(
            SecretId=f"{name}/{secret}", SecretString=json.dumps(value)
        )
    for secret, value in saved.get("documents", {}).items():
        stacks.client("secretsmanager").create_secret(
            Name=f"{name}/{secret}", SecretString=json.dumps(value)
        )
    issued, header = saved["handed_out"], {"typ": "at+jwt", "kid": signer.kid}
    for claims, token in {"claims": "token", "revoked_claims": "revoked_token"}.items():
        issued[token] = jwt.encode(issued[claims], signer.private, "ES256", header)
    with time_machine.travel(float(saved["time"]), tick=False):
        yield saved


@pytest.fixture
def browser(old, start):
    browser = Client(start(AUTH_NAMESPACE=old["namespace"]))
    browser.cookies, browser.access_token = old["handed_out"]["cookies"], old["handed_out"]["token"]
    return browser


def test_sessions_keys_links_and_bans_all_carry_over(old, browser):
    issued, system = old["handed_out"], browser.system
    assert browser.get("/admin/hello").status == 200
    assert browser.refresh().status == 200
    assert browser.get("/auth/me").json.items() >= old.get("profile", {}).items()
    assert browser.post("/auth/api-keys", {"name": "x"}, headers=issued["step_up"]).status == 201

    other = Client(system)
    other.access_token = issued["revoked_token"]
    assert "revoked" in other.get("/hello").json["message"]
    assert other.login().status == 429
    assert browser.signed_in().admitted()
    assert other.post("/auth/token", {"api_key": issued["api_key"]}).status == 200
    assert other.get("/admin/hello").status == 200

    system.invoke("mailer", {"Records": [{"body": json.dumps(old["mail_job"])}]})
    assert [mail["to"] for mail in system.mail()] == [EMAIL]
    reset = {"token": issued["reset_token"], "new_password": NEW_PASSWORD}
    assert other.post("/auth/password/reset", reset).status == 204


def test_second_factors_carry_over(old, browser):
    code = old["handed_out"].get("recovery_code")
    assert browser.login().status == (403 if code else 200)
    # RFC 6238's seed at the sample's time, by oathtool.
    for factor in [{"code": "617701"}, {"recovery_code": code}] if code else []:
        body = factor | {"mfa_token": browser.login().json["mfa_token"]}
        assert browser.post("/auth/mfa/verify", body).status == 200


def test_identities_are_still_found_by_issuer_and_subject(old, browser):
    services, names = browser.system.services, old.get("documents", {}).get("providers", {})
    listed = browser.get("/auth/providers").json["providers"]
    hidden = names.get("notes", {})
    assert [entry["name"] for entry in listed] == [
        name for name in names.get("entries", []) if name not in hidden
    ]
    for identity in services.accounts.find(EMAIL).identities.values():
        assert (
            credential_owners.owner(services.table, identity.id)
            == old["handed_out"]["claims"]["sub"]
        )


def test_oauth_clients_and_their_sessions_carry_over(old, browser):
    listed = browser.get("/auth/sessions").json["sessions"]
    assert [session["app"] for session in listed if "app" in session] == old.get("apps", [])
    client = oauth_clients.find_first_party(browser.system.services, "shop")
    assert ([client.name] if client else []) == old.get("apps", [])


@pytest.mark.parametrize("old", [FORMATS / "7.json"], indirect=True, ids=["7"])
def test_enforced_sso_carries_over(old, browser):
    bound, ann = old["bound"], Client(browser.system)
    for email in (bound["email"], f"new.{bound['email']}"):
        assert ann.login(email).json["provider"] == bound["provider"]
    ann.cookies = bound["cookies"]
    claims = jwt.decode(ann.refresh().json["access_token"], options={"verify_signature": False})
    assert (claims["amr"], claims["auth_time"]) == (["fed"], bound["auth_time"])


def shape(item):
    """Its format, and the names of its fields, which the code of that format insists on."""
    data = json.loads(item["data"]["S"])
    inner = [fields for part in ("sessions", "api_keys") for fields in data.get(part, {}).values()]
    return (
        item["format"],
        set(data),
        {frozenset(fields) for fields in inner + data.get("links", [])},
    )


def test_what_is_used_again_is_written_as_its_own_release_wrote_it(old, browser):
    assert browser.refresh().status == 200
    browser.signed_in()
    now = {str_key(item): item for item in stored_items(old["namespace"])}
    adas = [item for item in old["items"] if browser.user_id in item["pk"]["S"]]
    assert sorted(item["sk"]["S"] for item in adas) == ["ACCOUNT", "REVOKED"]
    for item in adas:
        assert now[str_key(item)]["revision"] != item["revision"]
        assert shape(now[str_key(item)]) == shape(item)


def str_key(item):
    return item["pk"]["S"], item["sk"]["S"]


def test_an_item_of_a_later_format_is_refused_and_left_alone(old, browser):
    dynamodb, table = stacks.client("dynamodb"), old["namespace"]
    later = [item | {"format": {"N": "999"}} for item in old["items"]]
    for item in later:
        dynamodb.put_item(TableName=table, Item=item)
    for response in (browser.get("/hello"), browser.refresh(), browser.logout()):
        assert error(response) == (503, "unavailable")
    assert sorted(dynamodb.scan(TableName=table)["Items"], key=str_key) == sorted(
        later, key=str_key
    )


def test_a_key_secret_of_a_later_format_is_refused(old, browser):
    stacks.client("secretsmanager").put_secret_value(
        SecretId=f"{old['namespace']}/signing-keys",
        SecretString=json.dumps(old["key_secret"] | {"format": 999}),
    )
    assert "format" in browser.refresh().json["message"]


@pytest.mark.parametrize("old", [FORMATS / "8.json"], indirect=True, ids=["8"])
def test_consents_data_language_and_the_apps_mail_carry_over(old, browser):
    signed_up, system = old["signed_up"], browser.system
    user = vars(system.auth.users.find(signed_up["email"]))
    assert user.items() >= signed_up.items()
    for job in old["later_mail_jobs"]:
        system.invoke("mailer", {"Records": [{"body": json.dumps(job)}]})
    assert [mail["subject"] for mail in system.mail()] == ["Confirm your email address", "Facture"]


@pytest.mark.parametrize("old", [FORMATS / "9.json"], indirect=True, ids=["9"])
def test_an_organisation_and_its_invitation_carry_over(old, browser):
    org, system = old["org"], team.enable(browser.system)
    owner = Client(system).signed_in(org["owner"], NEW_PASSWORD)
    assert team.role_in(owner, org["id"]) == "owner"
    assert team.accept(browser, org["token"]).json == {
        "id": org["id"],
        "name": "Acme",
        "role": "viewer",
    }
    for job in org["mail_jobs"]:
        system.invoke("mailer", {"Records": [{"body": json.dumps(job)}]})
    assert [mail["to"] for mail in system.mail()][:2] == [EMAIL, "new@example.com"]


@pytest.mark.parametrize("old", [FORMATS / "grants/1.json"], indirect=True, ids=["grants"])
def test_a_grant_its_tokens_and_its_apps_registration_carry_over(old, start):
    issued, settings = old["handed_out"], {"AUTH_OPENID": "on", "AUTH_CLIENT_REGISTRATION": "on"}
    system = notes.enable(start(AUTH_NAMESPACE=old["namespace"], **settings))
    app, ada = OutsideApp(system, issued["client_id"]), Client(system)
    app.client.access_token = issued["revoked_token"]
    assert "revoked" in app.client.post("/mcp").json["message"]
    app.client.access_token, app.refresh_token = issued["token"], issued["refresh_token"]
    assert app.client.post("/mcp").json["scopes"] == ["notes:read"]
    assert (app.refresh().json["scope"], notes.is_let_in(app)) == ("notes:read", True)

    ada.cookies = issued["cookies"]
    assert ada.refresh().status == 200
    assert [(grant["name"], grant["host"]) for grant in notes.listed(ada)] == [
        ("Agent", "agent.example")
    ]
    assert "code=" in app.ask(ada, allow=False, scope="notes:read").json["url"]
