"""The uploaded zip on AWS's own parts: Lambda's runtime client and DynamoDB Local.

test_rehearsal.py collects these, since it has the zip. Nothing here orders the requests, so each
test says what must hold in every order. Those in reliability/ try each order in turn, over moto.
"""

import itertools
import threading
from collections import Counter
from contextlib import ExitStack, contextmanager

from chalicelib.auth.features.passwords import brute_force
from chalicelib.auth.store.accounts import address_partition
from tests.harness import NEW_PASSWORD, Client, error, in_parallel
from tests.template.deployment import dynamodb_local
from tests.template.deployment.deployed import Deployed
from tests.template.deployment.instances import Instances
from tests.template.reliability.clients import (
    after,
    changing_password,
    creating_key,
    logging_in,
    refreshing,
    registering,
    resetting,
    sending,
)

AT_ONCE, ROUNDS = 4, 3
PROCESSES = {"api_handler": AT_ONCE, "authorizer": 2, "mailer": 1}

_numbers = itertools.count(1)


@contextmanager
def on_aws_parts(namespace, scratch):
    with ExitStack() as running:
        table = running.enter_context(dynamodb_local.with_table(namespace, scratch))
        variables, started = {"AWS_ENDPOINT_URL_DYNAMODB": table.meta.endpoint_url}, {}
        stage = Deployed(namespace, scratch)
        stage.mail()  # or other tests' jobs would be looked up in this table
        stage.functions["mailer"].stop()
        for function, count in PROCESSES.items():
            started[function] = Instances(stage.functions[function].name, scratch, count, variables)
            running.callback(started[function].stop)
        for instances in started.values():
            instances.wait_until_started()
        stage.functions |= started
        stage.items = lambda: table.scan(TableName=namespace, ConsistentRead=True)["Items"]
        yield stage


def together(*requests):
    start = threading.Barrier(len(requests))
    return in_parallel(lambda n: (start.wait(), requests[n]())[1], len(requests))


def counted(responses):
    return Counter(response.status for response in responses)


def visitor(stage, **more):
    """From a network of its own, with an address that nobody has used."""
    number = next(_numbers)
    client = Client(stage, ip=f"2001:db8:{number:x}::1", **more)
    client.email = f"parallel-{number}@example.com"
    return client


def user(stage, **more):
    client = visitor(stage, **more)
    assert client.register(client.email).status == 201
    return client.signed_in(client.email)


def accounts(stage):
    return sum(item["sk"]["S"] == "ACCOUNT" for item in stage.items())


class TestOnAwsParts:
    def test_many_users_sign_in_call_refresh_and_log_out_at_once(self, parts):
        def life():
            browser = user(parts)
            assert browser.get("/auth/me").json["email"] == browser.email
            assert error(browser.get("/auth/me", headers={"Cookie": None})) == (401, "unauthorized")
            assert browser.refresh().status == 200
            before = browser.copy()
            assert before.admitted()
            assert browser.logout().status == 204
            assert not before.admitted()
            assert error(before.refresh()) == (401, "invalid_refresh")

        there = accounts(parts)
        together(*[life] * 2 * AT_ONCE)
        assert accounts(parts) == there + 2 * AT_ONCE
        assert parts.functions["api_handler"].most_at_once > 1

    def test_one_address_gets_one_account(self, parts):
        for _ in range(ROUNDS):
            client, there = visitor(parts), accounts(parts)
            answers = together(*[registering(client, client.email)] * AT_ONCE)
            assert counted(answers) == {201: 1, 409: AT_ONCE - 1}
            assert accounts(parts) == there + 1

    def test_logins_to_one_account_lose_no_session(self, parts):
        first = user(parts)
        others = [visitor(parts) for _ in range(AT_ONCE)]
        answers = together(*[logging_in(other, first.email) for other in others])
        assert all(after(*pair).admitted() for pair in zip(others, answers, strict=True))
        assert len(first.get("/auth/sessions").json["sessions"]) == AT_ONCE + 1

    def test_tabs_that_refresh_at_once_all_stay_signed_in(self, parts):
        browser = user(parts)
        for _ in range(ROUNDS):
            answers = together(*[refreshing(browser)] * AT_ONCE)
            assert counted(answers) == {200: AT_ONCE}
            assert all(after(browser, answer).admitted() for answer in answers)
            browser = after(browser, answers[0])

    def test_no_refresh_undoes_a_logout(self, parts):
        for _ in range(ROUNDS):
            browser = user(parts)
            logout = sending(browser, "POST", "/auth/logout-all")
            ended, *answers = together(logout, *[refreshing(browser)] * (AT_ONCE - 1))
            assert ended.status == 204
            assert set(counted(answers)) <= {200, 401}
            for survivor in [browser, *(after(browser, answer) for answer in answers)]:
                assert (survivor.admitted(), survivor.refresh().status) == (False, 401)

    def test_no_login_outruns_a_password_change(self, parts):
        for _ in range(ROUNDS):
            owner, thief = user(parts), visitor(parts)
            logins = [logging_in(thief, owner.email)] * (AT_ONCE - 1)
            changed, *answers = together(changing_password(owner), *logins)
            assert changed.status == 204
            assert set(counted(answers)) <= {200, 401}
            assert not any(after(thief, answer).admitted() for answer in answers)
            assert visitor(parts).login(owner.email, NEW_PASSWORD).status == 200

    def test_a_step_up_buys_one_thing(self, parts):
        owner = user(parts)
        for _ in range(ROUNDS):
            answers = together(*[creating_key(owner, owner.step_up())] * AT_ONCE)
            assert counted(answers) == {201: 1, 403: AT_ONCE - 1}

    def test_a_mailed_link_works_once(self, parts):
        owner = user(parts)
        assert owner.post("/auth/password/forgot", {"email": owner.email}).status == 202
        [token] = [
            mail["text"].partition("action=reset#token=")[2].split()[0]
            for mail in parts.mail()
            if mail["to"] == owner.email and "action=reset" in mail["text"]
        ]
        answers = together(*[resetting(visitor(parts), token)] * AT_ONCE)
        assert counted(answers) == {204: 1, 400: AT_ONCE - 1}
        assert not owner.admitted()

    def test_guesses_made_at_once_are_each_counted(self, parts):
        owner, tries = user(parts), 3 * AT_ONCE
        guesses = [logging_in(visitor(parts), owner.email, "wrong") for _ in range(tries)]
        judged = counted(together(*guesses))
        assert set(judged) <= {401, 429}
        # On a slow machine the first wait may run out, so the count is held against the answers.
        counts = [
            int(item["tries"]["N"])
            for item in parts.items()
            if item["pk"]["S"] == address_partition(owner.email) and "tries" in item
        ]
        assert counts == [judged[401]]
        assert judged[401] >= brute_force.FREE_FAILURES
