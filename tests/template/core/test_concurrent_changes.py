"""An account changes after a request has read it, and before that request writes."""

import pytest

from chalicelib.auth import admin, errors, users
from chalicelib.auth.features.passwords import hashing
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, error, log_events

NEW_EMAIL, THIRD_PASSWORD = "lovelace@example.com", "walnut harbour kestrel 93"
INVALID_CREDENTIALS, WRONG_PASSWORD = (401, "invalid_credentials"), (403, "wrong_password")


@pytest.fixture
def before(monkeypatch):
    """Runs an action just before the next call of a function."""

    def before(owner, name, action):
        real = getattr(owner, name)

        def once(*args, **kwargs):
            monkeypatch.setattr(owner, name, real)
            action()
            return real(*args, **kwargs)

        monkeypatch.setattr(owner, name, once)

    return before


@pytest.fixture
def services(system):
    return system.services


def change_password(client, new):
    return client.post("/auth/password", {"current_password": PASSWORD, "new_password": new})


def test_a_login_that_meets_the_accounts_disabling(before, services, signed_in, client):
    before(hashing, "matches", lambda: admin.disable(services, signed_in.user_id))
    assert error(client.login()) == INVALID_CREDENTIALS


@pytest.mark.parametrize("when", ["reading the account", "checking the password"])
def test_a_login_with_an_address_that_the_account_leaves(before, services, signed_in, client, when):
    step = (services.accounts, "get") if when == "reading the account" else (hashing, "matches")
    before(*step, lambda: admin.set_email(services, signed_in.user_id, NEW_EMAIL))
    assert error(client.login()) == INVALID_CREDENTIALS


def test_a_login_with_a_password_that_is_registered_over(before, start, client):
    owner = Client(start(AUTH_EMAIL_VERIFICATION="required"))
    owner.register()
    before(hashing, "matches", lambda: owner.register(password=NEW_PASSWORD))
    assert error(client.login()) == INVALID_CREDENTIALS


def test_a_password_that_has_just_been_changed_changes_nothing(before, signed_in):
    before(hashing, "matches", lambda: change_password(signed_in, NEW_PASSWORD))
    assert error(change_password(signed_in, THIRD_PASSWORD)) == WRONG_PASSWORD
    assert signed_in.login(password=NEW_PASSWORD).status == 200


def test_a_password_that_has_just_been_changed_buys_no_step_up(before, signed_in):
    before(hashing, "matches", lambda: change_password(signed_in, NEW_PASSWORD))
    assert error(signed_in.post("/auth/step-up", {"password": PASSWORD})) == WRONG_PASSWORD


def test_a_password_alone_buys_no_step_up_once_a_factor_has_been_added(before, signed_in):
    before(hashing, "matches", signed_in.with_mfa)
    assert error(signed_in.post("/auth/step-up", {"password": PASSWORD})) == (403, "mfa_required")


def test_a_login_with_tries_to_spare_does_not_wait_for_another(before, signed_in, aws_calls):
    first, second = Client(signed_in.system), Client(signed_in.system)
    before(hashing, "matches", second.signed_in)
    aws_calls.clear()
    first.signed_in()
    assert [call.operation for call in aws_calls].count("Query") == 2


def test_a_second_invitation_to_an_account_that_goes_or_moves(before, services):
    first = users.invite(EMAIL)
    before(services.accounts, "find", lambda: users.delete(first.id))
    with pytest.raises(errors.Unavailable):
        users.invite(EMAIL)
    second = users.invite(EMAIL)
    before(services.accounts, "update", lambda: admin.set_email(services, second.id, NEW_EMAIL))
    with pytest.raises(errors.EmailTaken):
        users.invite(EMAIL, details={"name": "Another"})
    assert users.get(second.id).details == {}


def test_the_password_of_the_addresses_next_holder_buys_no_step_up(
    before, services, signed_in, client
):
    def lend_the_address():
        admin.set_email(services, signed_in.user_id, NEW_EMAIL)
        other = client.register(password=NEW_PASSWORD).json["id"]
        before(hashing, "matches", lambda: take_it_back(other))

    def take_it_back(other):
        services.accounts.delete(other)
        admin.set_email(services, signed_in.user_id, EMAIL)

    before(services.counters, "owner_and_failures", lend_the_address)
    assert error(signed_in.post("/auth/step-up", {"password": NEW_PASSWORD})) == WRONG_PASSWORD


def test_a_disabled_accounts_password_is_not_confirmed_by_another_answer(start, client, capsys):
    strict = Client(start(AUTH_EMAIL_VERIFICATION="required"))
    admin.disable(client.system.services, client.register().json["id"])
    assert error(strict.login()) == INVALID_CREDENTIALS
    assert len(log_events(capsys, "login_failed")) == 1


class TestRegisteringOverAnUnverifiedAccount:
    @pytest.fixture
    def system(self, start):
        return start(AUTH_EMAIL_VERIFICATION="required")

    @pytest.fixture
    def first(self, services, client):
        client.register()
        return services.accounts.find(EMAIL)

    def test_that_has_just_been_deleted(self, before, services, client, first):
        before(services.accounts, "find", lambda: services.accounts.delete(first.id))
        assert [client.register().status for _ in range(2)] == [503, 202]

    def test_that_a_restore_has_just_moved(self, before, services, client, first):
        first.email = NEW_EMAIL
        before(services.accounts, "update", lambda: services.accounts.restore(first))
        client.register(password=NEW_PASSWORD)
        assert services.accounts.get(first.id).password_hash == first.password_hash
