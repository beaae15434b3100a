"""Caching, rotating and replacing the signing keys."""

from dataclasses import replace

import jwt
import pytest
from botocore.exceptions import ClientError
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from chalicelib.auth.base import crypto
from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.base.models.signing_keys import SigningKey
from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.store import aws, retry
from tests.harness import Client, aws_watchers, error, log_events, stored_items
from tools import stacks
from tools.local import iam

pytestmark = pytest.mark.usefixtures("clock")
HOUR, DAY = 3600, 86400


def kid(client):
    return jwt.get_unverified_header(client.jwt)["kid"]


def published(system):
    return [jwk["kid"] for jwk in system.services.key_store.read_public()[0]]


def fetches(aws_calls):
    return sum(call.service == "secretsmanager" for call in aws_calls)


def admitted_by(system, client):
    twin = client.copy()
    twin.system = system
    return twin.admitted()


def test_a_warm_function_fetches_only_when_its_cache_expires(clock, signed_in, aws_calls):
    signed_in.admitted()
    aws_calls.clear()
    clock.advance(29)
    assert (signed_in.refresh().status, signed_in.admitted(), fetches(aws_calls)) == (200, True, 0)
    clock.advance(1)
    assert (signed_in.refresh().status, signed_in.admitted(), fetches(aws_calls)) == (200, True, 2)


def test_a_flood_of_unknown_key_ids_fetches_nothing(signed_in, aws_calls):
    signed_in.admitted()
    aws_calls.clear()
    for number in range(30):
        signed_in.access_token = jwt.encode(
            {}, "k" * 32, headers={"typ": "at+jwt", "kid": f"{number}"}
        )
        assert not signed_in.admitted()
    assert aws_calls == []


def test_the_last_good_keys_serve_for_a_bounded_time(clock, signed_in, outage, aws_calls):
    signed_in.admitted()
    outage.add("secretsmanager")
    clock.advance(299)
    assert (signed_in.refresh().status, signed_in.admitted()) == (200, True)
    clock.advance(1)
    assert {error(signed_in.refresh()), error(signed_in.get("/hello"))} == {(503, "unavailable")}
    outage.clear()
    assert (signed_in.refresh().status, signed_in.admitted()) == (200, True)


def test_the_authorizers_role_can_read_no_secret_and_write_nothing(system, signed_in, namespace):
    services, table = system.services, system.services.table
    policy, key_set = system.policy("authorizer"), services.signing_keys.get()
    for forbidden in [
        services.key_store.read_private,
        lambda: services.key_store.publish(replace(key_set, keys=())),
        lambda: services.accounts.get(signed_in.user_id),
        lambda: table.commit([table.delete((f"REVOKED#{signed_in.user_id}", "REVOKED"))]),
        lambda: table.commit([table.overwrite((f"REVOKED#{signed_in.user_id}", "REVOKED"), {})]),
    ]:
        with iam.acting_as("authorizer", policy), pytest.raises(aws.AwsError) as refusal:
            forbidden()
        assert refusal.value.aws_code == "AccessDeniedException"
    public = stacks.client("secretsmanager").get_secret_value(SecretId=f"{namespace}/public-keys")
    assert not any(word in public["SecretString"] for word in ("PRIVATE", '"d"', "refresh_key"))


def test_the_schedule_rotates_every_thirty_days(clock, system, capsys):
    [first] = published(system)
    clock.advance(30 * DAY - HOUR)
    system.invoke("key_rotation", {})
    assert published(system) == [first]
    clock.advance(HOUR)
    for _ in range(2):
        system.invoke("key_rotation", {})
    assert len(published(system)) == 2
    assert [event["KeysChecked"] for event in log_events(capsys, "keys_checked")] == [1, 1, 1]
    clock.advance(27 * HOUR)
    system.invoke("key_rotation", {})
    assert len(published(system)) == 1
    assert published(system) != [first]


def test_rotation_logs_nobody_out_whatever_the_age_of_each_cache(clock, start, outage):
    instances = [start(AUTH_ACCESS_TTL_SECONDS=DAY) for _ in range(3)]
    client = Client(instances[0])
    client.register()
    client.signed_in()
    first, holders = kid(client), []
    admitted_by(instances[2], client)
    key_rotation.maintain(instances[0].services.key_store, rotate_now=True)

    for step in range(12):
        clock.advance(97)
        client.system = instances[step % 2]
        assert client.refresh().status == 200
        holders.append(client.copy())
        assert all(admitted_by(instance, client) for instance in instances[:2])
        # The third keeps its keys for as long as it is allowed to.
        if step % 4 != 3:
            outage.add("secretsmanager")
        assert admitted_by(instances[2], client)
        outage.clear()
    assert kid(holders[0]) == first != kid(holders[-1])

    last_of_the_old = [holder for holder in holders if kid(holder) == first][-1]
    clock.advance(DAY - 4 * 97)
    instances[0].invoke("key_rotation", {})
    assert all(admitted_by(instance, last_of_the_old) for instance in instances)


class Killed(BaseException):
    pass


def killed_at(number, action):
    """Runs `action`, and kills it before its call with that number. True if it got that far."""
    calls = []

    def watcher(call):
        calls.append(call)
        if len(calls) > number:
            raise Killed

    aws_watchers.append(watcher)
    try:
        action()
    except Killed:
        return True
    finally:
        aws_watchers.remove(watcher)
    return False


def test_a_rotation_may_be_killed_at_any_step(clock, system, signed_in):
    store, step = system.services.key_store, 0
    while killed_at(step, lambda: key_rotation.maintain(store, rotate_now=True)):
        before = kid(signed_in)
        clock.advance(2 * HOUR)
        assert (signed_in.refresh().status, signed_in.admitted()) == (200, True)
        assert kid(signed_in) == before
        key_rotation.maintain(store, rotate_now=True)
        clock.advance(HOUR)
        assert (signed_in.refresh().status, signed_in.admitted()) == (200, True)
        assert kid(signed_in) != before
        step += 1
    assert step == 8


def test_an_emergency_replacement_ends_everything_within_30_seconds(clock, system, signed_in):
    phone = Client(system, native=True).signed_in()
    assert signed_in.admitted()
    key_rotation.replace_all(system.services.key_store)
    clock.advance(30)
    for client in (signed_in, phone):
        assert (client.admitted(), client.refresh().status) == (False, 401)
    assert len(Client(system).signed_in().get("/auth/sessions").json["sessions"]) == 1


def test_a_lagging_read_cannot_bring_a_withdrawn_key_back(system, monkeypatch):
    store = system.services.key_store
    before = store.read_private()
    [new_key] = key_rotation.replace_all(store).keys
    monkeypatch.setattr(store, "read_private", lambda: before)
    monkeypatch.setattr(retry, "MAX_ATTEMPTS", 2)
    for rotate_now in (False, True):
        with pytest.raises(Unavailable):
            key_rotation.maintain(store, rotate_now)
    assert published(system) == [new_key.kid]


def test_a_replacement_withdraws_a_key_that_an_intruder_has_published(system):
    store = system.services.key_store
    intruders = (SigningKey.generate(0, 0),)
    store.publish(replace(store.signing_keys(), keys=intruders, revision=10**12))
    [new_key] = key_rotation.replace_all(store).keys
    assert published(system) == [new_key.kid]
    assert key_rotation.maintain(store).keys == (new_key,)


@pytest.mark.parametrize("garbage", ["not JSON", '{"format": 1}', '{"format": 99}'])
def test_a_replacement_mends_secrets_that_cannot_be_read(clock, system, signed_in, garbage):
    store = system.services.key_store
    for name in (store.private_name, store.public_name):
        stacks.client("secretsmanager").put_secret_value(SecretId=name, SecretString=garbage)
    key_rotation.replace_all(store)
    clock.advance(30)
    assert signed_in.refresh().status == 401
    assert len(Client(system).signed_in().get("/auth/sessions").json["sessions"]) == 1


def test_a_stored_key_of_another_kind_signs_nothing():
    pem = Ed25519PrivateKey.generate().private_bytes(
        Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
    )
    with pytest.raises(Unavailable, match="not an elliptic-curve key"):
        SigningKey("kid", 0, 0, pem.decode()).jwk()


def test_a_stage_without_keys_says_what_to_do(start, signed_in):
    system = start(AUTH_NAMESPACE="never-deployed")
    with pytest.raises(Unavailable, match="make deploy"):
        system.services.public_keys.get()
    assert error(Client(system).get("/.well-known/jwks.json")) == (503, "unavailable")


def test_the_local_stand_in_is_as_strict_as_aws_about_key_size(namespace):
    key = {"pk": {"S": "x" * 2049}, "sk": {"S": "x"}}
    with pytest.raises(ClientError, match="ValidationException"):
        stacks.client("dynamodb").get_item(TableName=namespace, Key=key)


def test_a_new_deployment_has_no_account(namespace):
    assert stored_items(namespace) == []


def test_secrets_are_256_bits_from_the_operating_system(monkeypatch):
    monkeypatch.setattr("random._urandom", lambda count: bytes(range(count)))
    assert bytes.fromhex(crypto.new_secret()) == bytes(range(32))
