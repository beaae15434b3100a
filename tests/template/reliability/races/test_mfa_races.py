"""Races over second factors and mailed codes. Each test lists the outcomes it allows."""

from base64 import b32decode
from dataclasses import replace

import pytest

from chalicelib.auth import admin
from tests.harness import PASSWORD
from tests.passkey import Passkey
from tests.template.every_flow import EVERYTHING_ON

from ..clients import after, logging_in, sending, statuses
from ..route_flows.mfa_flows import at_the_gate, mailed_code_login
from ..route_flows.provider_flows import finishing
from .race_scheduler import race

ONE_OF_TWO = {(200, 401), (401, 200)}


@pytest.fixture
def owner(world):
    world.start(**EVERYTHING_ON)
    return world.user().verified()


@pytest.fixture
def protected(world, owner):
    owner.with_mfa()
    world.clock.advance(30)
    return owner


@pytest.mark.parametrize("kind", ["code", "recovery_code"])
def test_two_uses_of_one_code(world, protected, kind):
    factor = {kind: protected.code() if kind == "code" else protected.recovery_codes[0]}
    one, other = (at_the_gate(world.client(), **factor) for _ in range(2))
    assert set(race(world, one, other, statuses)) == ONE_OF_TWO


def test_one_mfa_token_buys_one_session(world, protected):
    token = {"mfa_token": world.client().login().json["mfa_token"]}
    one, other = (
        sending(world.client(), "POST", "/auth/mfa/verify", token | {"recovery_code": code})
        for code in protected.recovery_codes[:2]
    )

    def judge(*answers):
        assert len(world.account().recovery_codes) == 9
        return statuses(*answers)

    assert set(race(world, one, other, judge)) == ONE_OF_TWO


def test_two_uses_of_one_passkey_answer(world, owner):
    body = owner.answer(owner.new_passkey())
    one, other = (sending(world.client(), "POST", "/auth/login", body) for _ in range(2))
    assert set(race(world, one, other, statuses)) == ONE_OF_TWO


def test_two_uses_of_one_mailed_code(world, owner):
    use = mailed_code_login(world, world.client())
    assert set(race(world, use, use, statuses)) == ONE_OF_TWO


def test_parallel_guesses_share_the_last_free_try(world, protected):
    guess, right = (
        at_the_gate(world.client(), code="0"),
        at_the_gate(world.client(), code=protected.code()),
    )
    assert [guess().status for _ in range(4)] == [401] * 4
    assert set(race(world, guess, right, statuses)) == {(401, 429), (429, 200), (401, 200)}


def test_a_passkey_that_is_removed_during_a_sign_in_opens_nothing_later(world, owner):
    passkey = owner.new_passkey()
    login = sending(world.client(), "POST", "/auth/login", owner.answer(passkey))

    def judge(answer, _):
        assert not after(world.client(), answer).admitted()
        return answer.status

    def reset():
        admin.reset_mfa(world.system.services, owner.user_id)

    assert set(race(world, login, reset, judge)) == {200, 401}


def test_an_app_that_is_removed_during_a_sign_in_stays_removed(world, protected):
    removal = sending(protected, "DELETE", "/auth/mfa/totp", None, protected.step_up())

    def judge(*answers):
        assert world.account().totp is None
        return statuses(*answers)

    verify = at_the_gate(world.client(), code=protected.code(1))
    assert set(race(world, verify, removal, judge)) == {(200, 204), (401, 204)}


@pytest.mark.parametrize("path", ["/auth/login", "/auth/step-up"])
def test_a_password_alone_cannot_outrun_an_enrolment(world, owner, path):
    owner.seed = b32decode(owner.post("/auth/mfa/totp", headers=owner.step_up()).json["secret"])
    confirm = sending(owner, "POST", "/auth/mfa/totp/confirm", {"code": owner.code()})
    thief = world.client().signed_in()
    tries = (
        logging_in(thief)
        if "login" in path
        else sending(thief, "POST", path, {"password": PASSWORD})
    )

    def judge(confirmed, answer):
        assert confirmed.status == 200
        assert not after(thief, answer).admitted()
        return answer.status == 200

    assert set(race(world, confirm, tries, judge)) == {True, False}


def test_two_accounts_cannot_add_one_passkey(world, owner):
    passkey = Passkey()

    def adding(client):
        options = client.post("/auth/passkeys/options", headers=client.step_up()).json
        return sending(client, "POST", "/auth/passkeys", {"credential": passkey.create(options)})

    both = adding(owner), adding(world.user("grace@example.com").verified())
    assert set(race(world, *both, statuses)) == {(201, 409), (409, 201)}


def test_one_identity_gets_one_account(world, stand_in):
    provider = stand_in()
    world.start()
    one, other = (finishing(provider, world.client()) for _ in range(2))

    def judge(*answers):
        [account] = world.system.services.accounts.all()
        assert {answer.json["user"]["id"] for answer in answers} == {account.id}
        return statuses(*answers)

    assert set(race(world, one, other, judge)) == {(200, 200)}


def test_two_accounts_cannot_connect_one_identity(world, stand_in, owner):
    provider, clients = stand_in(), (owner, world.user("bob@example.com").verified())
    both = [finishing(provider, one, "connect", one.step_up()) for one in clients]
    assert set(race(world, *both, statuses)) == {(204, 409), (409, 204)}


@pytest.mark.parametrize("path", ["/auth/login", "/auth/step-up"])
def test_a_passkey_cannot_outrun_its_removal(world, owner, path):
    stolen, thief = owner.new_passkey(), world.client().signed_in()
    removal = sending(owner, "DELETE", stolen.path, headers=owner.step_up())
    use = sending(thief, "POST", path, thief.answer(stolen))

    def judge(removed, answer):
        assert removed.status == 204
        holder = after(thief, answer)
        assert holder.refresh().status == 401 or "mfa" not in holder.get("/auth/me").json
        header = {"X-Step-Up": answer.json.get("step_up_token")}
        assert holder.post("/auth/api-keys", {"name": "x"}, headers=header).status != 201
        return answer.status == 200

    assert set(race(world, removal, use, judge)) == {True, False}


def test_two_removals_cannot_take_the_last_factor_between_them(world):
    world.start(AUTH_MFA="required", **EVERYTHING_ON)
    owner = world.user()
    paths = [owner.new_passkey().path for _ in range(2)]
    owner.refresh()
    both = [sending(owner, "DELETE", path, headers=owner.step_up()) for path in paths]
    assert set(race(world, *both, statuses)) == {(204, 403), (403, 204)}


def test_a_restore_cannot_undo_a_removal_that_runs_beside_it(world, owner):
    passkey = owner.new_passkey()
    removal, saved = (
        sending(owner, "DELETE", passkey.path, headers=owner.step_up()),
        world.account(),
    )

    def judge(removed, _):
        assert bool(world.account().passkeys) == (removed.status != 204)
        return removed.status

    def restore():
        return admin.restore(world.system.services, replace(saved, sessions={}))

    assert set(race(world, removal, restore, judge)) == {204, 401}
