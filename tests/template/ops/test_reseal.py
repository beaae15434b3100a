"""`keys reseal`: after it, the key that leaked opens nothing that is stored."""

import time
from base64 import b32decode, b64decode

import pytest
from botocore.exceptions import EndpointConnectionError
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from chalicelib.auth.features.totp import authenticator as totp
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import EMAIL, Client, aws_watchers
from tools import stacks

BOB = "bob@example.com"


@pytest.fixture
def system(clock, start):
    return start()


@pytest.fixture
def key(namespace):
    """The key that an older version would read."""
    return lambda: JsonSecret(namespace, "seed-key").read()["key"]


def opens(system, key, email=EMAIL):
    """Decrypts as an older version would."""
    account = system.services.accounts.find(email)
    sealed = b64decode(account.totp.seed)
    try:
        return AESGCM(bytes.fromhex(key)).decrypt(sealed[:12], sealed[12:], account.id.encode())
    except InvalidTag:
        return None


def passes_mfa(user, email=EMAIL):
    client = Client(user.system)
    body = {"mfa_token": client.login(email).json["mfa_token"], "code": user.code(1)}
    return client.post("/auth/mfa/verify", body).status == 200


def test_the_former_key_opens_no_seed_and_a_warm_function_signs_everyone_in(
    ctl, system, signed_in, sign_in, key
):
    ada, bob, leaked = signed_in.with_mfa(), sign_in(BOB), key()
    done = ctl("keys", "reseal")
    assert done.ok() == {"ok": True, "resealed": 1, "problems": []}
    bob.with_mfa()  # by a function that has the former key in its cache
    for user, email in ((ada, EMAIL), (bob, BOB)):
        assert (opens(system, leaked, email), opens(system, key(), email)) == (None, user.seed)
        assert user.admitted()
        assert passes_mfa(user, email)
    assert not {leaked, key()} & set((done.out + done.err).split('"'))


def test_an_app_that_is_being_added_ends_up_under_the_new_key(ctl, system, signed_in, key):
    begun = signed_in.verified().post("/auth/mfa/totp", headers=signed_in.step_up())
    seed = b32decode(begun.json["secret"])
    assert ctl("keys", "reseal").ok()["resealed"] == 1
    code = {"code": totp.code_at(seed, time.time())}
    assert signed_in.post("/auth/mfa/totp/confirm", code).status == 200
    assert opens(system, key()) == seed


def test_it_can_be_run_again_after_a_break(ctl, system, signed_in, sign_in, key):
    users, writes = {EMAIL: signed_in.with_mfa(), BOB: sign_in(BOB).with_mfa()}, []

    def second_write_fails(call):
        writes.extend([1] * (call.operation == "PutItem"))
        if len(writes) > 1:
            raise EndpointConnectionError(endpoint_url="dynamodb")

    aws_watchers.append(second_write_fails)
    try:
        assert "again" in ctl("keys", "reseal").refused()
    finally:
        aws_watchers.remove(second_write_fails)
    assert sorted(bool(opens(system, key(), email)) for email in users) == [False, True]
    assert all(passes_mfa(user, email) for email, user in users.items())
    assert ctl("keys", "reseal").ok()["resealed"] == 2
    assert all(opens(system, key(), email) == user.seed for email, user in users.items())


def test_a_backup_from_before_it_is_no_difference_and_comes_back_under_the_new_key(
    ctl, system, signed_in, key, tmp_path
):
    signed_in.with_mfa()
    ctl("export", path := tmp_path / "users.jsonl").ok()
    ctl("keys", "reseal").ok()
    assert ctl("import", path).ok()["differing"] == []
    ctl("users", "delete", EMAIL, "--yes").ok()
    ctl("import", path).ok()
    assert opens(system, key()) == signed_in.seed
    assert passes_mfa(signed_in)


def test_what_it_cannot_read_is_named_and_stops_nobody_else(
    ctl, system, signed_in, sign_in, key, namespace
):
    ada, bob, eve = signed_in.with_mfa(), sign_in(BOB).with_mfa(), sign_in("eve@example.com")
    system.services.accounts.update(
        bob.user_id, lambda account: setattr(account.totp, "seed", "AAAA")
    )
    item = {"pk": {"S": f"USER#{eve.user_id}"}, "sk": {"S": "ACCOUNT"}, "data": {"S": "{"}}
    stacks.client("dynamodb").put_item(TableName=namespace, Item=item)
    done = ctl("keys", "reseal")
    named = {problem["user"] for problem in done.json["problems"]}
    assert (done.status, named) == (1, {bob.user_id, eve.user_id})
    assert opens(system, key()) == ada.seed
