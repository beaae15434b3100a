"""A user's data export fits in a Lambda response, and says where its audit log continues."""

import json
from decimal import Decimal

import pytest

from chalicelib.auth.base.audit.account_events import AuditEvent
from chalicelib.auth.store import account_audit_log
from tests.harness import error

LAMBDA_LIMIT_BYTES = 6 * 1024 * 1024


def export(client):
    return client.get("/auth/me/export", headers=client.step_up())


def payload_bytes(response):
    """The body is a string inside the JSON that the function returns, so it is escaped twice."""
    return len(json.dumps(response.body.decode()))


def add_audit_events(system, user_id, changes, events_per_change, detail):
    table = system.services.table
    for change in range(changes):
        events = [
            AuditEvent("role_changed", f"{detail} {change}.{number}")
            for number in range(events_per_change)
        ]
        table.commit(account_audit_log.writes(table, user_id, events))


def audit_log_from(client, cursor):
    events = []
    while cursor is not None:
        page = client.get(f"/auth/me/history?cursor={cursor}").json
        events, cursor = events + page["events"], page["cursor"]
    return events


@pytest.mark.parametrize("detail", ["\N{GRINNING FACE}" * 100, '"' * 350], ids=["emoji", "quotes"])
def test_a_large_audit_log_is_cut_to_fit_and_continues_at_the_cursor(system, signed_in, detail):
    add_audit_events(system, signed_in.user_id, 125, 40, detail)
    response = export(signed_in)
    assert response.status == 200
    assert LAMBDA_LIMIT_BYTES / 2 < payload_bytes(response) < LAMBDA_LIMIT_BYTES
    rest = audit_log_from(signed_in, response.json["history_cursor"])
    assert response.json["history"] + rest == audit_log_from(signed_in, "")


def test_the_apps_data_counts_and_may_leave_no_room_for_the_audit_log(system, signed_in):
    add_audit_events(system, signed_in.user_id, 10, 40, "x" * 1000)
    system.auth.on_export(lambda user: {"notes": "x" * 6_000_000, "balance": Decimal("1.5")})
    exported = export(signed_in).json
    assert (len(exported["notes"]), exported["balance"]) == (6_000_000, 1.5)
    assert (len(exported["history"]), bool(exported["history_cursor"])) == (0, True)
    assert audit_log_from(signed_in, exported["history_cursor"]) == audit_log_from(signed_in, "")


def test_too_much_data_from_the_app_is_an_error_that_names_the_hook(system, signed_in, capsys):
    system.auth.on_export(lambda user: {"notes": '"' * 1_600_000})
    assert error(export(signed_in)) == (500, "internal_error")
    log = capsys.readouterr().out
    [failure] = [json.loads(line) for line in log.splitlines() if '"request_failed"' in line]
    assert ("on_export" in failure["reason"], failure["user"]) == (True, signed_in.user_id)
    assert "account_exported" not in log
