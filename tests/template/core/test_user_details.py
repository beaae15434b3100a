"""`details`, and the hook that can refuse a registration."""

import json

import jwt
import pytest
from chalice import BadRequestError, ForbiddenError, TooManyRequestsError

from tests.harness import EMAIL, PASSWORD, Client, error, mailed_token, stored_items

ADA = {"name": "Ada 😀", "likes": [1, 2.5, None, {"deep": True}], "": "\0"}


def account_item(namespace):
    [item] = [item for item in stored_items(namespace) if item["sk"]["S"] == "ACCOUNT"]
    return item


def test_details_are_stored_returned_and_replaced_and_are_in_no_token(client):
    assert client.register(details=ADA).status == 201
    assert client.signed_in().get("/auth/me").json["details"] == ADA
    assert "Ada" not in str(jwt.decode(client.jwt, options={"verify_signature": False}))
    for details in ({"on": 1}, {"on": True}, {}):
        changed = client.patch("/auth/me", json={"details": details})
        assert changed.body == client.get("/auth/me").body
        assert json.dumps(changed.json["details"]) == json.dumps(details)


def test_the_limit_is_2_kib_of_utf_8(signed_in):
    fits = {"a": "é" * 1020}
    assert signed_in.patch("/auth/me", {"details": fits}).status == 200
    assert "2 KiB" in signed_in.patch("/auth/me", {"details": {"ab": "é" * 1020}}).json["message"]


@pytest.mark.parametrize(
    "text",
    [
        "[]",
        '"x"',
        "0",
        '{"a":NaN}',
        '{"a":1e999}',
        r'{"\ud800":1}',
        f'{{"a":{"[" * 600}{"]" * 600}}}',
    ],
    ids=lambda text: text[:12],
)
def test_what_is_no_plain_object_is_refused(system, signed_in, text):
    changing = signed_in.patch("/auth/me", body=f'{{"details":{text}}}'.encode())
    body = f'{{"email":"bob@example.com","password":"{PASSWORD}","details":{text}}}'
    for response in (changing, signed_in.post("/auth/register", body=body.encode())):
        assert error(response) == (400, "invalid_request")
        assert "details" in response.json["message"]
    assert [account.details for account in system.services.accounts.all()] == [{}]


def test_only_a_live_session_changes_them(start, signed_in):
    assert signed_in.patch("/auth/me", {}).status == 400
    machine = Client(signed_in.system)
    machine.post("/auth/token", {"api_key": signed_in.new_api_key()["api_key"]})
    assert error(machine.patch("/auth/me", {"details": ADA})) == (403, "insufficient_scope")

    signed_in.system = start(AUTH_REVOCATION_CACHE_SECONDS=60)
    thief = signed_in.copy()
    assert (thief.admitted(), signed_in.logout().status) == (True, 204)
    assert thief.patch("/auth/me", {"details": ADA}).status == 401


def test_hooks_see_them_and_cannot_change_what_is_stored(system, client):
    seen = []
    system.auth.after_registration(lambda user: seen.append(user.details))
    system.auth.on_deletion(lambda user: seen.append(user.details))
    system.auth.extra_claims(lambda user: {"name": user.details.pop("name")})
    client.register(details=ADA)
    claims = jwt.decode(client.signed_in().jwt, options={"verify_signature": False})
    assert claims["name"] == ADA["name"]
    assert client.delete("/auth/me", headers=client.step_up()).status == 204
    assert seen == [ADA, ADA]
    assert "Ada" not in str(stored_items(system.services.settings.namespace))


def test_a_pre_hijackers_details_are_removed_with_their_password(start):
    system = start(AUTH_EMAIL_VERIFICATION="required")
    owner = Client(system)
    Client(system).register(details={"name": "Mallory"})
    owner.register(details=ADA)
    owner.post("/auth/email/verify", {"token": mailed_token(system)})
    assert owner.signed_in().get("/auth/me").json["details"] == ADA


def test_an_account_is_in_the_first_format_unless_it_has_details(namespace, signed_in):
    before = account_item(namespace)
    signed_in.patch("/auth/me", {"details": ADA})
    assert account_item(namespace)["format"] == {"N": "2"}
    others = [item for item in stored_items(namespace) if item["sk"]["S"] != "ACCOUNT"]
    assert {item["format"]["N"] for item in others} == {"1"}
    signed_in.patch("/auth/me", {"details": {}})
    after = account_item(namespace)
    assert (after["format"], after["data"]) == ({"N": "1"}, before["data"])


@pytest.mark.parametrize("verification", ["optional", "required"])
@pytest.mark.parametrize(
    "refusal", [BadRequestError, ForbiddenError, TooManyRequestsError, KeyError]
)
def test_a_hook_that_raises_leaves_nothing(start, namespace, verification, refusal):
    system = start(AUTH_EMAIL_VERIFICATION=verification)

    @system.auth.before_registration
    def refuse(registration):
        raise refusal("By invitation only.")

    response = Client(system).register()
    assert error(response)[0] == getattr(refusal, "STATUS_CODE", 500)
    assert ("invitation" in response.json["message"]) == (refusal is not KeyError)
    assert {item["pk"]["S"].split("#")[0] for item in stored_items(namespace)} == {"CLIENT"}
    assert system.mail() == []


def test_the_hook_takes_one_argument_or_three_and_may_edit_the_details(system, client):
    seen = []
    system.auth.before_registration(
        lambda registration: seen.append(registration.details.pop("captcha"))
    )
    system.auth.before_registration(lambda email, details, ip: seen.append((email, details, ip)))
    assert client.register(password="short", details={"captcha": "unspent"}).status == 400
    assert client.register(" ADA@example.com", details={"captcha": "c", "a": 1}).status == 201
    assert seen == ["c", (EMAIL, {"a": 1}, client.ip)]
    assert client.signed_in().get("/auth/me").json["details"] == {"a": 1}

    system.services.hooks.before_registration[:] = [lambda a: a.details.update(big="x" * 2048)]
    assert client.register("bob@example.com").status == 400
    for unclear in (lambda: None, lambda email: None, lambda a, b: None):
        with pytest.raises(TypeError, match="email, details, ip"):
            system.auth.before_registration(unclear)


@pytest.mark.parametrize(
    "settings", [{}, {"AUTH_REGISTRATION": "closed"}, {"AUTH_EMAIL_VERIFICATION": "required"}]
)
def test_the_fixture_gets_past_every_restriction(start, request, settings):
    system = request.getfixturevalue("system")
    system.services.settings = start(**settings).services.settings
    system.auth.before_registration(lambda registration: 1 / 0)
    sign_in = request.getfixturevalue("sign_in")
    first, second = sign_in("bob@example.com", ADA), sign_in("bob@example.com")
    assert first.user_id == second.user_id
    assert second.get("/auth/me").json["details"] == ADA
