"""Commands that read a lot show their progress, and read to the end."""

import sys

import pytest

from chalicelib.auth import admin
from chalicelib.auth.core.account import audit_log
from chalicelib.auth.features.orgs import email_invitations
from tests.harness import EMAIL
from tests.template.features.orgs import team
from tools import project


@pytest.fixture
def system(start, monkeypatch):
    system = team.enable(start())
    monkeypatch.setattr(project, "load_app", lambda variables: system)
    return system


def test_the_audit_log_is_read_past_the_limit_of_one_response(ctl, system, signed_in, monkeypatch):
    monkeypatch.setattr(audit_log, "PAGE_SIZE", 1)
    signed_in.new_api_key()
    for number in range(audit_log.MAX_PAGES):
        admin.change_scopes(system.services, signed_in.user_id, [f"s{number}"], [f"s{number - 1}"])
    events = [event["event"] for event in ctl("users", "history", EMAIL).ok()["events"]]
    assert events[audit_log.MAX_PAGES :] == ["api_key_added", "signed_in", "registered"]


def test_every_invitation_is_shown(ctl, signed_in, monkeypatch):
    org = signed_in.verified().new_org("Acme")
    for name in ("bob", "cy", "dee"):
        assert team.inviting(signed_in, org, f"{name}@example.com").status == 201
    monkeypatch.setattr(email_invitations, "MAX_PENDING", 2)
    assert len(ctl("orgs", "show", org).ok()["invitations"]) == 3


@pytest.mark.parametrize(
    ("command", "bar"),
    [
        ("users list", "Reading users: 1 "),
        ("users history ada@example.com", "Reading the audit log: "),
        ("orgs list", "Reading organisations: 2 "),
        ("orgs show {org}", "Reading members: 100%"),
        ("keys reseal", "Reading users: 1 "),
        ("export {file} --yes", "Reading users: 1 "),
        ("import {file} --org {org}", "Restoring memberships: 100%"),
    ],
)
def test_a_terminal_gets_a_progress_bar(ctl, signed_in, tmp_path, monkeypatch, command, bar):
    org, file = signed_in.new_org("Acme"), tmp_path / "users.jsonl"
    ctl("export", file).ok()
    words = [word.format(org=org, file=file) for word in command.split()]
    assert "\r" not in ctl(*words).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = ctl(*words)
    assert outcome.ok()
    assert f"\r{bar}" in outcome.err


def test_a_log_file_gets_a_line_now_and_then(ctl, signed_in, sign_in, monkeypatch):
    sign_in("bob@example.com"), sign_in("cy@example.com")
    monkeypatch.setattr("tools.ops.progress.LINE_EVERY", 2)
    assert ctl("users", "list").err == "Reading users: 2 users\n"
