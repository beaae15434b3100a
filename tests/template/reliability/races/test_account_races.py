"""Races over addresses, single-use tokens and mail. Each test lists the outcomes it allows."""

import pytest
from botocore.exceptions import ReadTimeoutError

from chalicelib.auth.base import crypto
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD

from ..clients import (
    changing_password,
    creating_key,
    refreshing,
    registering,
    resetting,
    sending,
    statuses,
    verifying,
)
from .race_scheduler import race, short_race

NEW_EMAIL = "lovelace@example.com"
THIRD_PASSWORD = "walnut harbour kestrel 93"


def addresses(world):
    """Of every account, each of which must be the one that its address leads to."""
    accounts = list(world.system.services.accounts.all())
    assert all(world.account(account.email) == account for account in accounts)
    return sorted(account.email for account in accounts)


def test_two_registrations_make_one_account(world):
    world.start()
    one, other = (registering(world.client(), password=p) for p in (PASSWORD, NEW_PASSWORD))

    def judge(first, second):
        assert addresses(world) == [EMAIL]
        assert world.password_is(PASSWORD if first.status == 201 else NEW_PASSWORD)
        return statuses(first, second)

    assert set(short_race(world, one, other, judge)) == {(201, 409), (409, 201)}


def test_two_registrations_that_must_be_verified_make_one_account(world):
    world.start(AUTH_EMAIL_VERIFICATION="required")
    one, other = (registering(world.client(), password=p) for p in (PASSWORD, NEW_PASSWORD))

    def judge(first, second):
        assert statuses(first, second) == (202, 202)
        assert addresses(world) == [EMAIL]
        return world.password_is(PASSWORD), world.password_is(NEW_PASSWORD)

    assert set(race(world, one, other, judge)) == {(True, False), (False, True)}


def test_a_link_never_verifies_the_password_of_a_later_registration(world):
    world.start(AUTH_EMAIL_VERIFICATION="required")
    assert world.client().register().status == 202
    click = verifying(world.client(), world.link("verify"))

    def judge(clicked, registered):
        assert world.account().email_verified == world.password_is(PASSWORD)
        assert world.account().email_verified == (clicked.status == 204)
        return statuses(clicked, registered)

    stranger = registering(world.client(), password=NEW_PASSWORD)
    assert set(short_race(world, click, stranger, judge)) == {(204, 202), (400, 202)}


def test_two_accounts_cannot_move_to_one_address(world):
    world.start()
    clicks = []
    for email in (EMAIL, "grace@example.com"):
        world.ask_to_move(world.user(email), NEW_EMAIL)
        clicks.append(verifying(world.client(), world.link("change_email")))

    def judge(first, second):
        assert addresses(world) == [
            "grace@example.com" if first.status == 204 else EMAIL,
            NEW_EMAIL,
        ]
        return statuses(first, second)

    assert set(short_race(world, *clicks, judge)) == {(204, 409), (409, 204)}


def test_a_move_and_a_registration_cannot_both_have_an_address(world):
    world.start()
    world.ask_to_move(world.user(), NEW_EMAIL)
    click = verifying(world.client(), world.link("change_email"))

    def judge(moved, registered):
        assert addresses(world) == ([NEW_EMAIL] if moved.status == 204 else [EMAIL, NEW_EMAIL])
        return statuses(moved, registered)

    seen = short_race(world, click, registering(world.client(), NEW_EMAIL), judge)
    assert set(seen) == {(204, 409), (409, 201)}


def test_a_reset_link_works_once(world):
    world.start()
    world.user()
    token = world.reset_link()
    one, other = (resetting(world.client(), token, p) for p in (NEW_PASSWORD, THIRD_PASSWORD))

    def judge(first, second):
        assert world.password_is(NEW_PASSWORD if first.status == 204 else THIRD_PASSWORD)
        return statuses(first, second)

    assert set(short_race(world, one, other, judge)) == {(204, 400), (400, 204)}


@pytest.mark.parametrize(("kind", "email"), [("verify", EMAIL), ("change_email", NEW_EMAIL)])
def test_a_link_that_confirms_an_address_works_once(world, kind, email):
    world.start()
    world.ask_to_move(world.user(), NEW_EMAIL)
    click = verifying(world.client(), world.link(kind))

    def judge(first, second):
        assert addresses(world) == [email]
        assert world.account(email).email_verified
        return statuses(first, second)

    assert set(short_race(world, click, click, judge)) == {(204, 400), (400, 204)}


def test_a_step_up_token_buys_one_key(world):
    world.start()
    owner = world.user()
    create = creating_key(owner, owner.step_up())

    def judge(first, second):
        winner = first if first.status == 201 else second
        assert list(world.account().api_keys) == [winner.json["id"]]
        return statuses(first, second)

    assert set(short_race(world, create, create, judge)) == {(201, 403), (403, 201)}


def test_a_step_up_token_buys_a_key_or_a_deletion_but_not_both(world):
    world.start()
    owner = world.user()
    step_up = owner.step_up()

    def judge(created, deleted):
        assert addresses(world) == ([] if deleted.status == 204 else [EMAIL])
        return statuses(created, deleted)

    deletion = sending(owner, "DELETE", "/auth/me", headers=step_up)
    seen = short_race(world, creating_key(owner, step_up), deletion, judge)
    assert set(seen) == {(201, 403), (403, 204), (401, 204)}


def test_no_api_key_survives_a_password_reset(world):
    world.start()
    intruder, machine = world.user(), world.client()
    create = creating_key(intruder, intruder.step_up())

    def judge(created, reset):
        assert world.account().api_keys == {}
        if created.status == 201:
            assert machine.post("/auth/token", {"api_key": created.json["api_key"]}).status == 401
        return statuses(created, reset)

    seen = short_race(world, create, resetting(world.client(), world.reset_link()), judge)
    assert set(seen) == {(201, 204), (401, 204)}


def test_of_a_password_reset_and_a_password_change_only_one_happens(world):
    world.start()
    intruder = world.user()
    reset = resetting(world.client(), world.reset_link())

    def judge(changed, was_reset):
        assert (changed.status == 204) != (was_reset.status == 204)
        assert world.password_is(NEW_PASSWORD if was_reset.status == 204 else THIRD_PASSWORD)
        assert intruder.admitted() == (changed.status == 204)
        return was_reset.status

    assert set(race(world, changing_password(intruder, THIRD_PASSWORD), reset, judge)) == {204, 400}


def test_the_mailer_cannot_revive_a_move_that_a_password_change_has_stopped(world):
    world.start()
    owner = world.user()
    world.ask_to_move(owner, NEW_EMAIL)
    [job] = world.queued("change_email")

    def judge(_, changed):
        assert changed.status == 204
        assert world.password_is(NEW_PASSWORD)
        assert world.account().links == []
        return tuple(verifying(owner, token)().status for token in world.mailed_tokens())

    seen = race(world, lambda: world.run_mailer(job), changing_password(owner), judge)
    assert set(seen) == {(), (400,)}


def test_a_reset_link_works_only_if_it_was_stored_after_a_password_change(world):
    world.start()
    owner = world.user()
    assert owner.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    [job] = world.queued("reset")
    stored = []

    def note_writes(attempt):
        response = world.wire.deliver(attempt)
        if attempt.writes and response.status_code == 200 and "USER#" in str(attempt.params):
            stored.append("link" if attempt.operation == "PutItem" else "password")
        return response

    def judge(_, changed):
        assert changed.status == 204
        assert world.password_is(NEW_PASSWORD)
        [token] = world.mailed_tokens()
        return stored[-1], resetting(owner, token, THIRD_PASSWORD)().status

    change = changing_password(owner)
    seen = race(world, lambda: world.run_mailer(job), change, judge, deliver=note_writes)
    assert set(seen) == {("link", 204), ("password", 400)}


def test_no_working_link_goes_to_an_address_that_the_account_has_left(world):
    world.start()
    owner = world.user()
    world.ask_to_move(owner, NEW_EMAIL)
    click = verifying(owner, world.link("change_email"))
    assert owner.post("/auth/password/forgot", {"email": EMAIL}).status == 202
    [job] = world.queued("reset")

    def judge(_, moved):
        assert (moved.status, addresses(world)) == (204, [NEW_EMAIL])
        return tuple(resetting(owner, token)().status for token in world.mailed_tokens()[1:])

    assert set(short_race(world, lambda: world.run_mailer(job), click, judge)) == {(), (400,)}


def test_two_mailers_share_the_last_mail_of_the_hour(world):
    world.start()
    world.user()
    for _ in range(6):
        assert world.client().post("/auth/password/forgot", {"email": EMAIL}).status == 202
    *earlier, one, other = world.queued("reset")
    for job in earlier:
        world.run_mailer(job)

    mailers = (lambda: world.run_mailer(one)), (lambda: world.run_mailer(other))
    assert set(race(world, *mailers, lambda *_: len(world.wire.mail))) == {5}


@pytest.mark.parametrize("write", ["plain", "transaction"])
def test_a_write_whose_answer_was_lost_is_not_refused_for_having_happened(world, write):
    """Another write can come between the two attempts, so that the second fails its condition."""
    world.start()
    owner, lost = world.user(), []
    step_up = owner.step_up()
    # Each spends the step-up. A new key is stored together with an entry of history.
    spend = creating_key(owner, step_up)
    if write == "plain":
        spend = sending(owner, "GET", "/auth/me/export", headers=step_up)

    def lose_first_answer(attempt):
        response, sent = world.wire.deliver(attempt), str(attempt.params)
        spends = '"sessions"' in sent and crypto.digest(step_up["X-Step-Up"]) not in sent
        if not lost and response.status_code == 200 and spends:
            lost.append(attempt)
            raise ReadTimeoutError(endpoint_url=attempt.request.url)
        return response

    def judge(spent, refreshed):
        assert lost.pop()
        assert len(world.account().api_keys) == (write == "transaction")
        return statuses(spent, refreshed)

    seen = short_race(world, spend, refreshing(owner), judge, deliver=lose_first_answer)
    assert set(seen) == ({(200, 200), (503, 200)} if write == "plain" else {(201, 200)})
