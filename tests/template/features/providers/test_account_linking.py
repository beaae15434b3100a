"""Which account a provider's user may sign in to, and linking and unlinking identities."""

import pytest
from chalice import ForbiddenError

from chalicelib.auth import admin
from chalicelib.auth.base.errors import CredentialTaken, InvalidRequest
from chalicelib.auth.base.models.account import Account, Identity
from chalicelib.auth.base.models.signup_fields import Consent, Text
from chalicelib.auth.core.sign_in import login
from chalicelib.auth.core.signup import registration
from chalicelib.auth.store import credential_owners
from tests.harness import EMAIL, PASSWORD, Client, error, mailed_token, stored_items
from tests.template.features.providers.fake_provider import THEIR_EMAIL


@pytest.mark.parametrize("trusted", [False, True])
@pytest.mark.parametrize("verified_here", [False, True])
@pytest.mark.parametrize("verified_there", [False, True])
def test_an_address_joins_them_only_if_trusted_and_verified_twice(
    stand_in, sign_in, client, trusted, verified_here, verified_there
):
    provider, owner = stand_in(trust_email=trusted), sign_in(THEIR_EMAIL)
    provider.person["email_verified"] = verified_there
    if verified_here:
        owner.verified()
    answer, joined = provider.sign_in(client), trusted and verified_here and verified_there
    assert answer.status == (200 if joined else 409 if verified_there else 403)
    assert len(owner.get("/auth/identities").json["identities"]) == joined
    assert joined or "connect Company" in answer.json["message"]


def test_the_gate_and_disabling_apply(stand_in, system, sign_in, client):
    provider, owner = stand_in(trust_email=True), sign_in(THEIR_EMAIL).with_mfa()
    for _ in ("joining", "joined"):
        stopped = provider.sign_in(client)
        assert (stopped.json["error"], stopped.header("Set-Cookie")) == ("mfa_required", None)
    body = {"mfa_token": stopped.json["mfa_token"], "code": owner.code(1)}
    assert client.post("/auth/mfa/verify", body).json["user"]["id"] == owner.user_id
    admin.disable(system.services, owner.user_id)
    assert provider.sign_in(client).status == 401


@pytest.mark.parametrize("settings", [{"AUTH_REGISTRATION": "closed"}])
def test_closed_registration_applies(provider, client):
    assert error(provider.sign_in(client)) == (403, "registration_closed")


def test_the_hooks_apply(provider, system, client):
    made = []
    system.auth.after_registration(lambda user: made.append(user.email))

    @system.auth.before_registration
    def only_alan(registration):
        if registration.email != THEIR_EMAIL:
            raise ForbiddenError("By invitation.")

    assert provider.sign_in(client).status == 200
    provider.person |= {"sub": "8", "email": "eve@gmail.com"}
    assert (error(provider.sign_in(client)), made) == ((403, "forbidden"), [THEIR_EMAIL])


def test_connecting_and_disconnecting(provider, system, signed_in, sign_in, client):
    path, bob = "/auth/providers/company/connect", sign_in("bob@example.com").verified()
    assert error(signed_in.post(path)) == (403, "step_up_required")
    assert error(signed_in.post(path, headers=signed_in.step_up())) == (403, "email_unverified")
    assert provider.connect(signed_in.verified(), signed_in.step_up()).status == 204
    assert f'company "{THEIR_EMAIL}"' in system.mail()[-1]["text"]
    assert provider.sign_in(client).json["user"]["id"] == signed_in.user_id
    assert error(provider.connect(bob, bob.step_up())) == (409, "credential_taken")

    [listed] = signed_in.get("/auth/identities").json["identities"]
    path = f"/auth/identities/{listed['id']}"
    assert [
        caller.delete(path, headers=caller.step_up()).status for caller in (bob, signed_in)
    ] == [
        404,
        204,
    ]
    assert provider.connect(bob, bob.step_up()).status == 204


def test_a_connection_is_finished_only_by_the_session_that_began_it(provider, signed_in, sign_in):
    sign_in("bob@example.com")
    started = signed_in.verified().post(
        "/auth/providers/company/connect", headers=signed_in.step_up()
    )
    answer = provider.answer(signed_in, started)
    assert provider.finish(signed_in.signed_in("bob@example.com"), answer).status == 401
    assert signed_in.get("/auth/identities").json == {"identities": []}


def test_the_last_way_in_stays_and_a_reset_names_it(provider, system, client):
    provider.sign_in(client)
    [listed] = client.get("/auth/identities").json["identities"]
    path = f"/auth/identities/{listed['id']}"
    assert error(client.delete(path, headers=client.step_up(None))) == (409, "last_credential")
    client.post("/auth/password/forgot", {"email": THEIR_EMAIL})
    client.post(
        "/auth/password/reset",
        {"token": mailed_token(system, THEIR_EMAIL), "new_password": PASSWORD},
    )
    assert f'- company "{THEIR_EMAIL}"' in system.mail()[-1]["text"]
    assert client.signed_in(THEIR_EMAIL).delete(path, headers=client.step_up()).status == 204


def test_deleting_and_revoking_let_go_of_the_identity(provider, system, client, namespace):
    first = provider.sign_in(client).json["user"]["id"]
    assert client.delete("/auth/me", headers=client.step_up(None)).status == 204
    assert "CREDENTIAL#" not in str(stored_items(namespace))
    second = provider.sign_in(client).json["user"]["id"]
    admin.revoke_credentials(system.services, second)
    assert (first != second, provider.sign_in(Client(system)).status) == (True, 409)


@pytest.fixture
def imported(provider, system):
    """An account with an unverified email address, linked to the provider's user."""

    def imported(email):
        account, identity = (
            Account.new(email, None),
            Identity("company", provider.issuer, "7", None, 0),
        )
        account.identities[identity.id] = identity
        system.services.accounts.create(account)

    return imported


def test_a_squatters_imported_identity_does_not_outlast_the_owners_reset(
    provider, imported, system, client
):
    imported(EMAIL)
    assert provider.sign_in(Client(system)).json["user"]["email"] == EMAIL
    client.post("/auth/password/forgot", {"email": EMAIL})
    token = {"token": mailed_token(system)}
    assert "other_ways_in" not in client.post("/auth/link", token).json
    client.post("/auth/password/reset", token | {"new_password": PASSWORD})
    assert provider.sign_in(Client(system)).json["user"]["email"] == THEIR_EMAIL


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
@pytest.mark.parametrize(
    ("email", "vouched", "status"),
    [
        (THEIR_EMAIL, True, 200),
        (THEIR_EMAIL, False, 403),
        (THEIR_EMAIL, None, 403),
        (EMAIL, True, 403),
    ],
)
def test_a_provider_can_verify_an_imported_address(
    provider, imported, client, email, vouched, status
):
    imported(email)
    provider.person["email_verified"] = vouched
    assert provider.sign_in(client).status == status


@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 2}])
def test_starting_and_signing_up_count_against_the_network(clock, provider, client):
    clock.advance(0)
    path = "/auth/providers/company"
    assert [client.post(f"{path}/start", {}).status for _ in range(3)] == [200, 200, 429]
    assert client.post(f"{path}/finish", {"sign_up_token": "made up"}).status == 429


def test_a_refusal_shows_only_printable_words_and_a_fault_is_no_cancelling(provider, client):
    def shown(words):
        answer = {"state": provider.start(client)["state"], "error": "server_error"}
        return provider.finish(client, answer | {"error_description": words}).json["message"]

    assert shown("\x1b[31m") == shown("") != shown("Down")
    assert shown("Down").startswith(shown("") + " ")
    assert "server_error" in shown("The user cancelled")


def test_a_connection_that_goes_once_it_is_looked_up_opens_nothing(
    provider, system, signed_in, client, monkeypatch
):
    provider.connect(signed_in.verified(), signed_in.step_up())
    [listed] = signed_in.get("/auth/identities").json["identities"]
    header, owner = signed_in.step_up(), credential_owners.owner

    def then_disconnected(*args):
        monkeypatch.setattr(credential_owners, "owner", owner)
        owner_id = owner(*args)
        assert signed_in.delete(f"/auth/identities/{listed['id']}", headers=header).status == 204
        return owner_id

    monkeypatch.setattr(credential_owners, "owner", then_disconnected)
    assert provider.sign_in(client).json["user"]["id"] != signed_in.user_id


def test_nor_does_one_that_goes_once_its_account_is_read(
    provider, system, signed_in, client, monkeypatch
):
    provider.connect(signed_in.verified(), signed_in.step_up())
    admit = login.complete

    def once_disconnected(*args):
        system.services.accounts.update(
            signed_in.user_id, lambda account: account.identities.clear()
        )
        return admit(*args)

    monkeypatch.setattr(login, "complete", once_disconnected)
    assert error(provider.sign_in(client)) == (401, "invalid_credentials")
    assert signed_in.get("/auth/identities").json == {"identities": []}


def test_an_account_that_could_not_be_made_is_not_signed_in(provider, system, client, monkeypatch):
    def taken(*_):
        raise CredentialTaken("By an account that has gone since.")

    calls = []
    system.auth.before_sign_in(lambda who: calls.append(who))
    monkeypatch.setattr(registration, "create", taken)
    assert (error(provider.sign_in(client)), calls) == ((401, "invalid_credentials"), [])


def test_of_the_names_only_the_whole_one_is_kept_unasked(provider, client):
    provider.person |= {"name": "Alan Turing", "given_name": "Alan"}
    provider.sign_in(client)
    assert client.get("/auth/me").json["details"] == {"name": "Alan Turing"}


def test_and_not_that_if_the_client_sends_details(provider, client):
    provider.person["name"] = "Alan Turing"
    assert provider.finish(client, provider.start(client) | {"details": {}}).status == 200
    assert not client.get("/auth/me").json.get("details")


def test_with_no_fields_a_bad_request_gets_no_sign_up_token(provider, system, client):
    @system.auth.before_registration
    def refuse(attempt):
        raise InvalidRequest("Not so.")

    refused = provider.sign_in(client)
    assert (refused.status, "sign_up_token" in refused.json) == (400, False)


@pytest.mark.parametrize("exclusive", [False, True])
def test_a_connection_that_goes_beside_a_sign_in_is_not_reported_by_it(
    stand_in, system, client, monkeypatch, exclusive
):
    provider, admit = stand_in(domains=["gmail.com"], exclusive=exclusive), login.complete
    provider.person["email_verified"] = exclusive
    user_id, update = provider.sign_in(client).json["user"]["id"], system.services.accounts.update
    other = Identity("other", "https://other.example", "7", None, 0)
    update(user_id, lambda account: account.identities.update({other.id: other}))

    def once_disconnected(*args):
        update(user_id, lambda account: account.identities.pop(other.id))
        return admit(*args)

    monkeypatch.setattr(login, "complete", once_disconnected)
    assert provider.sign_in(client).status == 200
    assert [email for email in system.mail() if "removed" in email["subject"]] == []


def test_a_sign_up_token_is_refused_without_its_cookie(provider, system, client):
    system.auth.ask(Text("name", required=True))
    token = provider.sign_in(client).json["sign_up_token"]
    body = {"sign_up_token": token, "details": {"name": "Alan"}}
    assert error(provider.finish(Client(system), body)) == (401, "invalid_credentials")
    assert provider.finish(client, body).status == 200


@pytest.mark.parametrize("settings", [{"AUTH_TRANSPORT": "dpop"}])
def test_a_missing_proof_of_the_key_does_not_spend_the_answer(provider, client):
    answer = provider.start(client)
    refused = client.post("/auth/providers/company/finish", answer, headers={"DPoP": None})
    assert (refused.status >= 400, "token" in provider.asked) == (True, False)
    assert provider.finish(client, answer).status == 200


def test_whoever_signed_up_through_it_unverified_is_not_asked_again(stand_in, system, client):
    provider = stand_in(domains=["gmail.com"])
    provider.person["email_verified"] = False
    system.auth.ask(Consent("terms", url="https://example.com/terms", version="3"))
    for details in ({"terms": True}, {}):
        assert provider.finish(client, provider.start(client) | {"details": details}).status == 200
