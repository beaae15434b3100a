"""The arithmetic behind docs/cost.md, against sums small enough to do by hand."""

import math
import re
from collections import Counter
from dataclasses import replace

import pytest

from tests.template.doc_examples import OUR_README
from tools.bench import cost, cost_page, dynamodb_units
from tools.bench.browser import Browser
from tools.bench.usage_meter import MeteredSystem, Usage
from tools.project import ROOT


def item(size):
    return {"d": {"S": "x" * (size - 1)}}


def model(**changed):
    """Flows that use nothing but their functions, apart from those given."""
    flows = {flow: Usage(Counter(list(times))) for flow, times in cost.MILLISECONDS.items()}
    for flow, amounts in changed.items():
        vars(flows[flow]).update(amounts)
    memory = {"authorizer": 512, "api_handler": 1024, "mailer": 256, "key_rotation": 256}
    return cost.Model(flows, memory, alarms=0)


@pytest.fixture(autouse=True)
def workload(monkeypatch):
    """So that the project's own workload can be changed without breaking these."""
    per_user = {"request": 100, "refresh": 10, "login": 1, "logout": 0, "register": 0, "mail": 0}
    monkeypatch.setattr(cost, "PER_USER", per_user)
    for name, value in {"DAYS": 22, "HOURS": 8, "REQUESTS_PER_HOUR": 40}.items():
        monkeypatch.setattr(cost, f"ALL_DAY_{name}", value)
    monkeypatch.setitem(cost.MILLISECONDS, "request", {"authorizer": 20, "api_handler": 10})


def test_an_item_is_its_names_and_values():
    assert dynamodb_units.item_bytes({"pk": {"S": "é"}, "n": {"N": "1234500"}}) == (2 + 2) + (
        1 + 1 + 3
    )


@pytest.mark.parametrize(
    ("sizes", "consistent", "expected"),
    [([], True, 1), ([4096], True, 1), ([4097], True, 2), ([100] * 41, True, 2), ([9], False, 0.5)],
)
def test_reads_are_summed_then_rounded_up_to_4_kb(sizes, consistent, expected):
    assert dynamodb_units.read_units(map(item, sizes), consistent) == expected


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [({}, {}, 1), ({}, item(1024), 1), (item(9), item(1025), 2), (item(3000), {}, 3)],
)
def test_a_write_costs_the_larger_item_and_double_in_a_transaction(before, after, expected):
    assert dynamodb_units.write_units(before, after, in_transaction=False) == expected
    assert dynamodb_units.write_units(before, after, in_transaction=True) == 2 * expected


def test_the_meter_bills_each_item_of_a_real_transaction_twice(namespace):
    system = MeteredSystem({"AUTH_NAMESPACE": namespace})
    browser = Browser(system.gateway, user=1)
    browser.register()
    browser.login()

    logout = system.usage_of(browser.logout)

    assert logout.operations("dynamodb") == ["GetItem", "TransactWriteItems"]
    account_units, blacklist_units = math.ceil(logout.bytes_read / 1024), 1
    assert (logout.read_units, logout.write_units) == (1, 2 * (account_units + blacklist_units))


def test_units_are_priced_by_how_often_each_flow_runs():
    flows = {"request": {"read_units": 1}, "refresh": {"read_units": 2, "write_units": 3}}
    bill = model(**flows).sign_in(1_000_000)
    assert bill["DynamoDB reads"] == pytest.approx((100 + 20) * 1e6 * cost.READ_UNIT)
    assert bill["DynamoDB writes"] == pytest.approx(30 * 1e6 * cost.WRITE_UNIT)


def test_lambda_is_priced_by_requests_and_gigabyte_seconds():
    # A million invocations of 20 ms at half a gigabyte.
    expected = 1e6 * cost.LAMBDA_REQUEST + 10_000 * cost.LAMBDA_GB_SECOND
    assert model().sign_in(10_000)["Lambda, checking requests"] == pytest.approx(expected)


def test_an_inline_check_is_billed_as_time_of_the_api_function():
    # A million checks of 20 ms at a gigabyte, and no invocation for them.
    bill = model(request={"invocations": Counter(["api_handler"])}).sign_in(10_000)
    assert bill["Lambda, checking requests"] == pytest.approx(20_000 * cost.LAMBDA_GB_SECOND)
    assert bill["Logs"] < model().sign_in(10_000)["Logs"]


def test_each_gateway_request_is_on_one_side_of_the_comparison():
    ours, shared = model().sign_in(1000), model().paid_either_way(1000)
    assert ours["API Gateway, `/auth` routes"] == pytest.approx(11_000 * cost.GATEWAY_REQUEST)
    assert shared["API Gateway, your routes"] == pytest.approx(100_000 * cost.GATEWAY_REQUEST)


def test_keys_are_fetched_by_time_when_busy_and_by_request_when_idle():
    assert cost.key_fetches(500, 500) == 500
    hundred_a_second = 100 * cost.MONTH_SECONDS
    assert cost.key_fetches(hundred_a_second, hundred_a_second) == 11 * 2 * 60 * 24 * 30


def test_one_request_a_second_is_traced_and_a_twentieth_of_the_rest():
    assert cost.traces(1000) == 1000
    assert cost.traces(21 * cost.MONTH_SECONDS) == pytest.approx(2 * cost.MONTH_SECONDS)


@pytest.mark.parametrize(("users", "expected"), [(10, 0), (11, 3), (100, 270), (150, 270 + 50 * 2)])
def test_cognito_charges_each_tier_only_for_the_users_in_it(monkeypatch, users, expected):
    monkeypatch.setitem(cost.COGNITO, "Tiered", {10: 3, 100: 2})
    assert cost.cognito("Tiered", users) == expected


def test_a_protected_request_counts_twice_against_lambda():
    name, most, users = model(refresh={"read_units": 1, "write_units": 2}).quotas()[0]
    assert name == "Lambda invocations a second"
    assert users * (200 + 11) * cost.PEAK_TO_MEAN / cost.MONTH_SECONDS == pytest.approx(most)


@pytest.mark.parametrize(("seconds", "refreshes"), [(900, 704), (3600, 176), (86_400, 22)])
def test_all_day_use_refreshes_once_for_each_token_lifetime(seconds, refreshes):
    bill = replace(model(), per_user=cost.all_day(seconds)).sign_in(1000)
    requests = 1000 * (refreshes + 1)  # and one login
    assert bill["API Gateway, `/auth` routes"] == pytest.approx(requests * cost.GATEWAY_REQUEST)


def test_the_all_day_bill_falls_as_the_token_lifetime_rises():
    rows = [line.split(" | ") for line in cost_page.all_day(model()).splitlines()[2:]]
    bills = [int(row[3].strip("$").replace(",", "")) for row in rows]
    assert (rows[1][:2], bills) == (["| 900 (default)", "704"], sorted(set(bills), reverse=True))


@pytest.mark.parametrize("readme", OUR_README)
@pytest.mark.parametrize("use", ["light use", "all-day use"])
def test_the_readme_says_which_workload_each_figure_is_for(readme, use):
    [row] = re.findall(rf"template, {use}\*\* \|.*", (ROOT / "docs/cost.md").read_text())
    dollars = round(float(row.split(" | ")[2].strip("$").replace(",", "")))
    assert re.search(rf"100,000 monthly users.*{use}.*About \${dollars:,} ", readme.read_text())
